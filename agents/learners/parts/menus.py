"""Mixed strategies over cells of reports, for many rows of users at once.

A menu's entries are staying out, exactly the lowest report, each cell, and exactly the highest
report. Reports spread evenly over a cell, so that they do not tie. To the other users only the
weight on each entry matters. Giving higher shares to higher types is always best, and that turns
the weights back into a strategy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.priors.families import TOP_TAIL

from ...interim.curves import Curves
from ...strategies import ScheduleStack

CELLS = slice(2, -1)  # the entries that are cells

# A cell is judged by its mean, from this many parts. Judged by one point, it would invite rivals
# to pile their bids just beyond that point.
PARTS = 3

_FOR_WHOLE_RANGE = 0.08


@dataclass(frozen=True)
class Fit:
    """How new cells are shared out, beside one part that goes evenly to the range of play."""

    weight: float = 0  # where users bid
    rise: float = 0  # where shares rise
    high_tail: float = 0  # where the few highest types bid
    low_tail: float = 0
    hidden: float = 0  # where a gain hides inside a cell


@dataclass(frozen=True)
class Menus:
    edges: Floats  # [rows, cells + 1]

    @classmethod
    def spanning(cls, lows: Floats, highs: Floats, cells: int) -> "Menus":
        return cls(np.ascontiguousarray(np.linspace(lows, highs, cells + 1).T))

    @property
    def cells(self) -> int:
        return self.edges.shape[1] - 1

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """Each entry's reports start and end at these."""
        absent = np.full((len(self.edges), 1), np.nan)
        lows, highs = self.edges[:, :1], self.edges[:, -1:]
        return np.hstack([absent, lows, self.edges]), np.hstack([absent, self.edges, highs])

    @cached_property
    def reports(self) -> Floats:
        """These reports lie in the middle of each entry."""
        return (self.spans[0] + self.spans[1]) / 2

    @cached_property
    def asked(self) -> Floats:
        """The mechanism is asked about these reports."""
        starts, widths = self.edges[:, :-1, None], np.diff(self.edges)[:, :, None]
        inner = (starts + widths * np.arange(PARTS) / PARTS).reshape(len(starts), -1)
        return np.hstack([self.spans[0][:, :1], inner, self.edges[:, -1:]])

    def by_entry(self, answers: Curves) -> Curves:
        """Average the curves at the reports `asked` over each entry."""
        return answers.averaged(lambda curve: _cell_means(curve, self.cells))

    def ranks_between_asked(self, weights: Floats) -> Floats:
        """Return the rank of the type whose report lies between each two that are `asked`."""
        below = weights.cumsum(axis=1)
        inner = below[:, 1:-2, None] + weights[:, CELLS, None] * (np.arange(PARTS) + 0.5) / PARTS
        return np.hstack([below[:, :1], inner.reshape(len(weights), -1)])

    def weights_of(self, samples: Floats) -> Floats:
        """Count how often the reports `samples` [rows, k] fall in each entry."""
        rows, entries = self.reports.shape
        numbers = np.tile(np.arange(self.cells + 1.0), (rows, 1))
        found = 2 + interpolate_rows(np.nan_to_num(samples), self.edges, numbers).astype(np.int64)
        found[samples <= self.edges[:, :1]] = 1
        found[np.isnan(samples)] = 0
        # Rivals who all start on the very top would tie, and exact curves show a tie as a loss.
        found[(found == entries - 1).all(axis=1)] -= 1
        found += entries * np.arange(rows)[:, None]
        counts = np.bincount(found.ravel(), minlength=rows * entries)
        return counts.reshape(rows, entries) / samples.shape[1]

    def reach(self, weights: Floats) -> Floats:
        """Return how far above the lowest report each row's play goes, or its rivals' does."""
        below = weights.cumsum(axis=1)[:, 1:-2]
        played = (below < 1 - 2e-4).sum(axis=1, keepdims=True)
        reach = np.take_along_axis(self.edges, played.clip(1), 1) - self.edges[:, :1]
        # Cells far finer than a rival's would let a user hide between that rival's reports.
        return np.clip(reach.max() / 2, reach, 8 * reach)

    def refitted(
        self,
        cells: int,
        weights: Floats,
        shares: Floats,
        hidden: Floats,
        fit: Fit,
        narrowest: Floats,
        highs: Floats,
    ) -> "Menus":
        """Return menus that suit this play, given its shares and its `hidden_gains`."""
        edges, lows, highs = self.edges.copy(), self.edges[:, :1], highs[:, None].copy()
        edges[:, -1:] = np.maximum(edges[:, -1:], highs)
        spans, below = edges[:, -1:] - lows + 1e-300, weights.cumsum(axis=1)[:, 1:-1].clip(max=1)
        reach = np.minimum(1.25 * self.reach(weights), spans) + 1e-300
        widths, in_play = np.diff(edges), np.diff(np.minimum(edges - lows, reach))

        rises = np.abs(shares[:, 3:] - shares[:, 1:-2]) * in_play / (widths + 1e-300)
        odds = -fit.high_tail * np.log(1 - below + TOP_TAIL)
        odds += fit.low_tail * np.log(below + TOP_TAIL)
        detail = fit.weight * weights[:, CELLS] + fit.rise * as_parts(rises)
        detail += np.diff(odds) / -np.log(TOP_TAIL)
        beside = np.pad(detail, ((0, 0), (1, 1)))
        needs = detail / 2 + (beside[:, :-2] + beside[:, 2:]) / 4
        needs += fit.hidden * as_parts(np.sqrt(hidden))
        needs += in_play / reach + _FOR_WHOLE_RANGE * widths / spans + 1e-12
        for _ in range(3):  # or cells would close in on a jump until rounding decided who wins
            most = needs.sum(axis=1, keepdims=True) / cells * widths / narrowest[:, None]
            needs = np.minimum(needs, most + 1e-12)
        total = np.pad(needs.cumsum(axis=1), ((0, 0), (1, 0)))
        total /= total[:, -1:]
        even = np.linspace(0, 1, cells + 1) * interpolate_rows(highs, edges, total)
        return Menus(np.hstack([interpolate_rows(even, total, edges)[:, :-1], highs]))

    def hidden_gains(self, answers: Curves, types: Floats) -> Floats:
        """Return how much utility varies inside each cell that may hold a best report.

        `answers` are the curves at the reports `asked`, and `types` those that come to each cell.
        """
        firsts = 1 + PARTS * np.arange(self.cells)
        parts = [answers.utilities(types, firsts + part) for part in range(PARTS + 1)]
        utilities, best = np.stack(parts, axis=1), self.by_entry(answers).best_utilities(types)
        shortfall = np.maximum(best - utilities.max(axis=1), 0)
        return np.maximum(np.ptp(utilities, axis=1) - 3 * shortfall, 0)

    def moved_to(self, other: "Menus", weights: Floats) -> Floats:
        """Carry the same play over to other menus, as far as they reach."""
        below = weights.cumsum(axis=1)
        inside = interpolate_rows(other.edges, self.edges, below[:, 1:-1].copy())
        # If they reach higher, the old top report goes to the first cell that lies wholly above it.
        is_above = other.edges[:, :-1] > self.edges[:, -1:]
        inside[:, 1:] = np.where(is_above, below[:, -1:], inside[:, 1:])
        moved = np.diff(np.hstack([below[:, :1], inside, below[:, -1:]]), axis=1, prepend=0)
        return np.maximum(moved, 0)

    def stack(self, weights: Floats) -> ScheduleStack:
        """Return an ascending schedule for each row, which reports as often as `weights` say."""
        upper = weights.cumsum(axis=1)
        offsets = np.arange(len(weights) + 1) * weights.shape[1]
        starts, ends = self.spans
        return ScheduleStack(
            offsets, (upper - weights).ravel(), upper.ravel(), starts.ravel(), ends.ravel()
        )


def padded_stack(menus: list[Floats]) -> Floats:
    """Stack the rows of them all. Shorter ones repeat their last report."""
    size = max(rows.shape[1] for rows in menus)
    return np.vstack([np.pad(rows, ((0, 0), (0, size - rows.shape[1])), "edge") for rows in menus])


def as_parts(amounts: Floats) -> Floats:
    return amounts / (amounts.sum(axis=1, keepdims=True) + 1e-300)


def interpolate_rows(points: Floats, knots: Floats, values: Floats) -> Floats:
    """Return `np.interp` of each row."""
    return np.reshape(list(map(np.interp, points, knots, values)), points.shape)


def _cell_means(answers: Floats, cells: int) -> Floats:
    """Return the answers for staying out, the lowest report, each cell and the highest report."""
    end = 1 + cells * PARTS
    first, *inner, last = (answers[:, 1 + part : end + part : PARTS] for part in range(PARTS + 1))
    means = sum(inner, start=(first + last) / 2) / PARTS
    return np.hstack([answers[:, :2], means, answers[:, end : end + 1]])
