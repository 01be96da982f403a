"""Attitudes to risk, each with an optional budget."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from ..amounts import from_zero_up
from ..arrays import Flags, Floats
from ..errors import InputError

#: Relative: rounding, or the tick that winning a tie costs, takes nobody over a limit.
SPARE = 1e-10
_MOST_DREAD = 1e6  # of a loss, in stakes; it keeps the sums of rewards finite


class Preferences:
    """A user maximises the mean `utility` of the money that a round leaves it: θ·t·share − payment.

    This class is risk neutral, as in the paper. For another attitude, subclass it and write
    `utility`. A user with a `budget` never chooses a report that could cost it more.
    """

    budget = np.inf
    #: The least money that it could accept from a round. Any chance of less rules a report out.
    lowest = -np.inf

    def __init__(self, *, budget: float | None = None) -> None:
        if budget is not None and budget != np.inf:
            self.budget = from_zero_up(budget, "budget")

    def utility(self, money: Floats) -> Floats:
        """Of each amount from `lowest` up. It must rise with the amount."""
        return money

    def certainty_equivalents(self, chances: Floats, money: Floats) -> Floats:
        """The sure amount that is as good as each lottery, whose outcomes lie along axis 0."""
        means = (chances * self.utility(np.maximum(money, self.lowest))).sum(axis=0)
        return means if self.is_neutral else np.interp(means, *self._table)

    def rewards(self, money: Floats, payments: Any, stake: Any) -> Floats:
        """Utilities for learning by trial, on the scale where 0 is 0 and the `stake` is itself.

        A round that the user could not accept counts as the worst that it could, less the stake.
        """
        felt = self._felt(money, stake)
        if not self.has_limits:
            return felt
        worst = self._felt(-np.minimum(self.budget, stake), stake)
        return np.where(self.refuses(money, payments), worst - stake, felt)

    def refuses(self, money: Floats, payments: Floats) -> Flags:
        """Whether each outcome is over the budget, or leaves less than the `lowest`."""
        return self.cannot_pay(payments) | (money + SPARE * np.abs(payments) < self.lowest)

    def cannot_pay(self, payments: Floats) -> Flags:
        return payments > (1 + SPARE) * self.budget

    @property
    def is_neutral(self) -> bool:
        return type(self).utility is Preferences.utility

    @property
    def has_limits(self) -> bool:
        return self.budget < np.inf or self.lowest > -np.inf

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({', '.join(given)})"

    def _felt(self, money: Floats, stake: Any) -> Floats:
        if self.is_neutral:
            return money
        nothing, most = self.utility(np.array([0 * stake, stake]))
        gained = self.utility(np.maximum(np.atleast_1d(money), self.lowest)) - nothing
        return stake * np.maximum(gained, -_MOST_DREAD * (most - nothing)) / (most - nothing)

    def _parameters(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_table"}

    def _key(self) -> Hashable:
        """Shared by equal preferences, so that their users can share a search."""
        key: Any = type(self), tuple(self._parameters().items())
        try:
            hash(key)
        except TypeError:
            return id(self)
        return id(self) if hasattr(self, "__slots__") else key

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Utilities and their amounts, as far to both sides of 0 as the utility keeps rising."""
        sizes = np.geomspace(1e-12, 1e12, 2**16)
        money = np.concatenate([-sizes, [0], sizes, self.lowest + sizes, [self.lowest]])
        money = np.unique(money[np.isfinite(money) & (money >= self.lowest)])
        with np.errstate(all="ignore"):
            utilities = np.asarray(self.utility(money), dtype=float)
            falls = ~(np.diff(utilities) >= -1e-12 * np.abs(utilities[1:]))
        breaks = np.flatnonzero(falls | np.isinf(utilities[1:]) | np.isinf(utilities[:-1]))
        first = breaks[money[breaks] < 0].max(initial=-1) + 1
        last = breaks[money[breaks] >= 0].min(initial=money.size - 1)
        distinct, places = np.unique(utilities[first : last + 1], return_index=True)
        return distinct, money[first + places]


class CARA(Preferences):
    """Constant absolute risk aversion a: the utility of x is −e^(−a·x)."""

    def __init__(self, aversion: float, *, budget: float | None = None) -> None:
        self.aversion = from_zero_up(aversion, "aversion")
        super().__init__(budget=budget)

    def utility(self, money: Floats) -> Floats:
        if self.is_neutral:
            return money
        return -np.expm1(np.minimum(-self.aversion * money, 50))  # 1 more, for precision near 0

    def certainty_equivalents(self, chances: Floats, money: Floats) -> Floats:
        return _soft_minimum(chances, money, self.aversion)

    @property
    def is_neutral(self) -> bool:
        return self.aversion == 0


class CRRA(Preferences):
    """Constant relative risk aversion a: the utility of x is (wealth + x)^(1−a) / (1 − a).

    At a = 1 it is the logarithm. Unless a is 0, any chance of ending below zero is unacceptable.
    """

    def __init__(
        self, aversion: float, wealth: float = 0.0, *, budget: float | None = None
    ) -> None:
        self.aversion = from_zero_up(aversion, "aversion")
        self.wealth = from_zero_up(wealth, "wealth")
        if self.aversion >= 1 and self.wealth == 0:
            raise InputError(
                f"a CRRA aversion of 1 or more ({aversion:g}) needs a positive wealth, or ending a "
                "round with nothing would be infinitely bad"
            )
        super().__init__(budget=budget)

    @property
    def lowest(self) -> float:  # type: ignore[override]
        if self.is_neutral:
            return -np.inf
        return -self.wealth * (1 if self.aversion < 1 else 1 - 1e-6)  # where utility is finite

    def utility(self, money: Floats) -> Floats:
        """In units of the wealth, if there is any."""
        power, held = 1 - self.aversion, (self.wealth + money) / (self.wealth or 1)
        with np.errstate(over="ignore"):
            return np.maximum(held**power / power, -1e200) if power else np.log(held)

    def certainty_equivalents(self, chances: Floats, money: Floats) -> Floats:
        power, held = 1 - self.aversion, self.wealth + np.maximum(money, self.lowest)
        if power > 0:
            return (chances * held**power).sum(axis=0) ** (1 / power) - self.wealth
        logarithms = np.log(held)
        return np.exp(_soft_minimum(chances, logarithms, -power)) - self.wealth

    @property
    def is_neutral(self) -> bool:
        return self.aversion == 0


def _soft_minimum(chances: Floats, amounts: Floats, aversion: float) -> Floats:
    """−log(the mean of e^(−aversion·amount)) / aversion, for any aversion without overflow."""
    if aversion == 0:
        return (chances * amounts).sum(axis=0)
    worst = np.where(chances > 0, amounts, np.inf).min(axis=0)
    shortfall = (chances * np.expm1(-aversion * np.maximum(amounts - worst, 0))).sum(axis=0)
    return worst - np.log1p(np.maximum(shortfall, 1e-16 - 1)) / aversion
