"""What every type could gain by deviating, measured on fresh draws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors import TOP_TAIL

from .envelope import best_entries
from .learners import types_at
from .strategies import Schedule, Strategy

_INSIDE = 1e-11  # how far inside a cell its ends are tested
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Deviation:
    """The largest interim gain that was found, and where."""

    gain: float
    user: int
    type: float
    report: float
    better_report: float


@dataclass(frozen=True)
class BestReports:
    """A user's answer for each of its types. NaN is staying out."""

    types: Floats
    reports: Floats  # what its strategy reports
    lowest: Floats  # the ends of the interval of best reports
    highest: Floats
    gains: Floats  # of a best report over its own
    masses: Floats  # the probability from each type up to the next


class _Probe:
    """The types to test for one strategy and prior: each cell's ends, and a random rank between."""

    def __init__(
        self, strategy: Strategy, prior: Prior, cells: int, grid: Floats, rng: np.random.Generator
    ) -> None:
        edges: list[Floats] = [np.linspace(0, 1, cells + 1)]
        if prior.atoms is None:
            edges.append(1 - np.geomspace(1 / cells, TOP_TAIL / 2, 3 + cells // 8)[1:])
            edges.append(np.array([1 - TOP_TAIL]))
        elif prior.atoms.size <= 4 * cells:
            edges.append(1 - prior.survival(prior.atoms))
        if isinstance(strategy, Schedule):
            edges.append(strategy.edges)
        joined = np.unique(np.concatenate(edges))
        self.edges = joined[np.append(np.diff(joined) > 1e-9, True)]
        self.edges[0] = 0
        lower, upper = self.edges[:-1] + _INSIDE, self.edges[1:] - _INSIDE
        self.prior = prior
        self.ranks = np.column_stack([lower, rng.uniform(lower, upper), upper])
        self.types = types_at(prior, self.ranks)
        reports = strategy.play(self.types.ravel(), self.ranks.ravel())
        self.reports = np.asarray(reports, dtype=float).reshape(self.ranks.shape)

        taking_part = self.reports[~np.isnan(self.reports)]
        reach = 1.25 * (taking_part.max(initial=grid[0]) - grid[0])
        near = np.linspace(grid[0], min(grid[0] + reach, grid[-1]), grid.size)
        atoms: ArrayLike = (
            prior.atoms if prior.atoms is not None and prior.atoms.size <= grid.size else []
        )
        truths = np.clip(self.types[:, 0], grid[0], grid[-1])
        self.menu = np.append(
            np.nan, np.unique(np.concatenate([grid[::2], near, taking_part, atoms, truths]))
        )
        self.entries = self.entries_at(self.reports.ravel())

    def entries_at(self, reports: Floats) -> Ints:
        found = np.minimum(np.searchsorted(self.menu[1:], reports) + 1, self.menu.size - 1)
        return np.where(np.isnan(reports), 0, found)


class Survey:
    """Interim curves for some users, at their own reports and on a fine grid of others.

    The gain is the best sample mean less the mean at the user's own report. The best of many
    noisy means errs upward, so noise makes a strategy look worse and never better.
    """

    def __init__(
        self,
        users: Ints,
        strategies: Sequence[Strategy],
        priors: Sequence[Prior],
        ranges: tuple[Floats, Floats],
        quality: float,
        detail: int,
        rng: np.random.Generator,
        ask: Callable[[Floats], tuple[Floats, Floats]],
    ) -> None:
        """Each of `users` speaks for a cohort. `ask` gives the curves on menus of reports."""
        self.users, self._quality = users, quality
        rows_of: dict[tuple[int, Prior, float, float], list[int]] = {}
        for row, key in enumerate(zip(map(id, strategies), priors, *ranges, strict=True)):
            rows_of.setdefault(key, []).append(row)
        self._groups = [
            (
                _Probe(
                    strategies[rows[0]], prior, detail, np.linspace(low, high, 4 * detail + 1), rng
                ),
                np.array(rows),
            )
            for (_, prior, low, high), rows in rows_of.items()
        ]
        menus = np.empty((users.size, max(probe.menu.size for probe, _ in self._groups)))
        for probe, rows in self._groups:
            menus[rows, : probe.menu.size], menus[rows, probe.menu.size :] = (
                probe.menu,
                probe.menu[-1],
            )
        self._shares, self._payments = ask(menus)

        #: By cohort: the largest and the mean gain over types, and the highest best report.
        self.gains, self.mean_gains, self.reach = np.zeros((3, users.size))
        self.worst = Deviation(-np.inf, 0, np.nan, np.nan, np.nan)
        for probe, rows, gains, best in self._all_gains():
            self.gains[rows] = gains.max(axis=1)
            self.mean_gains[rows] = (gains[:, 1::3] * np.diff(probe.edges)).sum(axis=1)
            self.reach[rows] = np.fmax.reduce(probe.menu[best], axis=1)
            row, point = divmod(int(gains.argmax()), gains.shape[1])
            if gains[row, point] > self.worst.gain:
                place = (
                    probe.types.flat[point],
                    probe.reports.flat[point],
                    probe.menu[best[row, point]],
                )
                self.worst = Deviation(
                    float(gains[row, point]), int(users[rows[row]]), *map(float, place)
                )

    def _all_gains(self) -> Iterator[tuple[_Probe, Ints, Floats, Ints]]:
        for probe, all_rows in self._groups:
            for start in range(0, all_rows.size, _ROWS_AT_ONCE):
                rows = all_rows[start : start + _ROWS_AT_ONCE]
                yield probe, rows, *self._gains(probe, rows)

    def _gains(self, probe: _Probe, rows: Ints) -> tuple[Floats, Ints]:
        shares, payments = (a[rows, : probe.menu.size] for a in (self._shares, self._payments))
        values = np.tile(self._quality * probe.types.ravel(), (rows.size, 1))
        best = best_entries(shares, payments, values)
        more_share = np.take_along_axis(shares, best, 1) - shares[:, probe.entries]
        more_payment = np.take_along_axis(payments, best, 1) - payments[:, probe.entries]
        gains = values * more_share - more_payment
        return np.where(gains > 1e-10 * np.abs(values), gains, 0), best  # else only rounding

    def _losses(self, probe: _Probe, row: int, types: Floats) -> Floats:
        """[types, entries]: how much worse each entry is than the best."""
        size = probe.menu.size
        values = self._quality * types[:, None]
        utilities = values * self._shares[row, :size] - self._payments[row, :size]
        return utilities.max(axis=1, keepdims=True) - utilities

    def best_reports(self, row: int) -> BestReports:
        probe = next(probe for probe, rows in self._groups if row in rows)
        points = np.append(np.arange(0, probe.types.size, 3), probe.types.size - 1)
        types = probe.types.ravel()[points]
        losses = self._losses(probe, row, types)
        best = np.where(losses <= 1e-10 * self._quality * np.abs(types).max(), probe.menu, np.nan)
        gains = losses[np.arange(points.size), probe.entries[points]]
        ends = np.fmin.reduce(best, axis=1), np.fmax.reduce(best, axis=1)
        return BestReports(
            types, probe.reports.ravel()[points], *ends, gains, np.append(np.diff(probe.edges), 0)
        )

    def improved(self, least_gain: float, most_mass: float = 1.0) -> Iterator[tuple[int, Schedule]]:
        """New strategies by row, in which the types that gain more than `least_gain` have moved.

        At most `most_mass` of the types move, the greatest gainers first, and only as needed.
        """
        for probe, rows, gains, _ in self._all_gains():
            for row, by_cell in zip(rows, gains.reshape(rows.size, -1, 3).max(axis=2), strict=True):
                order = np.argsort(-by_cell, kind="stable")
                staying = order[np.diff(probe.edges)[order].cumsum() > most_mass + 1e-9]
                bar = max(least_gain, by_cell[staying].max(initial=0))
                if by_cell.max() > bar:
                    cells = np.flatnonzero(by_cell > bar)
                    yield int(row), self._improve(probe, int(row), cells, bar)

    def _improve(self, probe: _Probe, row: int, cells: Ints, least_gain: float) -> Schedule:
        moved = []
        for end in (0, 2):
            good = self._losses(probe, row, probe.types[cells, end]) <= 0.6 * least_gain
            distance = np.abs(
                np.arange(probe.menu.size) - probe.entries.reshape(-1, 3)[cells, end, None]
            )
            moved.append(np.where(good, distance, probe.menu.size).argmin(axis=1))
        starts, ends = probe.reports[:, 0].copy(), probe.reports[:, 2].copy()
        starts[cells], ends[cells] = probe.menu[moved[0]], probe.menu[moved[1]]

        # Where the reports between the two ends are bad, jump at the type that is indifferent.
        lower, upper = probe.edges[cells], probe.edges[cells + 1]
        between = probe.entries_at((starts[cells] + ends[cells]) / 2)
        losses = self._losses(probe, row, types_at(probe.prior, (lower + upper) / 2))
        jumps = (losses[np.arange(cells.size), between] > 0.6 * least_gain) | (between == 0)
        rise, cost = (a[row, moved[1]] - a[row, moved[0]] for a in (self._shares, self._payments))
        indifferent = cost / np.where(rise != 0, rise, np.inf) / self._quality
        cuts = np.clip(1 - probe.prior.survival(indifferent), lower, upper)[jumps]
        split = cells[jumps]
        after = ends[split]
        ends[split] = starts[split]
        return Schedule(
            probe.prior,
            np.insert(probe.edges, split + 1, cuts),
            np.insert(starts, split + 1, after),
            np.insert(ends, split + 1, after),
        )
