"""The goal as a function of the keys, known only where it has been measured.

SciPy's optimisers ask for one point at a time, but workers want many at once. So a search that
needs a new point raises `Unmeasured`. The points of all searches are then measured together, and
each search runs again from its start. A search that resumes finds its points stored, and so takes
the same path.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from cachebid.agents.sampling import Sums

from .ranges import Range

Point = tuple[float, ...]  # a value for each key
#: How a point is measured. The scan and the climbs share their draws.
Stage = Literal["scan", "climb", "fresh"]
Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(eq=False)
class Surface:
    ranges: Sequence[Range]
    precision: float = 1.0  # as a part of each range; the scan shows how fine is worth while
    #: None where the point failed.
    measured: dict[tuple[Point, Stage], Sums | None] = field(default_factory=dict)
    #: The points of each climb that has ended, so that it need not run again.
    climbs: dict[object, list[Point]] = field(default_factory=dict)

    def at(self, point: Point, stage: Stage = "climb") -> Sums | None:
        if (point, stage) not in self.measured:
            raise Unmeasured([Trial(self, point, stage)])
        return self.measured[point, stage]

    def height(self, point: Point, stage: Stage = "climb") -> float:
        goal = self.at(point, stage)
        return -np.inf if goal is None else float(goal.means)


class Trial(NamedTuple):
    surface: Surface
    point: Point
    stage: Stage


class Unmeasured(Exception):
    def __init__(self, trials: list[Trial]) -> None:
        self.trials = list(dict.fromkeys(trials))


def together(search: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`search` of each item, with the points that they lack asked for at once."""
    found, wanted = [], []
    for item in items:
        try:
            found.append(search(item))
        except Unmeasured as lack:
            wanted += lack.trials
    if wanted:
        raise Unmeasured(wanted)
    return found


def complete(
    search: Callable[[], Value], measure: Callable[[list[Trial]], Iterable[Sums | None]]
) -> Value:
    """Runs the `search` until it lacks no point."""
    while True:
        try:
            return search()
        except Unmeasured as lack:
            trials = lack.trials
        for trial, goal in zip(trials, measure(trials), strict=True):
            trial.surface.measured[trial.point, trial.stage] = goal
