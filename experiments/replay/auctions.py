"""An auction's cache and prices against the test requests, on many draws of the users' types.

A user who won a share pays its payment ÷ share for each later hit, and one who won none is not
served. A newcomer is offered the best posted price.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.agents import CachingModel
from cachebid.agents.replays import replays
from cachebid.agents.sampling import REPLICATES, Estimate, Rounds, Sums, blocks, repeat_seed
from cachebid.mechanism import Market, Mechanism, Outcome, PostedPrice
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import rewards_truth
from cachebid.mechanism.outcome import OutcomeBySize
from cachebid.mechanism.preferences.families import SPARE
from cachebid.mechanism.trials import ClearWatch

from ..harness.results.warnings import fault_text
from ..harness.settings import Settings
from .customers import Accounts, Customers, acceptance
from .trace import Window

#: What is added up for each draw. `sold` counts the requests that paying users were sold, and
#: `used` those of them that came again.
_TOTALS = (
    *("hits", "hit_volume", "prefetch", "saved", "sold", "used"),
    *("served", "revenue", "utility", "profit"),
)


class _Met(NamedTuple):
    """What came of one auction, as totals by replicate."""

    overall: Floats  # [replicates, _TOTALS]
    by_user: Floats  # [replicates, share or payment or utility, the followed who made requests]
    caches: sparse.csr_array  # [draws, the trace's contents]


def auction_accounts(
    held: Iterable[tuple[Window, range, Mechanism]],
    customers: Customers,
    draws: int,
    settings: Settings,
    with_solver_error: bool = True,
) -> Accounts:
    """Hold each auction on fresh types. A draw is one history of all the auctions."""
    trace, settlements, fault, caches = customers.trace, [], None, None
    overall, errors = np.zeros((REPLICATES, len(_TOTALS))), np.zeros(len(_TOTALS))
    by_user = np.zeros((REPLICATES, 3, customers.followed.size))
    users_errors = np.zeros(by_user.shape[1:])
    for number, (window, later, mechanism) in enumerate(held):
        market, watch = mechanism.market, ClearWatch(mechanism)
        if number == 0:
            terms = mechanism._terms()
        meeting = _Meeting(market, window, later, customers, caches)
        seed = repeat_seed(settings.seed, number)
        new_model = partial(CachingModel, mechanism, seed=seed, tolerance=settings.tolerance)
        with new_model() as model:
            settlement = None
            if not rewards_truth(mechanism):
                settlement = model.settle(progress=settings.progress, effort=settings.effort)
                settlements.append((settlement, market))
            met = meeting.of(model, draws)
        overall, caches = overall + met.overall, met.caches
        by_user[:, :, meeting.followed] += met.by_user
        if with_solver_error and settlement and settlement.iterations:
            again = replays(new_model, settlement, settings.progress)
            others = [meeting.of(each, draws) for each in again]
            errors = errors + _spread((own.overall - met.overall for own in others), draws)
            gaps = (own.by_user - met.by_user for own in others)
            users_errors[:, meeting.followed] += _spread(gaps, draws)
        fault = fault or watch.fault()

    counts = Sums.of(np.zeros(draws)).counts

    def figure(name: str, scale: float = 1, start: float = 0) -> Sums:
        at = _TOTALS.index(name)
        return Sums(start * counts + scale * overall[:, at], counts, abs(scale) * errors[at])

    sold, used = figure("sold"), figure("used")
    share_used = Estimate(np.nan, np.nan)
    if sold.totals.any():
        share_used = Sums(used.totals, sold.totals, used.solver_error / sold.means).estimate()
    figures: dict[str, Sums | Estimate] = {
        "hit_ratio": figure("hits", 1 / len(trace.tested)),
        "byte_hit_ratio": figure("hit_volume", 1 / (trace.carried or 1)),
        "backhaul": figure("saved", -1, start=trace.carried),
        "prefetch": figure("prefetch"),
        "share_used": share_used,
        "profit": figure("profit", start=-market.storage_cost),
        "revenue": figure("revenue"),
        "served": figure("served", 1 / len(trace.tested)),
    }
    shares, payments, utilities = (Sums(by_user[:, k], counts, users_errors[k]) for k in range(3))
    return Accounts(
        figures,
        figure("utility", 1 / customers.market.n_users),
        shares,
        payments,
        utilities,
        terms,
        is_auction=True,
        warnings=fault_text([fault]),
        settlements=settlements,
    )


def _spread(gaps: Iterable[Floats], draws: int) -> Floats:
    """Return the root mean square of some gaps between totals by replicate, as one of means."""
    return np.sqrt(np.mean([np.square(gap.sum(axis=0) / draws) for gap in gaps], axis=0))


class _Meeting:
    """One auction meets the `later` requests. `before` holds the last auction's caches."""

    def __init__(
        self,
        market: Market,
        window: Window,
        later: range,
        customers: Customers,
        before: sparse.csr_array | None,
    ) -> None:
        trace = customers.trace
        self._market, self._numbers, self._contents = market, window.contents, trace.sizes.size
        self._counts, self._volumes = window.traffic(later)
        self._repeated = window.repeated(later)
        self._before = None if before is None else before[:, window.contents]
        self._keeps_caches = later.stop < trace.tested.stop

        demand = customers.demand(later, np.ones(len(later)))[:, window.contents]
        askers = np.flatnonzero(np.diff(demand.indptr))
        places = pd.Index(window.users).get_indexer(customers.numbers[askers])
        bidders, newcomers = askers[places >= 0], askers[places < 0]
        self._bidders = places[places >= 0]  # as users of the auction
        self._bidders_demand, self._newcomers_demand = demand[bidders], demand[newcomers]
        self._budgets = customers.market.preferences.budgets[newcomers]
        self._price = PostedPrice(market).price if newcomers.size else 0.0
        thresholds = np.full(newcomers.size, self._price / market.quality)
        self._chances, self._excesses = acceptance(customers.market, newcomers, thresholds)

        ranks = pd.Index(customers.followed).get_indexer(np.append(bidders, newcomers))
        self._are_followed, self.followed = ranks >= 0, ranks[ranks >= 0]

    def of(self, model: CachingModel, draws: int) -> _Met:
        overall, by_user, caches = np.zeros(()), np.zeros(()), []
        for parts in model.map_rounds(self._of_rounds, draws):
            overall, by_user = overall + parts.overall, by_user + parts.by_user
            caches.append(parts.caches)
        return _Met(overall, by_user, sparse.vstack(caches, "csr"))

    def _of_rounds(self, rounds: Rounds) -> _Met:
        market, outcome, first = self._market, rounds.outcome, rounds.numbers.start
        cached = fetched = outcome.allocation
        if self._before is not None:
            fetched = np.maximum(cached - self._before[first : rounds.numbers.stop].toarray(), 0)
        offered = market.cached_interests(cached)
        parts = outcome.shares / np.where(offered > 0, offered, 1)

        sales, by_user = np.empty((len(cached), 3)), np.zeros(())
        for block in blocks(range(len(cached)), self._are_followed.size + 1):
            rows = slice(block.start, block.stop)
            each = np.dstack(
                [self._to_bidders(rounds, parts, rows), self._to_newcomers(cached[rows])]
            )
            sales[rows] = each.sum(axis=2)
            by_user = by_user + Sums.of(each[:, :, self._are_followed], first + block.start).totals
        served, revenue, utility = sales.T
        # What a loser pays, as in an all-pay auction, buys no hit, and so is paid once.
        revenue = revenue + (outcome.payments * (outcome.shares <= 0)).sum(axis=1)

        hit_volume, prefetch = cached @ self._volumes, fetched @ market.sizes
        costs = market.cost_per_user * served + fetched @ market.costs
        totals = {
            "hits": cached @ self._counts,
            "hit_volume": hit_volume,
            "prefetch": prefetch,
            "saved": hit_volume - prefetch,
            "sold": ((outcome.payments > 0) * outcome.shares).sum(axis=1),
            "used": self._used(outcome, parts),
            "served": served,
            "revenue": revenue,
            "utility": utility,
            "profit": revenue - costs + market.backhaul_price * (hit_volume - prefetch),
        }
        overall = Sums.of(np.column_stack([totals[name] for name in _TOTALS]), first).totals
        return _Met(overall, by_user, self._kept(cached))

    def _to_bidders(self, rounds: Rounds, parts: Floats, rows: slice) -> Floats:
        """Return [draws, share or payment or utility, the users who bid and then came back]."""
        outcome, market, cells = rounds.outcome, self._market, (rows, self._bidders)
        shares, payments = outcome.shares[cells], outcome.payments[cells]
        served = parts[cells] * (self._bidders_demand @ outcome.allocation[rows].T).T
        rates = payments / np.where(shares > 0, shares, np.inf)
        if market.preferences.has_budgets:  # it stops when its money runs out
            budgets = market.preferences.budgets[self._bidders]
            served = np.divide(budgets, rates, out=served, where=rates * served > budgets)
        paid = rates * served
        kept = market.utility(rounds.types[cells], served, paid) - payments * (shares <= 0)
        return np.stack([served, paid, kept], axis=1)

    def _to_newcomers(self, cached: Floats) -> Floats:
        """Return the same for the newcomers, as means over their own types."""
        hits = (self._newcomers_demand @ cached.T).T
        hits *= self._price * hits <= (1 + SPARE) * self._budgets
        each = self._chances, self._price * self._chances, self._market.quality * self._excesses
        return hits[:, None, :] * np.array(each)

    def _used(self, outcome: Outcome, parts: Floats) -> Floats:
        """Return what `Market.received` gives paying users, for the requests that come again."""
        (users, contents), pays = self._repeated.coords, outcome.payments > 0
        if isinstance(outcome, OutcomeBySize):
            parts = self._market.transfers[contents] <= outcome.largest_sizes[:, users]
        else:
            parts = parts[:, users]
        return (pays[:, users] * parts * outcome.allocation[:, contents]) @ self._repeated.data

    def _kept(self, cached: Floats) -> sparse.csr_array:
        """Return the caches by the trace's contents, or empty ones if no auction follows."""
        shape = len(cached), self._contents
        if not self._keeps_caches:
            return sparse.csr_array(shape)
        found = sparse.csr_array(cached)
        return sparse.csr_array((found.data, self._numbers[found.indices], found.indptr), shape)
