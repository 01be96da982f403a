"""What a tariff can expect from users who decline whatever they cannot afford."""

import numpy as np
from scipy import sparse

from ..arrays import Flags, Floats
from ..market import Market
from .pricing import best_contents, spread_products

_ROUNDING = 1 + 1e-14
_MOST_LIMITS = 128


class WithinBudgets:
    """A link is one user's interest in one content. Arrays are [offers, links].

    A user takes its links in the order of their contents' `tiers`, and those of one tier together,
    for as long as it can pay. With no tiers it takes all or nothing.
    """

    def __init__(self, market: Market, tiers: Floats | None = None) -> None:
        self._market, links = market, market.weights.tocoo()
        ranks = np.zeros(links.nnz) if tiers is None else tiers[links.col]
        order = np.lexsort((ranks, links.row))
        self.users, self.contents = links.row[order], links.col[order]
        self._weights = links.data[order]
        is_last = np.append((np.diff(self.users) != 0) | (np.diff(ranks[order]) != 0), True)
        ends = np.flatnonzero(is_last) + 1
        self._ends = ends[np.searchsorted(ends, np.arange(links.nnz), side="right")]
        self._budgets = _ROUNDING * market.preferences.budgets[self.users]
        places = np.arange(links.nnz), self.contents
        self._by_content = sparse.csr_array((self._weights, places), (links.nnz, market.n_contents))
        self._most_cached = np.minimum(market.capacity / market.sizes, 1)[self.contents]

    def best_contents(self, prices: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        """Return an allocation and its profit, for each row of the `prices` of a request.

        The `thresholds` are the lowest types that accept those. It first counts on every link that
        its user could afford alone, and then only on those that stay affordable.
        """
        market = self._market
        accepting = market.beliefs.survivals(thresholds, market.beliefs.kind[self.users])
        margins = (prices - market.cost_per_user) * accepting
        margins *= prices * self._weights * self._most_cached <= self._budgets
        first = best_contents(market, margins @ self._by_content)[0]
        margins *= self._can_pay(prices, first)
        second = best_contents(market, margins @ self._by_content)[0]
        tried = np.array([first] if market._is_all_cached else [0 * first, first, second])
        profits = np.array([self._profits(prices, accepting, own) for own in tried])
        return tried[profits.argmax(axis=0), np.arange(len(first))], profits.max(axis=0)

    def limits(self, amounts: Floats | float = 1.0) -> Floats:
        """Return prices that just use up a budget, if a request for each content buys so much."""
        market = self._market
        bought = self._weights * np.broadcast_to(amounts, market.n_contents)[self.contents]
        bought = np.concatenate([bought, np.bincount(self.users, bought), market.largest_shares])
        budgets = market.preferences.budgets
        return spread_products(budgets[budgets < np.inf], 1 / bought[bought > 0], _MOST_LIMITS)

    def _can_pay(self, prices: Floats, allocations: Floats) -> Flags:
        charges = np.pad((prices * self._weights * allocations[:, self.contents]), ((0, 0), (1, 0)))
        totals = charges.cumsum(axis=1)
        bills = totals[:, self._ends] - totals[:, self._market.weights.indptr[self.users]]
        return bills <= self._budgets + 1e-15 * totals[:, self._ends]

    def _profits(self, prices: Floats, accepting: Floats, allocations: Floats) -> Floats:
        takers = accepting * self._can_pay(prices, allocations)
        margins = (prices - self._market.cost_per_user) * takers
        return ((margins @ self._by_content - self._market.net_costs) * allocations).sum(axis=1)
