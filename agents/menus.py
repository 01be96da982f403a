"""Mixed strategies over a grid of reports, for many cohorts of users at once.

Entry 0 of a menu is staying out, and the rest are evenly spaced reports. To the other users only
the weight on each entry matters. Giving higher shares to higher types is always best, and that
turns the weights back into a strategy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats

from .strategies import Schedule, ScheduleStack

_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Menus:
    reports: Floats  # [cohorts, entries]

    @classmethod
    def spanning(cls, lows: Floats, highs: Floats, intervals: int) -> "Menus":
        grid = np.linspace(lows, highs, intervals + 1).T
        return cls(np.ascontiguousarray(np.hstack([np.full((len(lows), 1), np.nan), grid])))

    @cached_property
    def cells(self) -> tuple[Floats, Floats]:
        """Where each entry's cell starts and ends. Reports spread over it, so that they do not tie.

        The lowest report stays exact: free riders really do all choose it.
        """
        middles = (self.reports[:, 1:-1] + self.reports[:, 2:]) / 2
        starts = np.hstack([self.reports[:, :2], middles])
        return starts, np.hstack([self.reports[:, :2], middles[:, 1:], self.reports[:, -1:]])

    def weights_of(self, samples: Floats) -> Floats:
        """How often the reports `samples` [cohorts, k] are nearest to each entry."""
        cohorts, entries = self.reports.shape
        low, span = self.reports[:, 1:2], self.reports[:, -1:] - self.reports[:, 1:2]
        place = np.clip((samples - low) / np.where(span > 0, span, 1), 0, 1) * (entries - 2)
        nearest = np.where(np.isnan(samples), 0, 1 + np.rint(place)).astype(np.int64)
        nearest += entries * np.arange(cohorts)[:, None]
        counts = np.bincount(nearest.ravel(), minlength=cohorts * entries)
        return counts.reshape(cohorts, entries) / samples.shape[1]

    def moved_to(self, other: "Menus", weights: Floats) -> Floats:
        """The same play, on other menus with the same lowest reports."""
        below = weights.cumsum(axis=1)
        moved = np.empty(other.reports.shape)
        moved[:, 0] = below[:, 0]
        for row, (old_ends, new_ends) in enumerate(zip(self.cells[1], other.cells[1], strict=True)):
            moved[row, 1:] = np.interp(new_ends[1:], old_ends[1:], below[row, 1:])
        moved[:, -1] = 1
        return np.maximum(np.diff(moved, axis=1, prepend=0), 0)

    def highest_played(self, weights: Floats) -> Floats:
        """Two entries above all but a trace of the play."""
        entries = (weights.cumsum(axis=1) < 1 - 2e-4).sum(axis=1) + 2
        return self.reports[np.arange(len(weights)), np.minimum(entries, weights.shape[1] - 1)]

    def stack(self, weights: Floats) -> ScheduleStack:
        """One ascending schedule per cohort that reports as often as `weights` say."""
        upper = weights.cumsum(axis=1)
        offsets = np.arange(len(weights) + 1) * weights.shape[1]
        starts, ends = self.cells
        return ScheduleStack(
            offsets, (upper - weights).ravel(), upper.ravel(), starts.ravel(), ends.ravel()
        )

    def schedule(self, row: int, prior: Prior, weights: Floats, shares: Floats) -> Schedule:
        """The strategy that gives the entries to the types in order of their interim `shares`."""
        starts, ends = (bounds[row].copy() for bounds in self.cells)
        # No report may spread across a jump in the share, such as at a posted price.
        rises = np.abs(np.diff(shares[1:], prepend=shares[1], append=shares[-1]))
        below_jump = 1 + np.flatnonzero(rises[1:-1] > 4 * (rises[:-2] + rises[2:]) + 1e-3)
        for beside in (below_jump, below_jump + 1):
            starts[beside] = ends[beside] = self.reports[row, beside]
        order = np.argsort(shares.round(12), kind="stable")
        played = order[weights[order] > _NEGLIGIBLE]
        edges = np.append(0, weights[played].cumsum())
        return Schedule(prior, edges / edges[-1], starts[played], ends[played])
