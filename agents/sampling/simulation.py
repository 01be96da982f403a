"""What many rounds add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from cachebid.mechanism import Market, Outcome
from cachebid.mechanism.arrays import Floats

from .estimates import Sums, is_dust


@dataclass(frozen=True)
class Rounds:
    """A block of consecutive rounds."""

    numbers: range
    types: Floats
    reports: Floats
    outcome: Outcome


@dataclass(frozen=True)
class Simulation:
    """Each field gives its mean and standard error by `.estimate()`, or `.means` and `.stderrs`."""

    profit: Sums
    user_utility: Sums  # the mean over the users who want something
    welfare: Sums
    served: Sums  # the fraction of all (user, content) interests that the cache serves
    turned_away: Sums  # the fraction that is cached but not served
    allocation: Sums  # by content
    group_utility: Sums  # the mean utility in each group of users that was asked for

    @classmethod
    def of(cls, market: Market, rounds: Rounds, groups: Floats | None = None) -> "Simulation":
        """`groups` is [users, groups]: the weight of each user in each."""
        outcome, interests = rounds.outcome, market.n_requests
        profit = market.profit(outcome)
        value = market.quality * np.einsum("du,du->d", rounds.types, outcome.shares)
        utility = value - outcome.payments.sum(axis=1)
        served = outcome.shares.sum(axis=1)
        cached = (outcome.allocation * market.requests).sum(axis=1)
        by_group: Floats = np.empty((len(profit), 0))
        if groups is not None:
            by_group = market.utilities(rounds.types, outcome) @ groups
        values = (
            profit,
            utility / market.n_interested,
            profit + utility,
            served / interests,
            (cached - served) / interests,
            outcome.allocation,
            by_group,
        )
        return cls(*(Sums.of(each, rounds.numbers.start) for each in values))

    def __add__(self, later: "Simulation") -> "Simulation":
        return Simulation(*(getattr(self, f.name) + getattr(later, f.name) for f in fields(self)))

    def as_replicate(self, replicate: int) -> "Simulation":
        return Simulation(*(getattr(self, f.name).as_replicate(replicate) for f in fields(self)))

    def without_dust(self, money: float) -> "Simulation":
        """With exact zeros for the amounts that are only rounding, beside this much `money`."""
        amounts = {name: getattr(self, name) for name in ("profit", "user_utility", "welfare")}
        dust = {
            name: Sums(0 * np.abs(sums.totals), sums.counts)
            for name, sums in amounts.items()
            if is_dust(sums.totals / np.maximum(sums.counts, 1), money).all()
        }
        return replace(self, **dust)

    def with_solver_error(
        self, reference: "Simulation", replays: Sequence["Simulation"]
    ) -> "Simulation":
        """Adds each figure's root mean square distance of `replays` from `reference`."""

        def widened(name: str) -> Sums:
            gaps = [(getattr(replay, name) - getattr(reference, name)).means for replay in replays]
            return getattr(self, name).with_solver_error(np.sqrt(np.mean(np.square(gaps), axis=0)))

        return Simulation(*(widened(field.name) for field in fields(self)))
