"""Mixed strategies over a grid of reports, for many cohorts of users at once.

Entry 0 of a menu is staying out, and the rest are evenly spaced reports. To the other users only
the weight on each entry matters. Giving higher shares to higher types is always best, and that
turns the weights back into a strategy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Flags, Floats

from .strategies import Schedule, ScheduleStack

VALUE_CELLS = 4096  # of the table that gives a learner the type at each rank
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

    def schedule(self, row: int, prior: Prior, weights: Floats, curves: Floats) -> Schedule:
        """The strategy that gives the entries to the types in order of their interim shares.

        `curves` holds the shares and the payments. Learning sees an entry's cell only through
        its middle, so weights may zigzag unnoticed. Spreading half of each weight toward each
        neighbour keeps what learning saw and removes the zigzag.
        """
        nodes, weight, shares = self.reports[row, 1:], weights[1:], curves[0, 1:]
        smooth = ~(_jumps(shares) | _jumps(curves[1, 1:]))
        upward, downward = weight[:-1] / 2 * smooth, weight[1:] / 2 * smooth
        upward[0] = 0  # the lowest report stays exact
        downward[-1] *= 2
        staying = weight - np.append(upward, 0) - np.append(0, downward)

        # Where play begins or ends, it covers only as much of the gap as keeps its density.
        padded, gap = np.pad(weight, 1) + 1e-300, np.diff(nodes)
        two_below, below, above, two_above = (padded[k : k + gap.size] for k in range(4))
        up = np.where(two_below > 0.05 * below, below / (below + two_below), 0.25)
        down = np.where(two_above > 0.05 * above, above / (above + two_above), 0.25)
        ends = np.where(downward < 0.05 * upward, nodes[:-1] + up * gap, nodes[1:])
        starts = np.where(upward < 0.05 * downward, nodes[1:] - down * gap, nodes[:-1])
        starts[0] = nodes[0]

        def pieces(absent: float, at_nodes: Floats, between: Floats) -> Floats:
            joined = np.full(2 * nodes.size, absent)
            joined[1::2], joined[2::2] = at_nodes, between
            return joined

        masses = pieces(weights[0], staying, upward + downward)
        earned = pieces(curves[0, 0], shares, (shares[:-1] + shares[1:]) / 2)
        order = np.argsort(earned.round(12), kind="stable")
        played = order[masses[order] > _NEGLIGIBLE]
        edges = np.append(0, masses[played].cumsum())
        starts, ends = pieces(np.nan, nodes, starts), pieces(np.nan, nodes, ends)
        return Schedule(prior, _snapped(edges / edges[-1], prior), starts[played], ends[played])


def _jumps(curve: Floats) -> Flags:
    """The gaps between entries that hold a jump, such as a posted price. None may spread there."""
    rises = np.abs(np.diff(curve, prepend=curve[0], append=curve[-1]))
    around = np.minimum(rises[:-2], rises[2:])
    return rises[1:-1] > 8 * around + 0.02 * np.abs(curve).max()


def _snapped(edges: Floats, prior: Prior) -> Floats:
    """Edges within the resolution of the value tables from a change of type belong on it."""
    if prior.atoms is None or not 1 < prior.atoms.size <= 64:
        return edges
    changes = 1 - prior.survival(prior.atoms[1:])
    nearest = changes[np.abs(edges[:, None] - changes).argmin(axis=1)]
    snapped = np.where(np.abs(edges - nearest) < 1.5 / VALUE_CELLS, nearest, edges)
    snapped[[0, -1]] = 0, 1
    return snapped
