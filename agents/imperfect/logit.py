"""Logit play in equilibrium (McKelvey and Palfrey 1995; Anderson, Goeree and Holt 1998).

Each user keeps a fading mean of what every report has earned it, and plays the logit rule on that.
The mean starts at nothing, so play starts at random and the noise seems to fall to its own level.
"""

from collections.abc import Callable, Mapping

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.population import members_of

from ..interim.curves import Curves
from ..interim.game import Game, Representatives
from ..interim.limits import always_affordable, any_play, extreme_lotteries
from ..interim.route import Others
from ..interim.symmetry import labels_of
from ..regret.grid import rank_cells
from ..sampling.meter import CALL_WORK
from ..sampling.ranks import types_at
from ..strategies import Strategy
from .logit_play import SWEEPS, LogitPlay, bin_chances, draw_reports

_TABLE_ENTRIES = 2**16  # of all users' tables together, as far as the next line allows
_LEAST_CELLS, _LEAST_BINS, _MOST_CELLS = 16, 32, 128
_MOST_FOR_EFFORT = 4  # more effort also buys finer tables, up to so many times
_ENTRY_WORK = 5  # of revising one entry of a table
_FOR_ALL_REPORTS = 0.2  # bins that are spread evenly, for each that is fitted to the play
_STEEPEST = 4  # times the noise: across a larger rise in utility, a bin is simply unused


class LogitUsers:
    """The users with these `noises`. Those who are alike share a row of the tables.

    `fineness` scales the number of cells and of bins.
    """

    def __init__(self, game: Game, noises: Mapping[int, float], fineness: float = 1) -> None:
        self.game, self.users = game, np.array(list(noises))
        by_user = [noises.get(user, 0) for user in range(game.market.n_users)]
        labels = labels_of(zip(game.peers.tolist(), by_user, strict=True))
        # A tie between contents may be broken for good, as under a tariff, whatever the reports.
        self.asked = Representatives.of(self.users, game.route.treated_alike(labels, lambda: None))
        owners = self.asked.users
        cells = np.clip((_TABLE_ENTRIES / owners.size) ** 0.5, _LEAST_CELLS, _MOST_CELLS)
        fineness *= min(max(game.effort, 1) ** 0.5, _MOST_FOR_EFFORT)
        cells, self.bins = int(fineness * cells), int(fineness * max(cells, _LEAST_BINS))
        tops = np.minimum(always_affordable(game.mechanism), game.highs)
        edges = np.linspace(game.lows[owners], np.fmax(tops, game.lows)[owners], self.bins + 1).T
        kinds = labels_of((game.market.kinds[user], noises[user]) for user in owners.tolist())
        self._tables = [
            _Table(game, self.asked, rows, noises[owners[rows[0]]], cells, edges[rows])
            for rows in members_of(kinds)
        ]
        self.revision_work = sum(
            _ENTRY_WORK * own.utilities.size + CALL_WORK for own in self._tables
        )
        self.step = 1.0  # the weight of the latest curves in the fading mean
        self._ask_about_edges()

    def revise(self, reports_at: Callable[[Floats], Floats], draws: int) -> None:
        """One revision, against the play that `reports_at` gives from everyone's ranks."""
        others = Others(self.game.sampler(reports_at))
        self._estimator.change_representatives()
        self.learn(self._estimator.curves(others, range(draws)))

    def learn(self, curves: Curves) -> None:
        """From the curves at the `menus`."""
        for table in self._tables:
            table.learn(curves[table.rows], self.step)
        self.game.meter.count(self.revision_work)

    def play(self, ranks: Floats, reports: Floats) -> None:
        """Fills in these users' rows of `reports` [users, draws]."""
        for table in self._tables:
            table.play(ranks, reports)

    def forget(self) -> None:
        """Start the average afresh."""
        for table in self._tables:
            table.forget()

    def refit(self) -> None:
        """Go on from the average, on bins that are fitted to it."""
        for table in self._tables:
            table.refit()
        self._ask_about_edges()

    def strategies(self) -> dict[int, Strategy]:
        """By user: the logit play on the average since `forget`."""
        return {user: own for table in self._tables for user, own in table.strategies().items()}

    def draw_work(self) -> float:
        return self.game.route.draw_work(self.asked.rows, self.bins) + 3 * self.users.size

    def _ask_about_edges(self) -> None:
        game = self.game
        self.menus = np.full((self.asked.users.size, self.bins + 2), np.nan)
        for table in self._tables:
            table.forget()
            self.menus[table.rows, 1:] = table.edges
        self._estimator = game.route.estimator(self.asked.rows, self.menus)
        if game.market.preferences.has_limits:
            worst = extreme_lotteries(game, any_play(game), self.asked.rows, self.menus)
            for table in self._tables:
                table.bar_what_is_too_dear(worst[table.rows])


def by_bin(curves: Curves, types: Floats) -> Floats:
    """[..., types, bins]: the mean utility of each bin's two ends, from curves at its edges."""
    at_edges = curves.utility_table(types)[..., 1:]
    return (at_edges[..., :-1] + at_edges[..., 1:]) / 2


class _Table:
    """The `utilities` [rows, cells of types, bins of reports] of users with one prior and noise."""

    def __init__(
        self,
        game: Game,
        asked: Representatives,
        rows: Ints,
        noise: float,
        cells: int,
        edges: Floats,
    ) -> None:
        self.rows, self.noise, self.edges = rows, noise, np.ascontiguousarray(edges)
        self._phase = np.random.default_rng(game.streams.seed).random()
        self._owner = owner = int(asked.users[rows[0]])
        self._users = np.flatnonzero(np.isin(asked.rows, rows))
        self._places = np.searchsorted(rows, asked.rows[self._users])
        self._prior, self._ranks = game.market.priors[owner], rank_cells(game.market, owner, cells)
        self._types = types_at(self._prior, (self._ranks[:-1] + self._ranks[1:]) / 2)
        self._set(np.zeros((rows.size, self._types.size, edges.shape[1] - 1)))
        self._total, self._counted = np.zeros(self.utilities.shape), 0

    def learn(self, curves: Curves, step: float) -> None:
        latest = by_bin(curves.of_user(self._owner), self._types)
        self._set((1 - step) * self.utilities + step * latest)
        self._total, self._counted = self._total + self.utilities, self._counted + 1

    def play(self, ranks: Floats, reports: Floats) -> None:
        tables = self._ranks, self.edges, self._cumulative
        draw_reports(*tables, self._users, self._places, ranks, reports, SWEEPS, self._phase)

    def forget(self) -> None:
        self._total, self._counted = np.zeros(self.utilities.shape), 0

    def bar_what_is_too_dear(self, worst: Curves) -> None:
        """A cell may use a bin only if its lowest type could accept both of the bin's ends."""
        lowest = types_at(self._prior, self._ranks[:-1] + 1e-12)
        is_open = by_bin(worst.of_user(self._owner), lowest) > -np.inf
        least = self.utilities.min(initial=0, where=self.utilities > -np.inf)
        self._set(np.where(is_open, np.maximum(self.utilities, least), -np.inf))

    def refit(self) -> None:
        """Play errs in a bin by its chance × the square of the rise in utility across it.

        The sum of those errors is least if the bins are shared out by their cube roots.
        """
        average = self._average()
        with np.errstate(invalid="ignore"):  # between two barred bins
            rises = np.fmin(np.abs(np.diff(average)), _STEEPEST * self.noise) ** 2
        across = np.pad(rises, ((0, 0), (0, 0), (1, 1)), "edge")
        errors = bin_chances(average, self.edges, self.noise) * (across[..., 1:] + across[..., :-1])
        claims = _as_parts(np.cbrt(np.diff(self._ranks) @ errors))
        claims = (claims + _FOR_ALL_REPORTS * _as_parts(np.diff(self.edges))).cumsum(axis=1)
        edges = self.edges.copy()
        for row, old in enumerate(self.edges):
            evenly = np.linspace(0, claims[row, -1], old.size)[1:-1]
            edges[row, 1:-1] = np.interp(evenly, np.append(0, claims[row]), old)
            holders = np.searchsorted(old[1:-1], (edges[row, :-1] + edges[row, 1:]) / 2)
            average[row] = average[row][:, holders]
        self.edges = edges
        self._set(average)

    def strategies(self) -> dict[int, Strategy]:
        by_row = [
            LogitPlay(self._prior, self._ranks, edges, utilities, self.noise, self._phase)
            for edges, utilities in zip(self.edges, self._average(), strict=True)
        ]
        pairs = zip(self._users.tolist(), self._places.tolist(), strict=True)
        return {user: by_row[place] for user, place in pairs}

    def _average(self) -> Floats:
        return self._total / self._counted if self._counted else self.utilities.copy()

    def _set(self, utilities: Floats) -> None:
        self.utilities = utilities
        self._cumulative = bin_chances(utilities, self.edges, self.noise).cumsum(axis=-1)


def _as_parts(amounts: Floats) -> Floats:
    return (amounts + 1e-300) / (amounts + 1e-300).sum(axis=1, keepdims=True)
