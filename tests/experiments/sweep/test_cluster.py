"""A real Dask scheduler on this machine, with worker processes in a folder of their own."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from distributed import Client

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.mechanism_choice import choose
from cachebid.experiments.harness.settings import Settings
from cachebid.experiments.harness.workers.batch import run_jobs
from cachebid.experiments.harness.workers.jobs import Job
from cachebid.experiments.harness.workers.pools import Processes

pytestmark = pytest.mark.slow

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
MINE = """
import os
from cachebid.agents import Strategy
from cachebid.mechanism import VCG

class Deadly(VCG):
    def __init__(self, market):
        if market.quality == 2:
            os._exit(1)
        super().__init__(market)

class Shaded(Strategy):
    def report(self, types):
        from helpers import FACTOR
        return FACTOR * types
"""


@contextmanager
def dask(folder, *words):
    """Whatever the folder holds comes first on the process's path."""
    settings = {"PYTHONPATH": str(folder), "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    line = [sys.executable, "-m", "dask", *words, *LOCAL]
    process = subprocess.Popen(
        line,
        cwd=folder,
        env=os.environ | settings,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        os.killpg(process.pid, 9)
        process.wait()


@pytest.fixture(scope="module")
def without_cachebid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    (folder / "cachebid.py").write_text("raise ModuleNotFoundError('No module named cachebid')")
    return folder


@pytest.fixture(scope="module")
def scheduler(without_cachebid):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with dask(without_cachebid, "scheduler", "--port", str(port)):
        address = f"tcp://127.0.0.1:{port}"
        Client(address, timeout=120, set_as_default=False).close()
        yield address


@contextmanager
def worker(scheduler, folder, *more):
    with Client(scheduler, set_as_default=False) as client:
        with dask(folder, "worker", scheduler, "--nthreads", "1", *more):
            client.wait_for_workers(1, timeout=120)
            yield
        while client.nthreads():
            pass


def sweep(scheduler, mechanisms="vcg", **options):
    where = {"scheduler": scheduler} if scheduler else {"workers": 1}
    return cachebid.sweep("two-bidders", "quality=1:3", mechanisms, draws=500, **where, **options)


def test_with_no_worker_it_says_what_it_waits_for_and_gives_up(scheduler, monkeypatch):
    monkeypatch.setenv("CACHEBID_WAIT", "0.5")
    said = []
    with pytest.raises(
        InputError, match=r"has had no worker for 0.5 s. Start one with `dask worker"
    ):
        sweep(scheduler, progress=said.append)
    assert any("waiting for a worker" in line for line in said)


def test_a_scheduler_with_another_python_is_refused_at_once(scheduler, monkeypatch):
    monkeypatch.setattr("platform.python_version", lambda: "3.99.0")
    said = []
    with pytest.raises(InputError, match=r"scheduler .*: it has Python 3\.\S+, and not 3\.99\.0"):
        sweep(scheduler, progress=said.append)
    assert not any("waiting for a worker" in line for line in said)


def test_a_worker_without_cachebid_is_refused(scheduler, without_cachebid):
    with (
        worker(scheduler, without_cachebid, "--no-nanny"),
        pytest.raises(InputError, match="cannot import cachebid"),
    ):
        sweep(scheduler)


def test_a_worker_with_other_code_is_refused_before_any_work(scheduler, tmp_path):
    root, caches = Path(__file__).parents[3], shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(root / "app", tmp_path / "cachebid", ignore=caches)
    for layer in ("mechanism", "agents", "scenarios", "experiments"):
        shutil.copytree(root / layer, copy / layer, ignore=caches)
    with (copy / "mechanism/rules/vcg.py").open("a") as file:
        file.write("# another version\n")
    with (
        worker(scheduler, tmp_path, "--no-nanny"),
        pytest.raises(InputError, match=r"has cachebid .* Every worker needs"),
    ):
        sweep(scheduler, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/points/*"))


def test_own_code_travels_and_a_deadly_point_fails_alone(scheduler, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helpers.py").write_text("FACTOR = 0.5")
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path)
    mix = "u1=mine.py:Shaded,u2=truthful"
    with worker(scheduler, tmp_path / "worker"):  # its nanny starts it again
        swept = sweep(scheduler, "mine.py:Deadly", mix=mix, out="out")
        options = {"mix": "u1=mine.py:Shaded,u2=q-learning", "rounds": 20, "repeats": 3}
        played = cachebid.play("two-bidders", "vcg", scheduler=scheduler, **options)
    here = sweep(None, mix=mix).table
    assert swept.table.profit.tolist() == here.profit[here.quality != 2].tolist()
    (failure,) = swept.summary["failures"]
    assert failure["quality"] == 2 and "died again when it ran alone" in failure["error"]
    assert played.table.equals(cachebid.play("two-bidders", "vcg", workers=1, **options).table)
    (versions,) = cachebid.load_result("out").provenance["versions"]["workers"]
    assert versions["cachebid"] == cachebid.__version__
    assert "On workers" in (tmp_path / "out/report.html").read_text()


def test_repeats_of_an_evolution_are_the_same_on_a_cluster(scheduler, tmp_path):
    options = {"generations": 5, "repeats": 3}
    here = cachebid.evolve("two-bidders", "pay-as-bid", workers=1, **options)
    with worker(scheduler, tmp_path):
        there = cachebid.evolve("two-bidders", "pay-as-bid", scheduler=scheduler, **options)
    assert there.tables["shares"].equals(here.tables["shares"])


def test_a_job_stops_once_its_command_has_and_one_client_serves_many_batches(scheduler, tmp_path):
    settings, scenario = Settings(scheduler=scheduler), cachebid.load_scenario("two-bidders")
    started = tmp_path / "started"

    def endless(scenario, choice, settings):
        started.touch()
        for _ in range(2400):
            settings.progress("working")
            time.sleep(0.05)
        started.unlink()

    def jobs(task):
        return [Job({}, lambda: scenario, [choose("vcg")], settings, task)]

    def interrupt(*arguments, **options):
        while not started.exists():
            time.sleep(0.05)
        raise KeyboardInterrupt

    with worker(scheduler, tmp_path, "--no-nanny"), Processes(settings) as processes:
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("cachebid.experiments.harness.workers.pumping.wait", interrupt)
            run_jobs(jobs(endless), settings, processes=processes)
        said = []
        for _ in range(2):  # the worker's only thread must be free again
            own = replace(settings, progress=said.append)
            batch = run_jobs(jobs(lambda *_: {"done": True}), own, processes=processes)
            assert batch.rows == [{"mechanism": "vcg", "done": True}]
    assert said.count("checking the cluster's workers") == 1 and started.exists()
