"""Local worker processes: kept between batches, and honest about why a job failed."""

import os
import signal
from multiprocessing import active_children

import pytest

import cachebid
from cachebid.experiments.harness.mechanism_choice import choose
from cachebid.experiments.harness.settings import Settings
from cachebid.experiments.harness.workers.batch import run_jobs
from cachebid.experiments.harness.workers.jobs import Job
from cachebid.experiments.harness.workers.pools import Processes

SETTINGS = Settings(workers=2)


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
def test_workers_are_kept_between_batches_and_a_dead_one_is_replaced():
    with Processes(SETTINGS) as processes:
        first = processes_that_ran(2, processes)
        assert len(first) == 2 and os.getpid() not in first
        assert processes_that_ran(5, processes) <= first
        os.kill(killed := min(first), signal.SIGKILL)
        later = processes_that_ran(3, processes)
        assert killed not in later and max(first) in later
    assert (first | later).isdisjoint(child.pid for child in active_children())
