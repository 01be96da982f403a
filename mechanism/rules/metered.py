"""A metered tariff: a price for each request, in proportion to the bytes that it moves.

User j takes content i if θ·t_j ≥ price × transfer_i. So the content is expected to bring in

    (price × transfer_i − h) · Σ_j w_ji · P(θ·t_j ≥ price × transfer_i)

whatever else is cached, and at each price the best contents are a fractional knapsack.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..charge import SECOND_PRICE
from ..forms.budgets import WithinBudgets
from ..forms.pricing import (
    best_contents,
    best_price,
    in_chunks,
    landmark_types,
    requests_by_belief,
    spread_products,
    width_of,
)
from ..forms.tariff import NEARLY, Tariff
from ..market import Market
from ..outcome import OutcomeBySize

_CANDIDATES = 512


class Metered(Tariff):
    """The price and the contents that together maximise expected profit.

    Given a `price`, it chooses the contents alone.
    """

    excludes = True
    _has_fast_way, _charge_weights = True, SECOND_PRICE

    def __init__(self, market: Market, price: float | None = None) -> None:
        self._keep_parameter("price", price)
        super().__init__(market)
        self._requests = requests_by_belief(market).tocsc()
        has_budgets = market.preferences.has_budgets
        self._budgets = WithinBudgets(market, market.transfers) if has_budgets else None
        self.price = self._best_price() if price is None else float(price)
        self.allocation = self._offers(np.array([self.price]))[0][0]

        # Every user's interests by transfer, with running totals. A user takes the first so many.
        self._transfers, transfer_ranks = np.unique(market.transfers, return_inverse=True)
        links = market.weights.tocoo()
        keys = links.row.astype(np.int64) * self._transfers.size + transfer_ranks[links.col]
        order = np.argsort(keys, kind="stable")
        served = (links.data * self.allocation[links.col])[order]
        self._keys = keys[order]
        self._shares = _running_totals(served, links.row[order])
        self._volumes = _running_totals(
            served * market.transfers[links.col[order]], links.row[order]
        )

    def clear(self, reports: Floats) -> OutcomeBySize:
        reports = self._as_reports(reports)
        largest, shares, volumes = self._taken(reports, np.arange(self.market.n_users))
        payments = self._at_most_their_worth(self.price * volumes, reports, shares)
        allocation = np.tile(self.allocation, (len(reports), 1))
        return OutcomeBySize(allocation, shares, payments, largest, volumes)

    def _purchases(self, reports: Floats, users: Ints) -> tuple[Floats, Floats]:
        _, shares, volumes = self._taken(reports, users)
        return shares, self._at_most_their_worth(self.price * volumes, reports, shares)

    def _prices_of_hits(self, market: Market, hits: sparse.csr_array, transfers: Floats) -> Floats:
        return self.price * transfers[hits.indices]

    def _taken(self, reports: Floats, users: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the largest transfer that each report accepts, with its share and its volume."""
        thresholds = NEARLY * self.price * self._transfers / self.market.quality
        accepted = np.searchsorted(thresholds, np.nan_to_num(reports, nan=-np.inf), side="right")
        ends = np.searchsorted(self._keys, users * self._transfers.size + accepted)
        ends[ends == self.market.weights.indptr[users]] = 0
        return np.append(0, self._transfers)[accepted], self._shares[ends], self._volumes[ends]

    def _margins(self, prices: Floats) -> Floats:
        """What each content is expected to bring in beyond delivery, as [prices, contents]."""
        market, requests = self.market, self._requests
        charges = np.outer(prices, market.transfers)
        takers = np.zeros(charges.shape)
        for kind, belief in enumerate(market.beliefs.distinct):
            own = slice(requests.indptr[kind], requests.indptr[kind + 1])
            wanted = requests.indices[own]
            accepting = belief.survival(NEARLY * charges[:, wanted] / market.quality)
            takers[:, wanted] += requests.data[own] * accepting
        return (charges - market.cost_per_user) * takers

    def _offers(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return the best allocation at each price, and its expected profit."""
        market = self.market
        if not self._budgets:
            return best_contents(market, self._margins(prices))
        charges = np.outer(prices, market.transfers[self._budgets.contents])
        return self._budgets.best_contents(charges, NEARLY * charges / market.quality)

    def _best_price(self) -> float:
        market = self.market

        def profits(prices: Floats) -> Floats:
            return in_chunks(lambda some: self._offers(some)[1], prices, width_of(market))

        types = landmark_types(market.beliefs.distinct)
        paid_for = market.transfers[market.transfers > 0]
        candidates = spread_products(types, market.quality / paid_for, _CANDIDATES)
        if self._budgets:
            candidates = np.union1d(candidates, self._budgets.limits(market.transfers))
        return best_price(profits, candidates)

    def _terms(self) -> dict[str, Any]:
        return {"price": self.price}


def _running_totals(amounts: Floats, users: Ints) -> Floats:
    """0, and then each user's own, which are kept apart so that no user's rounds another's."""
    by_user = np.split(amounts, np.flatnonzero(np.diff(users)) + 1)
    return np.concatenate([[0], *map(np.cumsum, by_user)])
