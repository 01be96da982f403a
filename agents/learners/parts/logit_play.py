"""A logit user's strategy: each type draws its report from a density of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel

from ...interim.curves import Curves
from ...interim.groups import Groups
from ...strategies import Stateless, middle_ranks

# A rank sweeps through its reports so many times. That is often enough for the report's luck to
# have nothing to do with the type, and seldom enough for evenly spread ranks to spread it evenly.
_SWEEPS = 1000 * (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class LogitPlay(Stateless):
    """Ranks are cut into cells at `ranks`, and reports into bins at `edges`.

    In a bin the density is in proportion to exp(`utilities` [cells, bins] / `noise`). Types that
    can accept no bin stay out.
    """

    prior: Prior
    ranks: Floats
    edges: Floats
    utilities: Floats
    noise: float
    phase: float  # of the sweeps. It differs by seed, so no rank is always lucky

    def report(self, types: Floats) -> Floats:
        """Return the median report of each type."""
        return self._reports(middle_ranks(self.prior, types), sweeps=0.0, phase=0.5)

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self._reports(ranks, _SWEEPS, self.phase)

    def __repr__(self) -> str:
        return f"<logit play with a noise of {self.noise:g}>"

    @cached_property
    def _cumulative(self) -> Floats:
        return bin_chances(self.utilities, self.edges, self.noise).cumsum(axis=-1)

    def _reports(self, ranks: Floats, sweeps: float, phase: float) -> Floats:
        flat = np.nan_to_num(np.asarray(ranks, dtype=float)).reshape(1, -1)
        reports, only = np.empty_like(flat), np.zeros(1, np.int64)
        tables = self.ranks, self.edges[None], self._cumulative[None]
        _draw_reports(*tables, only, only, flat, reports, sweeps, phase)
        return reports.reshape(np.shape(ranks))


@dataclass(frozen=True)
class LogitTables:
    """Holds the `LogitPlay` of each of some `groups`, along the first axis of two of its arrays."""

    groups: Groups
    prior: Prior
    ranks: Floats
    edges: Floats
    utilities: Floats
    noise: float
    phase: float

    def fill(self, ranks: Floats, reports: Floats) -> None:
        users, tables = self.groups.users, (self.ranks, self.edges, self._cumulative)
        _draw_reports(*tables, users, self.groups.rows[users], ranks, reports, _SWEEPS, self.phase)

    def strategy(self, group: int) -> LogitPlay:
        tables = self.edges[group], self.utilities[group]
        return LogitPlay(self.prior, self.ranks, *tables, self.noise, self.phase)

    @cached_property
    def _cumulative(self) -> Floats:
        return bin_chances(self.utilities, self.edges, self.noise).cumsum(axis=-1)


def by_bin(curves: Curves, types: Floats) -> Floats:
    """Return [..., types, bins]: the mean utility of each bin's ends, from curves at its edges."""
    at_edges = curves.utility_table(types)[..., 1:]
    return (at_edges[..., :-1] + at_edges[..., 1:]) / 2


def log_odds(utilities: Floats, edges: Floats, noise: float) -> Floats:
    """Return the log odds of each bin against the likeliest, for `utilities` [..., cells, bins]."""
    best = utilities.max(axis=-1, keepdims=True)
    widths = np.log(np.diff(edges) + 1e-300)[..., None, :]
    odds = (utilities - np.where(best > -np.inf, best, 0)) / noise + widths
    return odds - np.nan_to_num(odds.max(axis=-1, keepdims=True), neginf=0)


def bin_chances(utilities: Floats, edges: Floats, noise: float) -> Floats:
    odds = np.exp(log_odds(utilities, edges, noise))
    return odds / np.maximum(odds.sum(axis=-1, keepdims=True), 1)


@kernel(error_model="numpy")
def _draw_reports(
    cells: Floats,
    edges: Floats,
    cumulative: Floats,
    users: Ints,
    rows: Ints,
    ranks: Floats,
    reports: Floats,
    sweeps: float,
    phase: float,
) -> None:
    """Fill row `users[k]` of `reports` [users, draws] from row `rows[k]` of the tables."""
    for user, row in zip(users, rows):  # noqa: B905 (Numba's zip has no `strict`)
        for draw in range(ranks.shape[1]):
            rank = ranks[user, draw]
            below = cumulative[row, np.searchsorted(cells[1:-1], rank, side="right")]
            luck = (rank * sweeps + phase) % 1 * below[-1]
            place = np.searchsorted(below[:-1], luck, side="right")
            before = below[place - 1] if place else 0.0
            along = (luck - before) / (below[place] - before)  # NaN if it accepts no bin
            low, high = edges[row, place], edges[row, place + 1]
            reports[user, draw] = low + along * (high - low)
