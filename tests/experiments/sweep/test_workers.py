"""Local worker processes: kept between batches, and honest about why a job failed."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from multiprocessing import active_children

import psutil
import pytest

import cachebid
from cachebid.experiments.harness.mechanism_choice import choose
from cachebid.experiments.harness.settings import Settings
from cachebid.experiments.harness.workers.batch import run_jobs
from cachebid.experiments.harness.workers.jobs import Job, solve
from cachebid.experiments.harness.workers.local import _death
from cachebid.experiments.harness.workers.pools import Processes
from cachebid.experiments.harness.workers.tasks import as_played
from cachebid.mechanism import VCG

SETTINGS = Settings(workers=2)
ENDLESS = """
import os, pathlib, time
from cachebid.agents import UserAgent

class Endless(UserAgent):
    def receive(self, share, payment):
        pathlib.Path(f"{os.getpid()}.worker").touch()
        time.sleep(600)
"""


def jobs_of(*tasks):
    scenario = cachebid.load_scenario("two-bidders")
    return [Job({}, lambda: scenario, [choose("vcg")], SETTINGS, task) for task in tasks]


def processes_that_ran(count, processes):
    jobs = jobs_of(*[lambda *_: {"process": os.getpid()}] * count)
    batch = run_jobs(jobs, SETTINGS, processes=processes)
    assert len(batch.rows) == count
    return {row["process"] for row in batch.rows}


def test_no_worker_starts_until_there_is_work_for_two():
    before = active_children()
    with Processes(SETTINGS) as processes:
        assert processes_that_ran(0, processes) == set()
        assert processes_that_ran(1, processes) == {os.getpid()}
        assert active_children() == before


@pytest.mark.slow
def test_workers_are_kept_between_batches_replaced_if_dead_and_end_with_their_parent():
    with Processes(SETTINGS) as processes:
        first = processes_that_ran(2, processes)
        assert len(first) == 2 and os.getpid() not in first
        assert processes_that_ran(5, processes) <= first
        os.kill(killed := min(first), signal.SIGKILL)
        later = processes_that_ran(3, processes)
        assert killed not in later and max(first) in later
        workers = list(map(psutil.Process, later))
        processes._workers._our_end.close()  # as the system does, if this process is killed
        for _ in range(1200):
            time.sleep(0.1 * any(map(is_running, workers)))
        assert not any(map(is_running, workers))
    assert (first | later).isdisjoint(child.pid for child in active_children())


def test_a_class_that_cannot_be_pickled_is_named_with_the_cause():
    class Locked(VCG):
        lock = threading.Lock()

    result = cachebid.sweep("two-bidders", "quality=1,2", Locked, draws=64, workers=2)
    for failure in result.summary["failures"]:
        assert (
            "Locked cannot go to a worker, since pickling it raised TypeError" in failure["error"]
        )
    assert len(result.summary["failures"]) == 2


def test_a_class_that_cannot_be_unpickled_is_not_blamed_on_memory():
    class Fragile:
        def __reduce__(self):
            return int, ("no number",)

    class Holder(VCG):
        part = Fragile()

    (job,) = jobs_of(as_played)
    error = solve(replace(job, choices=[choose(Holder)]).pack()).failures[0]["error"]
    assert "Holder cannot go to a worker, since unpickling it raised ValueError" in error
    assert "no number" in error and "memory" not in error


@pytest.mark.parametrize(
    "code, cause",
    [("SIGKILL(-9)", "lack of memory"), ("SIGSEGV(-11)", "of SIGSEGV"), ("EXIT(3)", "exit code 3")],
)
def test_only_a_killed_worker_may_have_lacked_memory(code, cause):
    message = _death(BrokenExecutor(f"The exit codes of the workers are {{{code}}}"))
    assert message.endswith(cause) and ("memory" in message) == ("KILL" in code)


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_busy_workers_end_when_the_command_is_terminated(tmp_path):
    (tmp_path / "mine.py").write_text(ENDLESS)
    words = "play two-bidders --mechanisms vcg --mix mine.py:Endless --workers 2"
    line = [sys.executable, "-m", "cachebid", *words.split()]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as command:
        while len(list(tmp_path.glob("*.worker"))) < 2:
            assert command.poll() is None
            time.sleep(0.1)
        children = psutil.Process(command.pid).children(recursive=True)
        command.terminate()
        try:
            _, said = command.communicate(timeout=120)  # the workers hold this pipe too
        finally:
            psutil.wait_procs(children, timeout=1)
            survivors = list(filter(is_running, children))
            for child in survivors:
                child.kill()
    assert command.returncode == 143 and survivors == [] and "Traceback" not in said
