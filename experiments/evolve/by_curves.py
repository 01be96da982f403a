"""Payoffs of behaviours that have strategies, from the interim curves of the mixed population."""

from collections.abc import Sequence

import numpy as np

from cachebid.agents.interim import AmongBehaviours, Curves, Others, Quoter
from cachebid.agents.sampling import Streams, affordable, blocks
from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.priors.population import members_of

from .contenders import Contender, Playing
from .dynamics import Payoffs

_PART_OF_ALLOWANCE = (
    6e-6  # for one path's curves in a generation, whose noise the next averages out
)
_MOST_DRAWS = 1024
_CLOSER = 8  # times the draws, where no other generation averages the noise away
_LEAST_USERS, _MOST_USERS = 4, 256  # who are asked, drawn anew in each repeat
_TYPES_OF_ALL, _LEAST_TYPES = 256, 8  # that are asked in a generation, over all those users
_GENERATIONS_TO_ADAPT = 20  # to shares that stay fixed


class ByCurves(Payoffs):
    """A payoff is the mean over users and types of what a type earns at its behaviour's report.

    That is its certainty equivalent. At a report that it could not accept, it loses its stake.
    """

    def __init__(
        self, mechanism: Mechanism, contenders: Sequence[Contender], seed: int, draws: int | None
    ) -> None:
        self._draws = draws  # for each estimate in a generation; by default, as the work allows
        market = self._market = mechanism.market
        self._streams, self._contenders = Streams(market.n_users, seed), contenders
        self._mechanism, self._rng = mechanism, np.random.default_rng(seed)
        self._paths: list[_Population] = []
        game = AmongBehaviours(mechanism, self._streams)
        self._auctions = game.usual_auctions(_PART_OF_ALLOWANCE)
        most = int(np.clip(game.route.most_rows(1000 * self._auctions), _LEAST_USERS, _MOST_USERS))
        self._users = np.sort(self._rng.permutation(np.flatnonzero(market.has_interests))[:most])
        self._rows = np.full(market.n_users, -1)
        self._rows[self._users] = np.arange(self._users.size)
        self._rows_by_kind = members_of(
            np.unique(market.kinds[self._users], return_inverse=True)[1]
        )

    def of_generation(self, shares: Floats) -> tuple[Floats, float]:
        self._paths = self._paths or [self._adapted_to(own) for own in shares]
        for population, own in zip(self._paths, shares, strict=True):
            population.adapt(own)
        payoffs = np.array([self._payoffs(population.game, 1) for population in self._paths])
        return payoffs, self._profit(self._paths[0].game, 1)

    def final_profits(self, shares: Floats) -> Floats:
        return np.array([self._profit(own.game, _CLOSER) for own in self._paths])

    def of_fixed_shares(self, shares: Floats) -> Floats:
        return np.array([self._payoffs(self._adapted_to(own).game, _CLOSER) for own in shares])

    def _adapted_to(self, shares: Floats) -> "_Population":
        game = AmongBehaviours(self._mechanism, self._streams)
        population = _Population(game, [own.start(game, self._rng) for own in self._contenders])
        for _ in range(_GENERATIONS_TO_ADAPT):
            population.adapt(shares)
        return population

    def _payoffs(self, game: AmongBehaviours, closeness: int) -> Floats:
        market, users = self._market, self._users
        if users.size == 0:  # nobody wants anything, so no behaviour earns anything
            return np.zeros(len(game.plays))
        count = closeness * max(_TYPES_OF_ALL // users.size, _LEAST_TYPES)
        evenly = (np.arange(count)[:, None] + self._rng.random(market.n_users)) / count
        types = np.tile(market.priors.types_at(evenly)[:, users].T, len(game.plays))
        reports = np.hstack([play(evenly)[:, users].T for play in game.plays])
        menus, entries = _menus(reports, game.lows[users])

        per_draw = game.route.auctions_per_draw(self._rows, menus.shape[1])
        draws = self._draws or affordable(self._auctions, per_draw, _MOST_DRAWS, least=16)
        quoter = Quoter(game.route, self._rows, menus)
        curves = quoter.curves(Others(game.sampler()), range(closeness * draws))
        earned = self._earned(curves, types, entries)
        return earned.reshape(users.size, -1, count).mean(axis=(0, 2))

    def _earned(self, curves: Curves, types: Floats, entries: Ints) -> Floats:
        if self._market.has_plain_users:
            return curves.utilities(types, entries)
        earned = np.empty(types.shape)
        for rows in self._rows_by_kind:
            user, asked = self._users[rows[0]], (types[rows], entries[rows])
            own, forfeit = curves[rows].of_user(user), -self._market.stakes[user]
            earned[rows] = np.where(own.allows(*asked), own.utilities(*asked), forfeit)
        return earned

    def _profit(self, game: AmongBehaviours, closeness: int) -> float:
        market, sample = self._market, game.sampler()
        draws = closeness * (self._draws or affordable(self._auctions, 1, _MOST_DRAWS, 16))
        total = 0.0
        for block in blocks(range(draws), market._width):
            outcome = checked_clear(self._mechanism, sample(block), self._streams.luck())
            total += market.profit(outcome).sum()
        return total / draws


class _Population:
    """The behaviours on one path. Some of them answer the rest, so each path has its own."""

    def __init__(self, game: AmongBehaviours, behaviours: Sequence[Playing]) -> None:
        self.game, self._behaviours = game, behaviours
        game.plays = [own.reports_at for own in behaviours]

    def adapt(self, shares: Floats) -> None:
        self.game.shares = shares
        for behaviour in self._behaviours:
            behaviour.adapt()


def _menus(reports: Floats, lows: Floats) -> tuple[Floats, Ints]:
    """By row: staying out and then the `reports` in order; and each report's entry there."""
    is_out = np.isnan(reports)
    filled = np.where(is_out, lows[:, None], reports)
    order = filled.argsort(axis=1)
    menus = np.column_stack([np.full(len(reports), np.nan), np.take_along_axis(filled, order, 1)])
    return menus, np.where(is_out, 0, 1 + order.argsort(axis=1))
