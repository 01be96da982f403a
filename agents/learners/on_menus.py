"""What the rules that put weights on a menu of reports have in common.

While users learn, a strategy is a weight on each cell of a menu. Bids spread evenly over a cell, so
that they do not tie. Between stages, the cells move to where users bid and where a gain hides,
which is how atoms and gaps are resolved. The sampled curves are never smoothed: in a small market
their steps are real, and smoothing them biases play.

A learner answers for all its groups when the first of them asks, which gives each what it would get
alone. In a large market, a user who has taken to its lowest report, and would be served at none,
then keeps to it. That speeds up every auction.

`MenuLearner` also stands between a rule and users with risk, budgets or a shock. It ends each menu
at the highest affordable report, and hands the rule plain curves that rank neighbouring reports as
the type between them does. Under a shock, each band of types has a menu of its own.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..interim.envelope import share_orders
from ..interim.game import Game
from ..interim.groups import Groups, places_by_kind
from ..interim.limits import Play, play_of
from ..sampling.ranks import midpoints
from ..strategies import Schedule, ScheduleStack, Strategy
from .base import Learner, Pace
from .parts.banded_rows import BandedRows
from .parts.caps import caps_against, compatible_caps
from .parts.menus import Fit, Menus
from .parts.responses import response_weights, values_between_entries
from .parts.ripples import without_ripples
from .parts.rows import Rows
from .parts.schedules import schedules_for, without_idle_bids, without_strays

_SMALL_LOSS = 0.1  # of the tolerance: it is not worth moving for
_INSIDE = 1e-9  # of a row's ranks, so that a type at its end has its beliefs
_NO_STIFFNESS = 1e-10  # of the largest payment: just enough to outweigh rounding


@dataclass(frozen=True)
class MenuPlay:
    """Each row reports as often as its `weights` say, and its higher types report more."""

    rows: Rows
    menus: Menus
    weights: Floats

    @cached_property
    def schedules(self) -> ScheduleStack:
        return self.menus.stack(self.weights)

    def fill(self, ranks: Floats, reports: Floats) -> None:
        self.rows.fill(self.schedules, ranks, reports)

    def strategy(self, group: int) -> Schedule:
        return self.rows.joined(group, self._of_row)

    def _of_row(self, row: int) -> Schedule:
        edges, (starts, ends) = np.append(0, self.weights[row].cumsum()), self.menus.spans
        return Schedule(
            self.rows.priors[row], edges / edges[-1], starts[row], ends[row]
        ).simplified()


class MenuLearner(Learner):
    """Holds `weights` [rows, entries] on its `menus`. A subclass writes `learn`.

    Its rule knows only the paper's users. So a menu ends where the budget does, and lotteries are
    put to it as plain curves.
    """

    has_bands = True  # under a shock

    def __init__(
        self,
        game: Game,
        groups: Groups,
        rng: np.random.Generator,
        starts: Sequence[Strategy],
        cells: int,
    ) -> None:
        super().__init__(game, groups, rng)
        market = game.market
        is_banded = self.has_bands and not market.has_independent_types
        self.rows = rows = (BandedRows if is_banded else Rows)(game, groups, starts)
        self._rows_by_kind = places_by_kind(market, rows.leaders)
        self._small_losses = _SMALL_LOSS * game.tolerances[rows.leaders]
        self.is_crowded = _has_large_audiences(market)
        caps = caps_against(rows, play_of(market, starts))
        self._has_moved = caps < game.highs[rows.leaders]  # a start beyond a budget is given up
        menus = Menus.spanning(game.lows[rows.leaders], caps, self._first_cells(cells))
        ranks = midpoints(1024 if len(rows) <= 2000 else 64)
        self._move_to(menus, menus.weights_of(rows.starting_reports(ranks)))
        self._prepare()

    @abstractmethod
    def learn(self, curves: Curves, pace: Pace) -> None:
        """Replace `weights`, given what each entry of the menus earns."""

    def best_response(self, curves: Curves) -> Floats:
        """Return the weights if every type best-responds, which is the response with no damping."""
        slightest = _NO_STIFFNESS * np.abs(curves.payments).max(axis=1, keepdims=True) + 1e-200
        stiffness, orders = (
            slightest.repeat(self.menus.cells + 2, axis=1),
            share_orders(curves.shares),
        )
        return response_weights(*curves.means, self.weights, self.rows.values, orders, stiffness)

    def _revise(self, curves: Curves) -> None:
        answers, before = self._as_plain(self.rows.curves_by_row(curves, self.menus)), self.weights
        self.learn(self.menus.by_entry(answers), self.pace)
        self.lessons += 1
        if not self._has_moved.all():
            self._has_moved |= np.abs(self.weights - before).max(axis=1) > 1e-9
        self._remember(answers)
        self.present = MenuPlay(self.rows, self.menus, self.weights)

    def forget(self) -> None:
        self._total_weights = np.zeros(self.weights.shape)
        self._total_answers, self._counted = np.zeros((2, *self.menus.asked.shape)), 0

    def refit(self, cells: int, fit: Fit, play: Play) -> None:
        if not self.refines:
            return
        (weights, answers), rows, old = self._averages(), self.rows, self.menus
        in_order = np.tile(np.arange(weights.shape[1]), (len(weights), 1))
        borders = values_between_entries(weights, rows.values, in_order)
        types = (borders[:, 1:-1] + borders[:, 2:]) / 2 / rows.quality
        shares, hidden = old.by_entry(answers).shares, old.hidden_gains(answers, types)
        narrowest = self._small_losses / rows.quality / 10
        caps = compatible_caps(rows, play, old, self.weights)
        menus = old.refitted(cells, weights, shares, hidden, fit, narrowest, caps)
        if self.is_crowded:
            weights = without_idle_bids(weights, shares)
        weights = old.moved_to(menus, weights)
        self._has_moved |= np.abs(weights[:, 1] - self.weights[:, 1]) > 1e-9
        self._move_to(menus, weights)

    def average(self) -> list[Strategy | None]:
        weights, answers = self._averages()
        curves = self.menus.by_entry(answers)
        if self.refines:
            weights = without_strays(weights, curves, self.rows, self._small_losses)
        else:  # traces of exploring are not what a user has learned
            weights = np.where(weights > 0.1 / weights.shape[1], weights, 0)
        return self._strategies(weights, curves)

    def _smoothed_average(self) -> list[Strategy | None]:
        """Smooth it, and leave its top as it is: on fine menus, lowering strays makes a ripple."""
        if not self.refines:
            return self.average()
        weights, answers = self._averages()
        smoothed = without_ripples(self.menus.edges, weights)
        return self._strategies(smoothed, self.menus.by_entry(answers))

    def _strategies(self, weights: Floats, curves: Curves) -> list[Strategy | None]:
        rows = self.rows
        by_row = schedules_for(rows.priors, self.menus.edges, weights, curves.shares)
        has_moved = np.bincount(rows.group_of, self._has_moved) > 0
        return [
            rows.joined(group, by_row.__getitem__) if moved else None
            for group, moved in enumerate(has_moved.tolist())
        ]

    def _first_cells(self, suggested: int) -> int:
        """Return the cells of its first menus."""
        return suggested

    def _prepare(self) -> None:
        """Set up whatever else the rule remembers."""

    def _move_to(self, menus: Menus, weights: Floats) -> None:
        self.menus, self.weights, self.lessons = menus, weights, 0
        self.asked = self.rows.reports_to_ask(menus)
        self.present = MenuPlay(self.rows, menus, weights)
        self.forget()

    def _remember(self, answers: Curves) -> None:
        """Count the present play toward the average, with the curves at `menus.asked`."""
        self._total_weights += self.weights
        self._total_answers += answers.means
        self._counted += 1

    def _averages(self) -> tuple[Floats, Curves]:
        answers = Curves(self.rows.quality, self._total_answers / self._counted)
        return self._total_weights / self._counted, answers

    def _as_plain(self, curves: Curves) -> Curves:
        """Return plain curves that rank neighbouring reports as the type between them does."""
        if curves.width == 1:
            return curves
        ranks = self.menus.ranks_between_asked(self.weights).clip(_INSIDE, 1 - _INSIDE)
        types, masses = self.rows.values.at(ranks) / curves.quality, np.diff(ranks, prepend=0)
        means = np.empty(curves.means.shape)
        for rows in self._rows_by_kind:
            of_kind = curves[rows].of_user(self.rows.leaders[rows[0]])
            means[:, rows] = of_kind.linearised(types[rows], masses[rows]).means
        return Curves(curves.quality, means)


def _has_large_audiences(market: Market) -> bool:
    """Say whether so many different users share a content that the curves are smooth."""
    kinds = np.unique(market.alike[market.has_interests]).size
    return bool(market.audience_sizes.max() >= 12 and kinds > 24)
