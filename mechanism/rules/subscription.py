"""A subscription: one fee for all that is cached.

User j would be served q_j = Σ_i w_ji·p_i requests, and subscribes if θ·t_j·q_j reaches the fee. So

    expected profit = Σ_j (fee − h·q_j)·P(θ·t_j·q_j ≥ fee) − Σ_i p_i·r_i

What one content earns depends on what else is cached, so this is no knapsack. The contents are
found by a local search from several starts, with the best fee for each allocation that it tries.
"""

from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..forms.pricing import best_price, in_chunks, landmark_types, spread_products
from ..forms.tariff import NEARLY, Tariff
from ..kernels.large_cache import fill_cache
from ..market import Market

_WORK = 5e7  # chances of subscribing that the search may compute
_FEES = 128  # that are tried first for each allocation
_LEAST_TRIES, _MOST_TRIES = 24, 400  # allocations
_MOVED_CONTENTS = 6  # in each direction, in one step of the search
_STEPS = (1, 1 / 2, 1 / 8, 1 / 32)  # of a content, or of the way to another allocation


class Subscription(Tariff):
    """The fee and the contents that earn most, of those that its search reaches.

    Given a `fee`, it chooses the contents alone.
    """

    excludes = True

    def __init__(self, market: Market, fee: float | None = None) -> None:
        self._keep_parameter("fee", fee)
        super().__init__(market)
        _, self.fee, self.allocation = _Search(market, fee).best_offer()
        self._offered = market.cached_interests(self.allocation[None])[0]

    def _purchases(self, reports: Floats, users: Ints) -> tuple[Floats, Floats]:
        offered = self._offered[users]
        shares = (reports >= _lowest_subscribers(self.market, self.fee, offered)) * offered
        return shares, self._at_most_their_worth(self.fee * (shares > 0), reports, shares)

    def _prices_of_hits(self, market: Market, hits: sparse.csr_array, transfers: Floats) -> Floats:
        return self.fee / hits.sum(axis=1)[hits.tocoo().row]

    def _terms(self) -> dict[str, Any]:
        return {"fee": self.fee}


def _lowest_subscribers(market: Market, fees: Floats | float, offered: Floats) -> Floats:
    """The lowest type that pays such a fee for so many requests; ∞ for none."""
    with np.errstate(over="ignore"):
        thresholds = NEARLY * fees / (market.quality * np.where(offered > 0, offered, 1))
    return np.where(offered > 0, thresholds, np.inf)


class _Offer(NamedTuple):
    profit: float
    fee: float
    allocation: Floats


class _Search:
    def __init__(self, market: Market, fee: float | None) -> None:
        self._market, self._fee = market, fee
        self._types = landmark_types(market.beliefs.distinct)
        self._links = market.weights.tocoo()
        self._tried: dict[bytes, _Offer] = {}
        work = 2 * _FEES * (market.alike.max() + 100 * len(market.beliefs.distinct))
        self._most_tries = np.clip(_WORK / (work + self._links.nnz), _LEAST_TRIES, _MOST_TRIES)

    def best_offer(self) -> _Offer:
        if self._market._is_all_cached:
            return self._priced(np.ones(self._market.n_contents), peaks=3, zooms=9)
        starts = sorted(map(self._offer, self._starts()), key=lambda offer: -offer.profit)
        best = max(map(self._climb, starts), key=lambda offer: offer.profit)
        return self._priced(best.allocation, peaks=3, zooms=9)

    def _starts(self) -> Iterator[Floats]:
        """Nothing; the best contents at a few prices for a request; and a few contents alone."""
        market = self._market
        yield np.zeros(market.n_contents)
        worths = market.weights.T @ (market.quality * market.beliefs.means - market.cost_per_user)
        yield from fill_cache(market, np.outer([1, 1 / 4, 0], worths) - market.net_costs)
        yield from fill_cache(market, market.audience_sizes[None])
        for content in np.argsort(market.net_costs - worths, kind="stable")[:_MOVED_CONTENTS]:
            yield fill_cache(market, 1.0 * (np.arange(market.n_contents) == content)[None])[0]

    def _climb(self, offer: _Offer) -> _Offer:
        """Takes the first move that earns more, and shorter ones when no long one does."""
        while True:
            for allocation in self._moves(offer):
                if len(self._tried) >= self._most_tries:
                    return offer
                found = self._offer(allocation)
                if found.profit > offer.profit + 1e-9 * abs(offer.profit):
                    offer = found
                    break
            else:
                return offer

    def _moves(self, offer: _Offer) -> Iterator[Floats]:
        """Toward the contents of most marginal worth; and more or less of one content."""
        market, present = self._market, offer.allocation
        worths = self._marginal_worths(offer)
        target = fill_cache(market, worths[None])[0]
        order = np.argsort(-worths / market.sizes, kind="stable")
        added = order[present[order] < 1][:_MOVED_CONTENTS]
        dropped = order[present[order] > 0][::-1][:_MOVED_CONTENTS]
        if market.stations:
            yield from self._moves_at_stations(present, worths, target, (*added, *dropped))
            return
        for step in _STEPS:
            yield present + step * (target - present)
            for content in (*added, *dropped):
                for change in (step, -step):
                    yield _changed(market, present, content, change, order)

    def _moves_at_stations(
        self, present: Floats, worths: Floats, target: Floats, moved: tuple[int, ...]
    ) -> Iterator[Floats]:
        """Toward the best placement, and toward those with one content forced in or out."""
        market, stations = self._market, self._market.stations
        assert stations

        @cache
        def forced(content: int) -> Floats:
            changed = worths.copy()
            changed[content] = np.abs(worths).sum() * (1 if present[content] < 1 else -1)
            return fill_cache(market, changed[None])[0]

        can_mix = not (stations.whole_contents or stations._overlap)
        for step in _STEPS if can_mix else [1]:
            for end in chain([target], map(forced, moved)):
                yield end if step == 1 else present + step * (end - present)

    def _marginal_worths(self, offer: _Offer) -> Floats:
        """What caching all of each content earns over caching none of it, at the present fee."""
        market, links = self._market, self._links
        offered = market.cached_interests(offer.allocation[None])[0][links.row]
        without = np.maximum(offered - links.data * offer.allocation[links.col], 0)
        users, fees = links.row, np.array([offer.fee])
        gains = self._earned(fees, without + links.data, users) - self._earned(fees, without, users)
        return np.bincount(links.col, gains[0], market.n_contents) - market.net_costs

    def _offer(self, allocation: Floats) -> _Offer:
        if (key := allocation.tobytes()) not in self._tried:
            self._tried[key] = self._priced(allocation, peaks=1, zooms=3)
        return self._tried[key]

    def _priced(self, allocation: Floats, peaks: int, zooms: int) -> _Offer:
        market = self._market
        keys = market.kinds + 1j * market.cached_interests(allocation[None])[0]
        groups, users, counts = np.unique(keys, return_index=True, return_counts=True)
        offered, budgets = groups.imag, market.preferences.budgets[users]

        def earned(fees: Floats) -> Floats:
            return in_chunks(
                lambda some: self._earned(some, offered, users) @ counts, fees, users.size
            )

        fee = self._fee
        if fee is None:
            fees = spread_products(self._types, market.quality * offered, _FEES)
            fees = np.union1d(fees, spread_products(budgets[budgets < fees[-1]], np.ones(1), _FEES))
            # With the last nobody subscribes, which is best if delivery costs more than it brings.
            fee = best_price(earned, np.append(fees, 2 * fees[-1]), peaks, zooms)
        profit = earned(np.array([fee]))[0] - allocation @ market.net_costs
        return _Offer(float(profit), float(fee), allocation)

    def _earned(self, fees: Floats, offered: Floats, users: Ints) -> Floats:
        """[fees, users]: from those who are offered so many requests, and can afford the fee."""
        market = self._market
        thresholds = _lowest_subscribers(market, fees[:, None], offered)
        chances = market.beliefs.survivals(thresholds, market.beliefs.kind[users])
        chances *= fees[:, None] <= market.preferences.budgets[users]
        return (fees[:, None] - market.cost_per_user * offered) * chances


def _changed(
    market: Market, allocation: Floats, content: int, change: float, order: Ints
) -> Floats:
    """With more or less of one content. Those last in the `order` make room for it."""
    wanted = allocation.copy()
    wanted[content] = np.clip(wanted[content] + change, 0, 1)
    order = np.append(content, order[order != content])
    sizes = market.sizes[order]
    taken = sizes * wanted[order]
    room = market.capacity - (taken.cumsum() - taken)
    wanted[order] = np.clip(room / sizes, 0, wanted[order])
    return wanted
