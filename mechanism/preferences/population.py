"""One set of preferences per user, stored so that users with the same ones share the work."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from .families import CARA, CRRA, SPARE, Preferences


class UserPreferences:
    """Everyone's preferences. `preferences[j]` is user j's, and is `distinct[kind[j]]`."""

    def __init__(self, given: Any, users: int) -> None:
        each = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if isinstance(given, list | tuple | np.ndarray) and len(given) != users:
            raise InputError(f"there are {users} users but {len(each)} preferences")
        checked = {id(own): _checked(own) for own in each}
        firsts = {own._key(): own for own in checked.values()}
        kinds = {key: kind for kind, key in enumerate(firsts)}
        kind_of = {place: kinds[own._key()] for place, own in checked.items()}
        self.distinct = list(firsts.values())
        self.kind = np.resize([kind_of[id(own)] for own in each], users)
        self.budgets = np.array([own.budget for own in self.distinct], dtype=float)[self.kind]
        self.lowests = np.array([own.lowest for own in self.distinct], dtype=float)[self.kind]
        self.has_risk = not all(own.is_neutral for own in self.distinct)
        self.has_budgets = bool(np.isfinite(self.budgets).any())
        self.has_limits = any(own.has_limits for own in self.distinct)
        #: Whether the mean of its money is all that any user cares about.
        self.are_plain = not (self.has_risk or self.has_limits)

    def __getitem__(self, user: int) -> Preferences:
        return self.distinct[self.kind[user]]

    def __len__(self) -> int:
        return self.kind.size

    def cannot_pay(self, payments: Floats) -> Flags:
        """For payments of [..., users]."""
        return payments > (1 + SPARE) * self.budgets

    def check_utilities(self, find_stakes: Callable[[], Floats]) -> None:
        """A user's own must rise over all that it could gain or lose."""
        for kind, own in enumerate(self.distinct):
            if type(own) in (Preferences, CARA, CRRA):
                continue
            place, stake = (
                f"preferences: {type(own).__name__}",
                find_stakes()[self.kind == kind].max(),
            )
            if any(
                isinstance(own, base) and type(own).utility is not base.utility
                for base in (CARA, CRRA)
            ):
                raise InputError(
                    f"{place} has a utility of its own, so it should subclass Preferences"
                )
            money = np.linspace(max(own.lowest, -stake), stake, 257)
            try:
                with np.errstate(all="ignore"):
                    utilities = np.asarray(own.utility(money.copy()), dtype=float)
            except Exception as error:
                raise InputError.from_exception(
                    f"{place}.utility, given an array,", error
                ) from error
            if utilities.shape != money.shape:
                raise InputError(f"{place}.utility must return a number for each amount of money")
            if not np.isfinite(utilities).all():
                raise InputError(
                    f"{place}.utility is not finite at {money[~np.isfinite(utilities)][-1]:g}; set "
                    "`lowest` to the least amount that a user could accept"
                )
            again = (
                own.certainty_equivalents(np.ones((1, 1)), money[None])
                if np.diff(utilities).min() > 0
                else np.inf
            )
            if np.abs(again - money).max() > 1e-5 * stake:
                raise InputError(
                    f"{place}.utility must rise with money from {money[0]:g} to {stake:g}, and by "
                    "more than rounding"
                )


def _checked(given: object) -> Preferences:
    if given is None:
        return Preferences()
    if not isinstance(given, Preferences):
        raise InputError(
            f"preferences should be an object such as CARA(2), or one for each user; "
            f"not {given!r:.60}"
        )
    limits = given.lowest, given.budget
    if not (all(isinstance(own, Real) for own in limits) and limits[0] <= 0 <= limits[1]):
        raise InputError(
            f"preferences: {type(given).__name__} needs a number up to 0 as `lowest`, and one from "
            "0 up as `budget`; leave them out for no limit"
        )
    return given
