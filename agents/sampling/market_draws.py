"""The ranks of a market's users, which a common shock makes rise and fall together."""

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats

from .draws import REPLICATES, Draws


class MarketDraws:
    """As `Draws`. Each draw's factor comes by the `chances`, which default to the shock's own."""

    def __init__(
        self,
        market: Market,
        seed: int,
        stream: str,
        *,
        replicates: int = REPLICATES,
        sobol: bool = True,
        chances: Floats | None = None,
    ) -> None:
        columns = market.n_users + (not market.has_independent_types)  # the last is the factor's
        self._market = market
        self._draws = Draws(columns, seed, stream, replicates=replicates, sobol=sobol)
        self._below = (market.factor_chances if chances is None else chances).cumsum()[:-1]

    def ranks(self, draws: range, factor: int | None = None) -> Floats:
        """As [draws, users]. Given a `factor`, all the draws have that one."""
        market, ranks = self._market, self._draws.ranks(draws)
        if market.has_independent_types:
            return ranks
        ranks, luck = ranks[:, :-1], ranks[:, -1]
        if factor is not None:
            return market.ranks_given(factor, ranks)
        factors = np.searchsorted(self._below, luck, side="right")
        for own in np.unique(factors).tolist():
            ranks[factors == own] = market.ranks_given(own, ranks[factors == own])
        return ranks


class RoundDraws(MarketDraws):
    """Those of a model's rounds."""

    _CELLS_AT_ONCE = 2**10

    def __init__(self, market: Market, seed: int) -> None:
        super().__init__(market, seed, "rounds")
        self._block = range(0)
        self._types = self._ranks = list[list[float]]()

    def of_round(self, number: int) -> tuple[list[float], list[float]]:
        """Each user's type and rank. Drawing a few rounds ahead costs little more."""
        if number not in self._block:
            market = self._market
            self._block = range(number, number + max(self._CELLS_AT_ONCE // market.n_users, 1))
            ranks = self.ranks(self._block)
            self._types, self._ranks = market.priors.types_at(ranks).tolist(), ranks.tolist()
        row = number - self._block.start
        return self._types[row], self._ranks[row]


class ExtremeDraws:
    """Ranks for finding the worst that can happen: in most draws, many are at an end."""

    _END = 1e-9

    def __init__(self, market: Market, seed: int) -> None:
        self._market = market
        self._draws = Draws(market.n_users + 2, seed, "extremes", replicates=1)

    def ranks(self, draws: range, factor: int | None = None) -> Floats:
        return self._market.ranks_given(factor or 0, self.before_shock(draws))

    def before_shock(self, draws: range) -> Floats:
        found = self._draws.ranks(draws)
        ranks, part_high, part_at_an_end = found[:, :-2], found[:, -2:-1], 2 * found[:, -1:]
        ends = np.where(ranks < part_high, 1 - self._END, self._END)
        is_at_an_end = ranks * 2**16 % 1 < part_at_an_end  # far digits serve as a second luck
        return np.where(is_at_an_end, ends, ranks)
