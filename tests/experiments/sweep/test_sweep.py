import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.studies.variations import read_variations
from cachebid.mechanism import VCG

# Each point leaves its quality and its process in a log, and waits while the file `hold` names it.
OWN = """
import os, pathlib, time
from cachebid.mechanism import VCG

class Logged(VCG):
    def __init__(self, market):
        super().__init__(market)
        folder = pathlib.Path({folder!r})
        with (folder / "log").open("a") as log:
            log.write(f"{{market.quality:g}} {{os.getpid()}}\\n")
        for _ in range(1200):
            if not (folder / f"hold {{market.quality:g}}").exists():
                break
            time.sleep(0.1)
"""
QUALITIES = "quality=1:6"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The sweep's words, its folder, and the results of one worker left alone."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "own.py").write_text(OWN.format(folder=str(folder)))
    words = [
        "sweep",
        "two-bidders",
        "--vary",
        QUALITIES,
        "--mechanisms",
        "optimal,own.py:Logged",
        "--draws",
        "500",
    ]
    assert start(folder, words, "--workers", 1, "--out", "alone").wait(300) == 0
    return words, folder, (folder / "alone/results.csv").read_bytes()


def start(folder, words, *more):
    (folder / "log").write_text("")
    line = [sys.executable, "-m", "cachebid", *words, *map(str, more)]
    return subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True)


def log(folder):
    return [tuple(map(int, line.split())) for line in (folder / "log").read_text().splitlines()]


def wait_until(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.1)
    raise TimeoutError


def kill_the_worker_at_quality_4(folder):
    (pid,) = wait_until(lambda: [pid for quality, pid in log(folder) if quality == 4])
    os.kill(pid, signal.SIGKILL)
    (folder / "hold 4").unlink()
    return pid


@pytest.mark.slow
def test_two_workers_give_the_same_file_even_if_one_is_killed(study):
    words, folder, expected = study
    (folder / "hold 4").touch()
    sweep = start(folder, words, "--workers", 2, "--out", "two")
    kill_the_worker_at_quality_4(folder)
    assert sweep.wait(300) == 0
    assert (folder / "two/results.csv").read_bytes() == expected
    assert sorted(quality for quality, _ in log(folder)) == [1, 2, 3, 4, 4, 5, 6]
    assert sweep.pid not in {pid for _, pid in log(folder)}


@pytest.mark.slow
@pytest.mark.parametrize("stop, workers", [(signal.SIGKILL, 1), (signal.SIGINT, 2)])
def test_a_stopped_sweep_resumes_without_redoing_finished_points(study, stop, workers):
    words, folder, expected = study
    out = folder / stop.name
    (folder / "hold 4").touch()
    sweep = start(folder, words, "--workers", workers, "--out", out)
    wait_until(lambda: len(list(out.glob("points/*.json"))) == (3 if workers == 1 else 5))
    os.killpg(sweep.pid, stop)
    assert sweep.wait(60) != 0 and not (out / "results.csv").exists()
    (folder / "hold 4").unlink()
    assert start(folder, words, "--workers", 1, "--out", out).wait(300) == 0
    assert [quality for quality, _ in log(folder)] == ([4, 5, 6] if workers == 1 else [4])
    assert (out / "results.csv").read_bytes() == expected


def test_a_folder_with_another_study_is_left_alone(tmp_path):
    def sweep(**changes):
        arguments = {
            "scenario": "two-bidders",
            "vary": {"quality": [1]},
            "mechanisms": "vcg",
            "draws": 64,
        }
        return cachebid.sweep(**arguments | {"out": tmp_path / "out"} | changes)

    sweep()
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for changes in (
        {"seed": 1},
        {"draws": 65},
        {"vary": {"quality": [2]}},
        {"mechanisms": "optimal"},
        {"scenario": "paper-uniform"},
    ):
        with pytest.raises(InputError, match=f"another study .*{next(iter(changes))}"):
            sweep(**changes)
    with pytest.raises(InputError, match="holds a sweep"):
        cachebid.run("two-bidders", out=tmp_path / "out")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="another study"):
        sweep(out=tmp_path)


def test_changed_data_is_another_study(tmp_path):
    prior = {"kind": "samples", "file": str(tmp_path / "values.csv")}
    scenario = {
        "population": {
            "generate": {"users": 2, "popularity": [1]},
            "prior": prior,
            "content_cost": 0,
        }
    }
    (tmp_path / "values.csv").write_text("1\n2\n")
    cachebid.sweep(scenario, {"quality": [1]}, "vcg", draws=64, out=tmp_path / "out")
    (tmp_path / "values.csv").write_text("1\n3\n")
    with pytest.raises(InputError, match="differs in scenario"):
        cachebid.sweep(scenario, {"quality": [1]}, "vcg", draws=64, out=tmp_path / "out")


def test_a_failed_point_is_reported_and_the_rest_are_kept(command, tmp_path):
    done = command(
        "sweep",
        "two-bidders",
        "--vary",
        "quality=-1,3",
        "--mechanisms",
        "vcg",
        "--workers",
        1,
        "--out",
        "out",
        "--json",
    )
    assert done.code == 2 and "failures.csv" in done.err
    assert "should be a positive number" in json.loads(done.out)["failures"][0]["error"]
    results = pd.read_csv(tmp_path / "out/results.csv")
    assert results.quality.tolist() == [3] and results.profit[0] == pytest.approx(1, abs=1e-4)


def test_points_share_draws_and_play_as_in_run():
    table = cachebid.sweep(
        "two-bidders",
        {"quality": [1, 2], "users.u2.prior.high": [1, 2]},
        "vcg",
        draws=100,
        workers=1,
    ).table
    assert (
        table.profit[2] == pytest.approx(2 * table.profit[0], rel=1e-9)
        and table.profit[1] > table.profit[0]
    )
    assert table.profit[0] == cachebid.run("two-bidders", "vcg", draws=100).table.profit[0]


def test_a_class_and_a_cost_function_made_here_reach_the_workers():
    class Local(VCG):
        pass

    market = cachebid.load_scenario("two-bidders").market.replace(
        delivery_cost=lambda quality: quality / 10
    )
    tables = [
        cachebid.sweep(market, {"quality": [1, 2]}, Local, draws=64, workers=n).table
        for n in (1, 2)
    ]
    assert len(tables[0]) == 2 and tables[0].equals(tables[1])


@pytest.mark.parametrize(
    "text, values",
    [
        ("k=1,2.5", [1, 2.5]),
        ("k=0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("k=10:30:10", [10, 20, 30]),
        ("k=5%:10%:2.5%", ["5.0%", "7.5%", "10.0%"]),
        ("k=3:1:-1,9", [3, 2, 1, 9]),
        ("k=1,optimal", [1, "optimal"]),
        ('k={kind="exponential",mean=2},[1,2]', [{"kind": "exponential", "mean": 2}, [1, 2]]),
    ],
)
def test_lists_of_values(text, values):
    assert read_variations(text) == {"k": values}


@pytest.mark.parametrize(
    "vary, message",
    [
        ("quality", "expected KEY=VALUES"),
        ("quality=3:1", "not a range"),
        ("quality=1:2:0", "not a range"),
        ("quality=1:1e9", "over the limit of 100,000"),
        ("qualty=1,2", "did you mean 'quality'"),
        ("users.u3.prior.low=0", "no name or position"),
        ("population.content_cost=1", "has no population"),
        ("quality=-1,-2", "should be a positive number"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_it_starts(command, tmp_path, vary, message):
    done = command("sweep", "two-bidders", "--vary", vary)
    assert done.code == 2 and message in done.err and not list(tmp_path.iterdir())
