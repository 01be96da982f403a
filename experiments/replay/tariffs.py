"""A tariff as a standing offer on the test requests.

Its terms are tuned to the training part. They give each hit a price, and a user takes the hits that
are worth theirs. No user's choice depends on another's, so the means are exact, with no draws.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.agents.sampling import Estimate, Sums
from cachebid.mechanism import Market, Mechanism, Subscription
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.forms.tariff import Tariff
from cachebid.mechanism.preferences.families import SPARE

from .caches import Cache
from .customers import Accounts, Customers, acceptance
from .policy_choice import PolicyChoice
from .trace import Trace, Window

_LONGEST_RATIO = 2  # between the test and training parts, for which one fee may be meant


class _Sales(NamedTuple):
    """Each array has an entry for each pair of a user and a content that it has hits for."""

    users: Ints
    prices: Floats  # of one hit
    chances: Floats  # that the user takes those hits
    surpluses: Floats  # that it can expect from one of them


def market_of_hits(policy: PolicyChoice, trace: Trace, capacity: float) -> Market | None:
    """Return the market of the training requests that the policy hits, if any has a user."""
    is_hit = np.zeros(trace.contents.size, dtype=bool)
    is_hit[: trace.trained], _ = policy.fates(trace, capacity, trace.trained)
    if not (trace.users[is_hit] >= 0).any():
        return None
    return all_cached(trace.window_of(is_hit, capacity).market)


def all_cached(market: Market) -> Market:
    """Return a copy on which a tariff sells every request, and so tunes only its terms."""
    market = market.replace(capacity="100%")
    market._is_all_cached = True
    return market


def own_cache(
    held: Iterable[tuple[Window, range, Mechanism]], trace: Trace
) -> tuple[Cache, Estimate]:
    """Return the cache that a tariff fills for itself, and the part of its sales that was used."""
    sold_and_used = np.zeros(2)

    def allocations() -> Iterator[tuple[Floats, range]]:
        for window, later, tariff in held:
            assert isinstance(tariff, Tariff)
            sold_and_used[:] += _sold_and_used(tariff, window, later)
            allocation = np.zeros(trace.sizes.size)
            allocation[window.contents] = tariff.allocation
            yield allocation, later

    cache = Cache.of_prefetches(allocations(), trace)
    sold, used = sold_and_used.tolist()
    return cache, Estimate(used / sold, 0.0) if sold else Estimate(np.nan, np.nan)


def tariff_accounts(tariff: Tariff, cache: Cache, customers: Customers, draws: int) -> Accounts:
    """Offer the tariff to every customer, for the hits that this cache gives it."""
    trace, market, terms = customers.trace, customers.market, tariff.market
    hits = customers.demand(trace.tested, cache.hits)
    users, prices, chances, surpluses = _sales(tariff, market, hits, _transfers_of_hits(cache))
    shares, payments, utilities = (
        np.bincount(users, hits.data * each, market.n_users).astype(float)
        for each in (chances, chances * prices, surpluses)
    )
    saved = terms.backhaul_price * (trace.carried - cache.backhaul)
    costs = terms.cost_per_user * shares.sum() + cache.copies @ trace.costs
    figures = cache.figures() | {
        "profit": payments.sum() + saved - costs - market.storage_cost,
        "revenue": payments.sum(),
        "served": shares.sum() / len(trace.tested),
    }
    counts = Sums.of(np.zeros(draws)).counts

    def exact(means: Floats | float) -> Sums:
        return Sums(np.multiply.outer(counts, means), counts)

    return Accounts(
        {name: exact(figure) for name, figure in figures.items()},
        exact(utilities.mean()),
        exact(shares[customers.followed]),
        exact(payments[customers.followed]),
        exact(utilities[customers.followed]),
        terms=tariff._terms(),
        warnings=_of_the_fees_length(trace) if isinstance(tariff, Subscription) else [],
    )


def _sales(tariff: Tariff, market: Market, hits: sparse.csr_array, transfers: Floats) -> _Sales:
    users, quality = hits.tocoo().row, tariff.market.quality
    prices = tariff._prices_of_hits(market, hits, transfers)
    chances, excesses = acceptance(market, users, prices / quality)
    if market.preferences.has_budgets:
        can_pay = (
            _bills(users, prices, hits.data) <= (1 + SPARE) * market.preferences.budgets[users]
        )
        chances, excesses = chances * can_pay, excesses * can_pay
    return _Sales(users, prices, chances, quality * excesses)


def _bills(users: Ints, prices: Floats, hits: Floats) -> Floats:
    """Return what each user pays if it takes all its hits that cost this much or less."""
    by_price = pd.Series(prices * hits).groupby([users, prices])
    return by_price.sum().groupby(level=0).cumsum().to_numpy()[by_price.ngroup()]


def _transfers_of_hits(cache: Cache) -> Floats:
    """Return the mean that a customer's hit moves, for each content."""
    trace, test = cache.trace, slice(cache.trace.trained, None)
    hits = cache.hits * (trace.users[test] >= 0)
    counts = np.bincount(trace.contents[test], hits, trace.sizes.size)
    moved = np.bincount(trace.contents[test], hits * trace.sent[test], trace.sizes.size)
    return moved / np.where(counts > 0, counts, 1)


def _sold_and_used(tariff: Tariff, window: Window, later: range) -> tuple[float, float]:
    """Return the requests that paying users were sold in the window, and those that came again."""
    bought = _bought(tariff)
    sold = bought.multiply(tariff.market.weights).sum()
    return sold, bought.multiply(window.repeated(later)).sum()


def _bought(tariff: Tariff) -> sparse.csr_array:
    """Return the part of each interest that its user can be expected to pay for."""
    market = tariff.market
    hits = market.weights @ sparse.diags_array(tariff.allocation, format="csr")
    hits.eliminate_zeros()
    sales = _sales(tariff, market, hits, market.transfers)
    parts = sales.chances * (sales.prices > 0) * tariff.allocation[hits.indices]
    return sparse.csr_array((parts, hits.indices, hits.indptr), shape=hits.shape)


def _of_the_fees_length(trace: Trace) -> list[str]:
    ratio = len(trace.tested) / trace.trained
    if 1 / _LONGEST_RATIO <= ratio <= _LONGEST_RATIO:
        return []
    return [
        f"One subscription fee covers all {len(trace.tested):,} test requests, but the training "
        f"part has {trace.trained:,}. A fee that suits the one does not suit the other, so make "
        "them about as long."
    ]
