"""Independent repeats of a task for each mechanism, spread over workers."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate, thread_count
from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Floats
from cachebid.scenarios.scenario import Scenario

from ..mechanism_choice import MechanismChoice
from ..mixes import Mix
from ..settings import Settings
from .batch import run_jobs
from .jobs import Job, Row

MOST_REPEATS = 10_000
_JOBS_FOR_A_CLUSTER = 16


def run_repeats(
    task: Callable[..., Row],
    repeats: int,
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    mix: Mix,
    settings: Settings,
    is_small: bool,
    job_size: Callable[[MechanismChoice, int], int] = lambda choice, even: even,
) -> dict[str, list[Row]]:
    """Each mechanism's rows, in the order of their repeats.

    `task` gets a range of repeats, and then what any task does. If the work `is_small`, no worker
    is started unless some were asked for. `job_size` may change the repeats that go in one job.
    """
    if is_small and settings.workers is None and settings.scheduler is None:
        settings = replace(settings, workers=1)
    parts = _JOBS_FOR_A_CLUSTER if settings.scheduler else settings.workers or thread_count()
    jobs = []
    for choice in mechanisms:
        size = job_size(choice, math.ceil(repeats * len(mechanisms) / parts))
        for first in range(0, repeats, size):
            own = partial(task, range(repeats)[first : first + size])
            jobs.append(Job({}, lambda: scenario, [choice], settings, own, mix))
    batch = run_jobs(jobs, settings, stops_at_failure=True)
    if batch.failures:
        raise InputError(batch.failures[0]["error"])
    names = [choice.name for choice in mechanisms]
    return {name: [row for row in batch.rows if row["mechanism"] == name] for name in names}


def by_repeat(rows: list[Row], key: str) -> Floats:
    """As [repeats, ...], from rows that each hold a list for some repeats."""
    return np.array([repeat for row in rows for repeat in row[key]], dtype=float)


def between_repeats(values: Floats) -> Estimate:
    series = pd.Series(values)
    return Estimate(float(series.mean()), float(series.sem()))


def require_count(name: str, count: Any, most: int) -> None:
    if not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise InputError(f"{name}: should be from 1 to {most:,} (found {count!r})")
