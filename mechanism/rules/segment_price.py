"""A posted price for each distinct belief: price discrimination with no auction.

A request by a user of belief F earns (θ·τ − h)·(1 − F(τ)) at the price θ·τ, whatever is cached.
That is greatest at the lowest τ whose virtual value covers the delivery: θ·c(τ) ≥ h.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..amounts import shown
from ..arrays import Floats, Ints
from ..errors import InputError
from ..forms.budgets import WithinBudgets
from ..forms.pricing import best_contents, best_price, in_chunks, requests_by_belief, width_of
from ..forms.tariff import NEARLY, Tariff
from ..market import Market
from ..priors.families import Prior
from ..priors.population import members_of


class SegmentPrice(Tariff):
    """The prices and the contents that together maximise expected profit.

    Given `prices`, one for each belief in the order of their first users, it chooses the contents
    alone. They may be written as `0.5/1`.
    """

    excludes = True

    def __init__(self, market: Market, prices: Sequence[float] | str | float | None = None) -> None:
        super().__init__(market)
        beliefs = market.beliefs.distinct
        if prices is None:
            self.prices = np.array([_monopoly_price(market, belief) for belief in beliefs])
        else:
            self.prices = _checked_prices(prices, len(beliefs))
            self._given_parameters = {"prices": "/".join(map(repr, self.prices.tolist()))}
        if market.preferences.has_budgets:
            self.prices, self.allocation = _within_budgets(market, self.prices, prices is None)
        else:
            self.allocation = _best_contents(market, self.prices)
        self._thresholds = NEARLY * self.prices / market.quality
        self._offered = market.cached_interests(self.allocation[None])[0]

    def _purchases(self, reports: Floats, users: Ints) -> tuple[Floats, Floats]:
        kinds = self.market.beliefs.kind[users]
        shares = (reports >= self._thresholds[kinds]) * self._offered[users]
        return shares, self._at_most_their_worth(self.prices[kinds] * shares, reports, shares)

    def _prices_of_hits(self, market: Market, hits: sparse.csr_array, transfers: Floats) -> Floats:
        known = dict(zip(self.market.beliefs.distinct, self.prices.tolist(), strict=True))
        prices = [
            known[belief] if belief in known else _monopoly_price(self.market, belief)
            for belief in market.beliefs.distinct
        ]
        return np.array(prices)[market.beliefs.kind[hits.tocoo().row]]

    def _terms(self) -> dict[str, Any]:
        """A price goes by its segment's name, if the segments are just the beliefs."""
        market = self.market
        own = [{market.segments[j] for j in users} for users in members_of(market.beliefs.kind)]
        are_segments = sum(map(len, own)) == len(set(market.segments)) == len(own)
        names = [min(segments) for segments in own] if are_segments else market.beliefs.labels
        return {"prices": dict(zip(names, self.prices.tolist(), strict=True))}


def _best_contents(market: Market, prices: Floats) -> Floats:
    pairs = zip(market.beliefs.distinct, NEARLY * prices / market.quality, strict=True)
    margins = (prices - market.cost_per_user) * [belief.survival(at) for belief, at in pairs]
    return best_contents(market, (requests_by_belief(market) @ margins)[None])[0][0]


def _within_budgets(market: Market, prices: Floats, may_change: bool) -> tuple[Floats, Floats]:
    """Return the prices and the contents. Each price that a budget may bind is tuned in turn."""
    budgets, prices, kinds = WithinBudgets(market), prices.copy(), market.beliefs.kind

    def offers(kind: int, own: Floats) -> tuple[Floats, Floats]:
        by_link = np.where(kinds[budgets.users] == kind, own[:, None], prices[kinds[budgets.users]])
        return budgets.best_contents(by_link, NEARLY * by_link / market.quality)

    def profits(kind: int, own: Floats) -> Floats:
        return in_chunks(lambda some: offers(kind, some)[1], own, width_of(market))

    is_bound = prices[kinds] * market.largest_shares > market.preferences.budgets
    for kind in np.unique(kinds[is_bound & may_change]).tolist():
        candidates = np.union1d(np.linspace(0, prices[kind], 17), budgets.limits())
        prices[kind] = best_price(partial(profits, kind), candidates[candidates <= prices[kind]], 1)
    return prices, offers(0, prices[:1])[0][0]


def _monopoly_price(market: Market, belief: Prior) -> float:
    """If no type is worth serving, it is the delivery cost, at which nothing is lost."""
    threshold = belief.virtual_curve().lowest_report(market.cost_per_user / market.quality)
    return market.quality * threshold if threshold < np.inf else market.cost_per_user


def _checked_prices(prices: Any, beliefs: int) -> Floats:
    try:
        found = np.array(prices.split("/") if isinstance(prices, str) else prices, float).ravel()
    except (TypeError, ValueError, OverflowError):
        found = np.array([np.nan])
    if not ((found >= 0) & (found < np.inf)).all():
        raise InputError(
            f"prices should be numbers from 0 up, such as 0.5/1 (found {shown(prices)})"
        )
    if found.size != beliefs:
        raise InputError(f"prices needs one for each distinct belief: {beliefs}, not {found.size}")
    return found
