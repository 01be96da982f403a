"""A group's plan: a move for each member, in each case of the members' types."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck

from .joint_deviations import Mover, describe, felt_gains

_SAFETY = 4  # a plan is held back if less than 1 in 4 of its gain is free of payments in kind


@dataclass(frozen=True)
class Cases:
    """Cuts each member's types into equally likely `ranges`; and also by whose type is highest."""

    market: Market
    members: tuple[int, ...]
    ranges: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.members), *[self.ranges] * len(self.members))

    @cached_property
    def edges(self) -> Floats:
        """[members, ranges − 1]"""
        ranks = np.arange(1, self.ranges) / self.ranges
        return np.array([self.market.priors[user].quantile(ranks) for user in self.members])

    def of(self, types: Floats) -> Ints:
        own = types[:, self.members]
        places = (own[:, :, None] > self.edges).sum(axis=2)
        return np.asarray(np.ravel_multi_index((own.argmax(axis=1), *places.T), self.shape))


@dataclass(frozen=True, eq=False)
class Plan:
    """`moves` is [cases, members]. Without `cases`, its one row holds whatever the types."""

    members: tuple[int, ...]
    moves: Floats
    cases: Cases | None = None

    def moves_at(self, types: Floats) -> Floats:
        return self.moves[self.cases.of(types)] if self.cases else self.moves

    def in_words(self, types: Floats) -> tuple[list[str], list[dict[str, Any]]]:
        """What each member reports; and each case that these types fall in, if that matters."""
        moves = self.moves_at(types)
        if self.cases is None or (moves == moves[0]).all():
            return list(map(describe, moves[0])), []
        highest = types[:, self.members].argmax(axis=1)
        usual = [_usual(own, highest == member) for member, own in enumerate(moves.T)]
        cases, counts = np.unique(self.cases.of(types), return_counts=True)
        edges = np.pad(self.cases.edges, ((0, 0), (1, 1)), constant_values=np.nan)
        listed = []
        for case, count in zip(cases, counts, strict=True):
            leader, *places = np.unravel_index(case, self.cases.shape)
            listed.append(
                {
                    "chance": count / len(types),
                    "highest": self.cases.market.user_names[self.members[leader]],
                    "types": [own[k : k + 2] for own, k in zip(edges, places, strict=True)],
                    "reports": list(map(describe, self.moves[case])),
                }
            )
        return usual, listed


def _usual(moves: Floats, is_highest: Flags) -> str:
    def most_often(own: Floats) -> str:
        kinds, counts = np.unique(own if own.size else moves, return_counts=True)
        return "mostly " * (kinds.size > 1) + describe(kinds[counts.argmax()])

    leading, trailing = most_often(moves[is_highest]), most_often(moves[~is_highest])
    if leading.removeprefix("mostly ") == trailing.removeprefix("mostly "):
        return most_often(moves)
    return f"{leading} when its value is the group's highest, and otherwise {trailing}"


class Trial:
    """Some draws, on which plans are set against the truth."""

    def __init__(self, mechanism: Mechanism, types: Floats, luck: Luck) -> None:
        self.mechanism, self.market, self.types, self._luck = (
            mechanism,
            mechanism.market,
            types,
            luck,
        )
        self._mover, outcome = Mover(mechanism), checked_clear(mechanism, types, luck)
        self._utilities = self.market.utilities(types, outcome)
        self.truthful_profits = self.market.profit(outcome)

    def outcomes(self, plan: Plan) -> tuple[Floats, Floats]:
        """[draws, honest money or money or payment, members]; and the provider's profit."""
        market, types, members = self.market, self.types, list(plan.members)
        reports = types.copy(order="K")
        for user, moves in zip(members, plan.moves_at(types).T, strict=True):
            reports[:, user] = self._mover.reports(user, types[:, user], moves)
        outcome = checked_clear(self.mechanism, reports, self._luck)
        paid = outcome.payments[:, members]
        money = market.utility(types[:, members], outcome.shares[:, members], paid)
        return np.stack([self._utilities[:, members], money, paid], axis=1), market.profit(outcome)

    def gains(self, plan: Plan) -> Floats:
        """As each member feels them, as [draws, members]."""
        return members_gains(self.market, plan.members, self.outcomes(plan)[0])

    def worth(self, plan: Plan) -> tuple[float, float]:
        """Without side payments, by its worst-off member; and with them, by the total."""
        gains = self.gains(plan)
        least = min(
            gains.mean(axis=0).min(), _SAFETY * unpaid(self.market, gains).mean(axis=0).min()
        )
        return float(least), float(gains.mean(axis=0).sum())


def members_gains(market: Market, members: tuple[int, ...], outcomes: Floats) -> Floats:
    """From a trial's `outcomes`."""
    by_member = zip(members, outcomes.T, strict=True)
    return np.column_stack([felt_gains(market, user, *own) for user, own in by_member])


def unpaid(market: Market, gains: Floats) -> Floats:
    """Without the gains from auctions in which a partner loses, which count as side payments."""
    is_paid_for = gains.min(axis=1, keepdims=True) < -1e-9 * market.value_scale
    return np.where(is_paid_for, np.minimum(gains, 0), gains)
