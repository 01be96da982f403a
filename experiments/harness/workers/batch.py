"""A list of jobs, as labelled rows."""

import json
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Protocol

from ..settings import Settings
from .jobs import Job, Row
from .pools import Processes


class Store(Protocol):
    """Keeps the rows of finished jobs, by position."""

    def load(self, position: int) -> list[Row] | None: ...

    def save(self, position: int, labels: Row, rows: list[Row]) -> None: ...


@dataclass(frozen=True)
class Batch:
    rows: list[Row]  # in the jobs' order, as are the failures
    failures: list[Row]
    resumed: int  # jobs that the store already held


def run_jobs(
    jobs: Sequence[Job],
    settings: Settings,
    store: Store | None = None,
    stops_at_failure: bool = False,
    processes: Processes | None = None,
) -> Batch:
    """Without `processes`, any workers are started for these jobs alone."""
    stored = {position: store.load(position) for position in range(len(jobs))} if store else {}
    rows = {position: own for position, own in stored.items() if own}
    failures, resumed = {}, len(rows)
    remaining = [position for position in range(len(jobs)) if position not in rows]
    settings.progress(f"{resumed} of {len(jobs)} jobs done")
    with (
        nullcontext(processes) if processes else Processes(settings) as workers,
        closing(workers.solve([jobs[k] for k in remaining], settings.progress)) as answers,
    ):
        for turn, answer in answers:
            position = remaining[turn]
            rows[position], failures[position] = answer.rows, answer.failures
            if store and not answer.failures:
                store.save(position, jobs[position].labels, answer.rows)
            if stops_at_failure and answer.failures:
                break
            settings.progress(f"{len(rows)} of {len(jobs)} jobs done")

    def labelled(found: dict[int, list[Row]]) -> list[Row]:
        return [_cells(jobs[k].labels) | row for k in sorted(found) for row in found[k]]

    return Batch(labelled(rows), labelled(failures), resumed)


def _cells(labels: Row) -> Row:
    return {
        key: json.dumps(value) if isinstance(value, list | dict) else value
        for key, value in labels.items()
    }
