"""What many rounds add up to."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from cachebid.mechanism import Market

from .estimates import Sums

if TYPE_CHECKING:
    from .model import Rounds


@dataclass(frozen=True)
class Simulation:
    """Each field gives its mean and standard error by `.estimate()`, or `.means` and `.stderrs`."""

    profit: Sums
    user_utility: Sums  # the mean over users
    welfare: Sums
    served: Sums  # the fraction of all (user, content) interests that the cache serves
    turned_away: Sums  # the fraction that is cached but not served
    allocation: Sums  # by content

    @classmethod
    def of(cls, market: Market, rounds: "Rounds") -> "Simulation":
        outcome, interests = rounds.outcome, max(market.interests.nnz, 1)
        profit = market.profit(outcome)
        value = market.quality * np.einsum("du,du->d", rounds.types, outcome.shares)
        utility = value - outcome.payments.sum(axis=1)
        served = outcome.shares.sum(axis=1)
        cached = (outcome.allocation * market.audience_sizes).sum(axis=1)
        values = (
            profit,
            utility / market.n_users,
            profit + utility,
            served / interests,
            (cached - served) / interests,
            outcome.allocation,
        )
        return cls(*(Sums.of(each, rounds.numbers.start) for each in values))

    def __add__(self, later: "Simulation") -> "Simulation":
        return Simulation(*(getattr(self, f.name) + getattr(later, f.name) for f in fields(self)))
