"""Simple joint deviations, and their measurement against truthful play on the same draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cachebid.agents.sampling import (
    REPLICATES,
    MarketDraws,
    Sums,
    affordable,
    blocks,
    certainty_equivalents,
    work_per_draw,
)
from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import search_range
from cachebid.mechanism.luck import Luck

OUT = np.inf
#: A move takes a report that fraction of the way from the truth to the highest report, or, if
#: negative, to the lowest.
MOVES = (0.0, 1.0, -1.0, 0.5, -0.5, 0.25, -0.25, OUT)


class Mover:
    def __init__(self, mechanism: Mechanism) -> None:
        self._lows, self._highs = search_range(mechanism)

    def reports(self, user: int, types: Floats, moves: Floats | float) -> Floats:
        """One move for all these types, or one for each."""
        ends = np.where(moves > 0, np.maximum(self._highs[user], types), self._lows[user])
        parts = np.where(moves == OUT, np.nan, np.abs(moves))
        return (1 - parts) * types + parts * ends


def describe(move: float) -> str:
    names = {0.0: "the truth", 1.0: "its highest", -1.0: "its lowest", OUT: "nothing"}
    way = f"{abs(move):.0%} of the way to its {'highest' if move > 0 else 'lowest'}"
    return names.get(move, way)


def felt_gains(market: Market, user: int, honest: Floats, money: Floats, paid: Floats) -> Floats:
    """By draw, in the user's utility, of `money` over the `honest` amount. These steer a search.

    One draw that the user could not accept outweighs all the rest.
    """
    preferences, stake = market.preferences[user], market.stakes[user]
    lowest = preferences.lowest
    before, after = (preferences.rewards(own.clip(lowest), 0, stake) for own in (honest, money))
    if not preferences.has_limits:
        return after - before
    return np.where(preferences.refuses(money, paid), -2 * stake * money.shape[-1], after - before)


def sure_gain(market: Market, user: int, honest: Floats, money: Floats) -> Sums:
    """In the user's certainty equivalent, before it learns its type."""
    values = certainty_equivalents(market.preferences[user], np.column_stack([honest, money]))
    return values[1] - values[0]


@dataclass(frozen=True)
class Sample:
    """Draws of types, for a search or for measuring what it found."""

    market: Market
    draws: MarketDraws
    count: int
    luck: Luck  # for a randomised mechanism

    @classmethod
    def of(cls, market: Market, seed: int, name: str, count: int, replicates: int) -> "Sample":
        draws = MarketDraws(market, seed, name, replicates=replicates)
        return cls(market, draws, count, Luck(seed, name))

    @classmethod
    def pair(cls, market: Market, seed: int, name: str, budget: float, most: int) -> list["Sample"]:
        """A small one to search on, of at most `most` draws, and a large one to measure on."""
        work = work_per_draw(market)
        few, many = affordable(budget, work, most, 64), affordable(2e7, work, 64 * most, 256)
        search = cls.of(market, seed, f"{name} search", few, replicates=1)
        return [search, cls.of(market, seed, f"{name} measure", many, REPLICATES)]

    def all_types(self) -> Floats:
        return self.market.priors.types_at(self.draws.ranks(range(self.count)))

    def measured(self, measure: Callable[[Floats, Luck], Floats]) -> Floats:
        """What the `measure` gives for the types, with the draws along the first axis."""
        types_at, found = self.market.priors.types_at, []
        for block in blocks(range(self.count), self.market._width):
            found.append(measure(types_at(self.draws.ranks(block)), self.luck.part(block.start)))
        return np.concatenate(found)
