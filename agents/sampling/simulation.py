"""What many rounds add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cachebid.mechanism import Market, Outcome
from cachebid.mechanism.arrays import Floats, Ints

from .estimates import Sums
from .low_quantile import LowQuantile


@dataclass(frozen=True)
class Rounds:
    """A block of consecutive rounds."""

    numbers: range
    types: Floats
    reports: Floats
    outcome: Outcome


@dataclass(frozen=True, repr=False)
class Simulation:
    """Each field gives its mean and standard error by `.estimate()`, or `.means` and `.stderrs`."""

    profit: Sums
    user_utility: Sums  # the mean over the users who want something
    welfare: Sums
    served: Sums  # the fraction of all requests that the cache serves
    turned_away: Sums  # the fraction that is cached but not served
    allocation: Sums  # by content
    group_utility: Sums  # the mean utility in each group of users that was asked for
    over_budget: Sums  # how often a user pays more than it has: of all users, then of each group
    revenue: Sums
    acquisition_cost: Sums
    delivery_cost: Sums
    backhaul_saved: Sums  # in the unit of sizes
    byte_hit_ratio: Sums
    profit_low: LowQuantile
    # By user, for those who were asked for:
    shares: Sums
    payments: Sums
    utilities: Sums

    @classmethod
    def of(
        cls, market: Market, rounds: Rounds, groups: Floats | None = None, users: Ints | None = None
    ) -> "Simulation":
        """`groups` is [users, groups]: the weight of each user in each."""
        outcome, first = rounds.outcome, rounds.numbers.start
        profit, revenue = market.profit(outcome), outcome.payments.sum(axis=1)
        utility = market.quality * np.einsum("du,du->d", rounds.types, outcome.shares) - revenue
        served = outcome.shares.sum(axis=1)
        cached, acquisition, saved = (
            np.einsum("dc,c->d", outcome.allocation, by_content)
            for by_content in (market.requests, market.costs, market.savings)
        )
        by_group: Floats = np.empty((len(profit), 0))
        if groups is not None:
            by_group = market.utilities(rounds.types, outcome) @ groups
        asked = (
            slice(0) if users is None else slice(None) if users.size == market.n_users else users
        )
        shares, payments = outcome.shares[:, asked], outcome.payments[:, asked]
        values = {
            "profit": profit,
            "user_utility": utility / market.n_interested,
            "welfare": profit + utility,
            "served": served / market.n_requests,
            "turned_away": (cached - served) / market.n_requests,
            "allocation": outcome.allocation,
            "group_utility": by_group,
            "over_budget": _over_budget(market, outcome, groups),
            "revenue": revenue,
            "acquisition_cost": acquisition,
            "delivery_cost": market.cost_per_user * served,
            "backhaul_saved": saved,
            "byte_hit_ratio": market.served_volume(outcome) / market.requested_volume,
            "shares": shares,
            "payments": payments,
            "utilities": market.utility(rounds.types[:, asked], shares, payments),
        }
        sums = {name: Sums.of(own, first) for name, own in values.items()}
        return cls(**sums, profit_low=LowQuantile.of(profit, first))

    def __repr__(self) -> str:
        profit, welfare, rounds = (
            self.profit.estimate(),
            self.welfare.estimate(),
            self.profit.counts,
        )
        return f"<Simulation of {rounds.sum():,.0f} rounds: profit {profit}, welfare {welfare}>"

    def __add__(self, later: "Simulation") -> "Simulation":
        return Simulation(*(getattr(self, f.name) + getattr(later, f.name) for f in fields(self)))

    def as_replicate(self, replicate: int) -> "Simulation":
        return Simulation(*(getattr(self, f.name).as_replicate(replicate) for f in fields(self)))

    def without_dust(self, money: float) -> "Simulation":
        """With exact zeros for the amounts that are only rounding, beside this much `money`."""
        names = "profit", "user_utility", "welfare", "revenue"
        amounts = {name: getattr(self, name).without_dust(money) for name in names}
        return replace(self, **amounts)

    def with_solver_error(
        self, reference: "Simulation", replays: Sequence["Simulation"]
    ) -> "Simulation":
        """Adds each figure's root mean square distance of `replays` from `reference`."""

        def widened(name: str) -> Any:
            gaps = [
                getattr(replay, name).means - getattr(reference, name).means for replay in replays
            ]
            return getattr(self, name).with_solver_error(np.sqrt(np.mean(np.square(gaps), axis=0)))

        return Simulation(*(widened(field.name) for field in fields(self)))


def _over_budget(market: Market, outcome: Outcome, groups: Floats | None) -> Floats:
    if not market.preferences.has_budgets:
        return np.zeros((len(outcome.payments), 1 if groups is None else 1 + groups.shape[1]))
    is_over = market.preferences.cannot_pay(outcome.payments)
    by_group = [] if groups is None else [is_over @ groups]
    return np.column_stack([is_over.sum(axis=1) / market.n_interested, *by_group])
