"""What every type could gain by deviating, measured on fresh draws."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints

from ..interim.curves import Curves
from ..interim.game import Game
from ..interim.groups import Groups
from ..interim.limits import Caps, extreme_lotteries
from ..interim.quoter import Quoter
from ..interim.routes.route import Others
from ..sampling.estimates import Estimate
from ..sampling.profile import Profile
from ..strategies import Schedule, ScheduleStack, Strategy
from .grid import DeviationGrid, atoms_of
from .question import Question, question_about

ROUNDING = 1e-9  # of a type's value: a smaller gain is none

_ENTRIES_AT_ONCE = 2**14
_JUST_OVER = 1 + 1e-6  # a budget
_PRESSING = 0.02  # of the types


@dataclass(frozen=True)
class Deviation:
    """The largest interim gain that was found, and where. A type that mixes has several reports;
    `report` is then the worst of them."""

    gain: float
    user: int
    type: float
    report: float
    better_report: float


@dataclass(frozen=True, repr=False)
class BestReports:
    """A user's answer for each of its types. NaN is staying out."""

    types: Floats
    reports: Floats  # what its strategy reports
    lowest: Floats  # the ends of the interval of best reports
    highest: Floats
    gains: Floats  # of a best report over its own
    masses: Floats  # the probability from each type up to the next

    def __repr__(self) -> str:
        most = int(self.gains.argmax())
        found = f"type {self.types[most]:.3g} gains most, {self.gains[most]:.3g}, by reporting"
        ending = f"{found} {self.highest[most]:.3g}" if self.gains[most] > 0 else "none gains"
        return f"<BestReports of {self.types.size} types: {ending}>"


class DeviationGains:
    """The answer to a `Question`. Arrays are by row, which is by representative user.

    A gain is the best sample mean less the mean at the user's own report. The best of many noisy
    means errs upward. The draws are split into independent `batches`.
    """

    def __init__(self, question: Question, draws: int, batches: int = 1) -> None:
        self.question, self.game = question, question.game
        self.users, self.grids = question.asked.leaders, question.grids
        self.tolerances = self.game.tolerances[self.users]
        quoter = Quoter(question.route, question.asked.rows, self._padded_menus())
        found = self._measure(quoter, draws, 1 if question.route.is_exact else batches)
        #: The curves as [batches, rows, entries], and their mean.
        self.batches = self._with_extremes(quoter, found[0].stacked(found))
        self.curves, self.draws = self.batches.pooled(), quoter.draws
        #: The riskiest curves that pooled outcomes may stand for, if any were pooled.
        self.riskiest = quoter.riskiest(found)

        #: The largest gain over types, and the mean.
        self.largest, self.mean = np.zeros((2, self.users.size))
        #: The part of the types that could not accept all that their own reports might bring.
        self.over_limits = np.zeros(self.users.size)
        for grid, rows in self.chunks():
            gains = self.cell_gains(grid, rows)[0]
            self.largest[rows] = _by_type(grid, gains).max(axis=1)
            self.mean[rows] = gains.mean(axis=2) @ (grid.masses * grid.covered)
            if self.game.market.preferences.has_limits:
                self.over_limits[rows] = ~self.allowed(grid, rows).all(axis=2) @ grid.masses

    def __repr__(self) -> str:
        worst = self.deviation(int(self.largest.argmax()))
        name = self.game.market.user_names[worst.user]
        found = f"{name} of type {worst.type:.3g} gains most, {worst.gain:.3g}"
        return f"<DeviationGains on {self.draws:,} draws: {found if worst.gain else 'none gains'}>"

    def in_tolerances(self, by_row: Floats) -> float:
        """Return the largest of these amounts, each in units of its own user's tolerance."""
        return float((by_row / self.tolerances).max())

    @cached_property
    def noise(self) -> float:
        """The worst gains have this standard error, in tolerances."""
        worst = np.argsort(-self.largest / self.tolerances)[:4]
        return max(self.stderr(row) / self.tolerances[row] for row in worst)

    def only(self, rows: Ints) -> "DeviationGains":
        """Keep what it found of these rows, which ascend."""
        part, old = copy(self), self.question
        is_kept = np.bincount(rows, minlength=self.users.size) > 0
        grids = ((grid, on_grid[is_kept[on_grid]]) for grid, on_grid in self.grids)
        part.grids = [(grid, np.searchsorted(rows, kept)) for grid, kept in grids if kept.size]
        part.question = replace(
            old,
            asked=old.asked.only(rows),
            grids=part.grids,
            caps=Caps(*(each[:, rows] for each in old.caps)),
        )
        part.batches, part.curves = self.batches[:, rows], self.curves[rows]
        part.users, part.tolerances = self.users[rows], self.tolerances[rows]
        part.largest, part.mean = self.largest[rows], self.mean[rows]
        part.over_limits = self.over_limits[rows]
        part.riskiest = None if self.riskiest is None else self.riskiest[rows]
        return part

    def chunks(self) -> Iterator[tuple[DeviationGrid, Ints]]:
        """Yield the grids and their rows, in parts of bounded memory."""
        for grid, rows in self.grids:
            size = max(int(_ENTRIES_AT_ONCE / self.curves.width) // grid.menu.size, 1)
            for start in range(0, rows.size, size):
                yield grid, rows[start : start + size]

    def grid_of(self, row: int) -> DeviationGrid:
        return next(grid for grid, rows in self.grids if row in rows)

    def curves_on(self, grid: DeviationGrid, rows: Ints | int) -> Curves:
        """Return the curves of rows that share this grid, and so a prior and preferences."""
        return self.curves[rows, : grid.menu.size].of_user(self.users[np.ravel(rows)[0]])

    def batches_on(self, grid: DeviationGrid, rows: Ints | int) -> Curves:
        return self.batches[:, rows, : grid.menu.size].of_user(self.users[np.ravel(rows)[0]])

    def allowed(self, grid: DeviationGrid, rows: Ints) -> Flags:
        """Say whether the type at each end of each cell could accept its report."""
        found = self.curves_on(grid, rows).allows(grid.types.ravel(), grid.entries.ravel())
        return found.reshape(rows.size, -1, 2)

    def rounding(self, grid: DeviationGrid) -> float:
        return ROUNDING * self.game.market.quality * float(np.abs(grid.types).max())

    def cell_gains(self, grid: DeviationGrid, rows: Ints) -> tuple[Floats, Ints]:
        """Return the gain and the best entry at both ends of each cell, as [rows, cells, 2]."""
        curves, types = self.curves_on(grid, rows), grid.types.ravel()
        best = curves.best_entries(types)
        gains = curves.utilities(types, best) - curves.utilities(types, grid.entries.ravel())
        gains[gains <= self.rounding(grid)] = 0
        return gains.reshape(rows.size, -1, 2), best.reshape(rows.size, -1, 2)

    def gain_of_most(self, row: int, but_for: float) -> float:
        """Return the largest gain that is left, once so large a part of the types is set aside."""
        grid = self.grid_of(row)
        by_cell = self.cell_gains(grid, np.array([row]))[0][0].max(axis=1)
        order = np.argsort(-by_cell, kind="stable")
        return float(by_cell[order[grid.masses[order].cumsum() > but_for]].max(initial=0))

    def presses_on_range(self) -> bool:
        """Say whether some types overstate their value, and do best at the highest report."""
        for grid, rows in self.chunks():
            best = self.cell_gains(grid, rows)[1].min(axis=2)
            presses = (best == grid.menu.size - 1) & (grid.types[:, 1] < grid.menu[-1])
            if (presses @ grid.masses > _PRESSING).any():
                return True
        return False

    def deviation(self, row: int) -> Deviation:
        grid, cells, gains, best = self._worst_type(row)
        place = np.unravel_index(gains.argmax(), gains.shape)
        found = grid.types[cells][place], grid.reports[cells][place], grid.menu[best[place]]
        return Deviation(float(self.largest[row]), int(self.users[row]), *map(float, found))

    def stderr(self, row: int) -> float:
        """Return the standard error of the row's largest gain, from its spread over the batches."""
        batches = self.batches_on(self.grid_of(row), row)
        if len(batches.shares) < 2 or self.largest[row] == 0:
            return 0.0
        grid, cells, gains, best = self._worst_type(row)
        weights = grid.masses[cells, None] * (np.ones(2) if grid.mixes else gains == gains.max())
        types, own = grid.types[cells].ravel(), grid.entries[cells].ravel()
        sampled = batches.utilities(types, best.ravel()) - batches.utilities(types, own)
        by_batch = sampled @ weights.ravel() / weights.sum()
        return float(by_batch.std(ddof=1) / np.sqrt(by_batch.size))

    def of_average_user(self) -> tuple[Estimate, float]:
        """Return what the average type of the average asked user could gain, and what it keeps."""
        members = np.bincount(self.question.asked.rows[self.question.asked.users])
        weights, gains, kept = members / members.sum(), np.zeros(len(self.batches.shares)), 0.0
        for grid, rows in self.chunks():
            batches, types = self.batches_on(grid, rows), grid.types.ravel()
            masses = (grid.masses * grid.covered).repeat(2) / 2
            best = self.cell_gains(grid, rows)[1].reshape(1, rows.size, -1)
            present = batches.utilities(types, grid.entries.ravel())
            gains += (batches.utilities(types, best) - present) @ masses @ weights[rows]
            kept += float(present.mean(axis=0) @ masses @ weights[rows])
        mean = float(self.mean @ weights)
        stderr = gains.std(ddof=1) / np.sqrt(gains.size) if mean and gains.size > 1 else 0.0
        return Estimate(mean, float(stderr)), kept

    def best_reports(self, row: int) -> BestReports:
        grid = self.grid_of(row)
        points = np.append(np.arange(0, grid.types.size, 2), grid.types.size - 1)
        types, reports = grid.types.flat[points], grid.reports.flat[points]
        curves = self.curves_on(grid, row)
        utilities = curves.utility_table(types)
        losses = utilities.max(axis=1, keepdims=True) - utilities
        best = np.where(losses <= self.rounding(grid), grid.menu, np.nan)
        ends = np.fmin.reduce(best, axis=1), np.fmax.reduce(best, axis=1)
        gains = (utilities.max(axis=1) - curves.utilities(types, grid.entries.flat[points])).clip(0)
        return BestReports(types, reports, *ends, gains, np.append(grid.masses, 0))

    def _worst_type(self, row: int) -> tuple[DeviationGrid, Ints, Floats, Ints]:
        """Return the grid, and the cells of the type that gains most, with their `cell_gains`."""
        grid = self.grid_of(row)
        (gains,), (best,) = self.cell_gains(grid, np.array([row]))
        cells = np.flatnonzero(grid.type_of_cell == _by_type(grid, gains).argmax())
        return grid, cells, gains[cells], best[cells]

    def _measure(self, quoter: Quoter, draws: int, batches: int) -> list[Curves]:
        game, play = self.game, self.question.strategies

        def schedules() -> ScheduleStack:
            played = (play[user] for user in self.users)
            return ScheduleStack.of([each for each in played if isinstance(each, Schedule)])

        def batch() -> Curves:
            others = Others(
                game.sampler(self._profile.reports), self._profile.thread_safe, schedules
            )
            return quoter.curves(others, range(draws // batches))

        return [batch() for _ in range(batches)]

    def _with_extremes(self, quoter: Quoter, curves: Curves) -> Curves:
        """Count as possible the outcomes that only extreme profiles show."""
        route = quoter.route
        if route.means_only or route.is_exact or not self.game.market.preferences.has_limits:
            return curves
        extremes = extreme_lotteries(self.game, self._profile.reports, quoter.rows, quoter.menus)
        dearest, budgets = extremes.limits[0], self.game.market.preferences.budgets[self.users]
        is_too_dear = quoter.menus >= self.question.caps.too_dear[..., None]
        np.maximum(dearest, _JUST_OVER * budgets[:, None] + 1e-300, out=dearest, where=is_too_dear)
        return curves.with_worst_of(extremes)

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self.game.market, self.question.strategies)

    def _padded_menus(self) -> Floats:
        """Stack the menus. Shorter ones repeat their last report."""
        size = self.question.entries
        menus = np.empty((self.users.size, size))
        for grid, rows in self.grids:
            menus[rows] = np.append(grid.menu, np.full(size - grid.menu.size, grid.menu[-1]))
        return menus


def _by_type(grid: DeviationGrid, cell_gains: Floats) -> Floats:
    low, high = cell_gains[..., 0], cell_gains[..., 1]
    return grid.by_type((low + high) / 2 if grid.mixes else np.maximum(low, high))


def gains_of(
    game: Game,
    strategies: Sequence[Strategy],
    users: Sequence[int] | Ints,
    draws: int,
    detail: int | None = None,
) -> DeviationGains:
    """Measure just these users, in their order. Both ways use the very same draws."""
    asked = Groups.of(np.array(users, dtype=np.int64), np.arange(game.market.n_users))
    atoms = atoms_of(game.market, strategies)[0]
    question = question_about(
        game, game.route, strategies, asked, detail or game.route.detail, atoms
    )
    return DeviationGains(question, draws)
