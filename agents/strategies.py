"""Strategies: what a user reports, given its type. NaN stays out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from cachebid.mechanism import InputError, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel


class Strategy(ABC):
    """A rule from a user's type to its report, which is the same in every round.

    Subclass it, and write `report`. Then give it to a user, as in `model.users[0].strategy = mine`,
    or name it in a `mix`. Set that user's `learner` to None, or `model.settle` will revise it.
    """

    @abstractmethod
    def report(self, types: Floats) -> Floats:
        """Return an array of the same shape, with the report for each type. NaN stays out."""

    def play(self, types: Floats, ranks: Floats) -> Floats:
        """Call `report`. A mixed strategy overrides this, and randomises by the types' ranks.

        Among draws of the same type the rank F(t) is still uniform, and nobody else sees it.
        """
        return self.report(types)


class Stateless(Strategy):
    """Marks the strategies that are built in. They need no trial, and may run on any thread."""


def is_built_in(strategy: Strategy) -> bool:
    """Say whether it is one of ours. A user's subclass of one is not."""
    return Stateless in type(strategy).__bases__


@dataclass(frozen=True)
class Truthful(Stateless):
    """Reports the type."""

    def report(self, types: Floats) -> Floats:
        return types


@dataclass(frozen=True)
class Shader(Stateless):
    """Reports a fixed fraction of the type, but no less than `floor`."""

    factor: float
    floor: float = 0.0

    def report(self, types: Floats) -> Floats:
        return np.maximum(self.factor * types, self.floor)


@dataclass(frozen=True)
class Constant(Stateless):
    """Reports one `value`, whatever the type."""

    value: float

    def report(self, types: Floats) -> Floats:
        return np.full(np.shape(types), self.value)


class Interpolated(Stateless):
    """Makes these `reports` at these ascending `types`, and joins them by straight lines.

    Beyond either end it keeps the nearest report. A report of NaN stays out, as do the types
    between it and its neighbours.
    """

    def __init__(self, types: ArrayLike, reports: ArrayLike) -> None:
        self.types, self.reports = np.array(types, dtype=float), np.array(reports, dtype=float)
        if self.types.ndim != 1 or self.types.shape != self.reports.shape or not self.types.size:
            raise InputError("Interpolated needs a list of types, and one report for each")
        if not (np.diff(self.types) >= 0).all():
            raise InputError("the types of an Interpolated strategy must ascend")

    def report(self, types: Floats) -> Floats:
        return np.interp(types, self.types, self.reports)

    def __repr__(self) -> str:
        return f"<Interpolated through {self.types.size} types>"


@dataclass(frozen=True)
class ByFunction(Strategy):
    """Stands for a plain function from an array of types to their reports."""

    function: Callable[[Floats], Floats]

    def report(self, types: Floats) -> Floats:
        return np.full(np.shape(types), self.function(types), dtype=float)


def as_strategy(given: object, whose: str) -> Strategy:
    """Return what was given as a user's strategy, if it is one or is a function of the types."""
    if hasattr(given, "play") and not isinstance(given, type):
        return cast(Strategy, given)
    if callable(given) and not isinstance(given, type):
        return ByFunction(given)
    found = f"the class {given.__name__}" if isinstance(given, type) else f"{given!r:.40}"
    raise InputError(
        f"the strategy of {whose} should be a Strategy such as Shader(0.5), or a function from an "
        f"array of types to their reports (found {found})"
    )


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Stateless):
    """A learned strategy: from rank `edges[k]` to the next, it runs from `starts[k]` to `ends[k]`.

    It may jump between pieces, and it mixes wherever one type holds a range of ranks.
    """

    prior: Prior
    edges: Floats
    starts: Floats
    ends: Floats

    def report(self, types: Floats) -> Floats:
        """Where the strategy mixes, this gives the median report."""
        return self.play(types, middle_ranks(self.prior, types))

    def play(self, types: Floats, ranks: Floats) -> Floats:
        flat = np.clip(np.nan_to_num(np.asarray(ranks, dtype=float)), 0, 1).reshape(1, -1)
        reports, only = np.empty_like(flat), np.zeros(1, np.int64)
        self._stack.play(only, only, flat, reports)
        return reports.reshape(np.shape(ranks))

    @cached_property
    def _stack(self) -> "ScheduleStack":
        return ScheduleStack.of([self])

    def __repr__(self) -> str:
        reports = np.append(self.starts, self.ends)
        if np.isnan(reports).all():
            return "<a learned strategy that stays out>"
        ends = f"{np.nanmin(reports):.3g} to {np.nanmax(reports):.3g}"
        return f"<a learned strategy whose reports run from {ends}>"

    @property
    def ascends(self) -> bool:
        """It ascends if higher ranks never report less, where staying out counts as least."""
        path = np.nan_to_num(np.column_stack([self.starts, self.ends]).ravel(), nan=-1e300)
        return bool((np.diff(path) >= -1e-9 * np.abs(path[1:])).all())

    def simplified(self) -> "Schedule":
        """Return the same play, with pieces that continue one line made into one."""
        played = np.diff(self.edges) > 0
        edges = np.append(0, self.edges[1:][played])
        starts, ends = self.starts[played], self.ends[played]
        slopes = (ends - starts) / np.diff(edges)
        meets = np.abs(starts[1:] - ends[:-1]) <= 1e-10 * np.abs(slopes[1:])
        continues = meets & np.isclose(slopes[1:], slopes[:-1], rtol=1e-6, atol=0)
        continues |= np.isnan(starts[1:]) & np.isnan(starts[:-1])
        is_first, is_last = np.append(True, ~continues), np.append(~continues, True)
        return Schedule(
            self.prior, edges[np.append(is_first, True)], starts[is_first], ends[is_last]
        )


def middle_ranks(prior: Prior, types: Floats) -> Floats:
    """Return the middle of the ranks that each type holds."""
    types = np.asarray(types, dtype=float)
    return 1 - (prior.survival(types) + prior.survival(np.nextafter(types, np.inf))) / 2


@dataclass(frozen=True)
class ScheduleStack:
    """Many schedules end to end, so that one kernel call plays them all."""

    offsets: Ints
    lower_edges: Floats
    upper_edges: Floats
    starts: Floats
    ends: Floats

    @classmethod
    def of(cls, schedules: Sequence[Schedule]) -> "ScheduleStack":
        return cls(
            np.cumsum([0, *(schedule.starts.size for schedule in schedules)]),
            np.concatenate([schedule.edges[:-1] for schedule in schedules]),
            np.concatenate([schedule.edges[1:] for schedule in schedules]),
            np.concatenate([schedule.starts for schedule in schedules]),
            np.concatenate([schedule.ends for schedule in schedules]),
        )

    def play(self, users: Ints, which: Ints, ranks: Floats, reports: Floats) -> None:
        """Fill row `users[k]` of `reports` [users, draws] by schedule `which[k]`."""
        _play(self.offsets, *self._lookup, users, which, ranks, reports)

    @cached_property
    def _lookup(self) -> tuple[Floats, Ints]:
        return _lookup(self.offsets, self.lower_edges, self.upper_edges, self.starts, self.ends)


_UPPER, _LOWER, _START, _SLOPE = range(4)
_SLOTS_A_PIECE = 4
_NO_WIDTH = 1e-14  # of the ranks; it is only rounding


@kernel(error_model="numpy")
def _lookup(
    offsets: Ints, lower: Floats, upper: Floats, starts: Floats, ends: Floats
) -> tuple[Floats, Ints]:
    """Put each piece's numbers side by side, and note the piece at evenly spaced ranks."""
    pieces, guide = np.empty((lower.size, 4)), np.zeros(_SLOTS_A_PIECE * lower.size, np.uint32)
    for schedule in range(offsets.size - 1):
        first, end = offsets[schedule], offsets[schedule + 1]
        slots = guide[_SLOTS_A_PIECE * first : _SLOTS_A_PIECE * end]
        slots[0] = first
        for k in range(first, end):
            width = upper[k] - lower[k]
            pieces[k, _UPPER] = upper[k] if k < end - 1 else np.inf
            pieces[k, _LOWER], pieces[k, _START] = lower[k], starts[k]
            pieces[k, _SLOPE] = (ends[k] - starts[k]) / width if width > _NO_WIDTH else 0.0
            slot = int(upper[k] * (slots.size - 1)) + 1
            if k < end - 1 and slot < slots.size:
                slots[slot] += 1
        for slot in range(1, slots.size):
            slots[slot] += slots[slot - 1]
    return pieces, guide


@kernel()
def _play(
    offsets: Ints,
    pieces: Floats,
    guide: Ints,
    users: Ints,
    which: Ints,
    ranks: Floats,
    reports: Floats,
) -> None:
    one, found = np.uint32(1), np.empty(ranks.shape[1], np.uint32)
    for k in range(users.size):
        first = pieces[offsets[which[k]]]
        if first[_UPPER] == np.inf and first[_SLOPE] == 0:  # in a crowd, most keep to one report
            reports[users[k]] = first[_START]
            continue
        slots = guide[_SLOTS_A_PIECE * offsets[which[k]] : _SLOTS_A_PIECE * offsets[which[k] + 1]]
        user_ranks, user_reports, last_slot = ranks[users[k]], reports[users[k]], slots.size - 1.0
        # Most types often share the first piece, and one slot serves them from the nearest cache.
        least = min(0.999 * first[_UPPER], 1.0)
        for draw in range(user_ranks.size):  # in two loops, so that no lookup waits for another
            found[draw] = slots[np.uint32(np.int32(max(user_ranks[draw], least) * last_slot))]
        for draw in range(user_ranks.size):
            rank, piece = user_ranks[draw], found[draw]
            piece = np.uint32(piece + (pieces[piece, _UPPER] <= rank))  # spares most branches
            while pieces[piece, _UPPER] <= rank:
                piece = np.uint32(piece + one)
            rise = pieces[piece, _SLOPE] * (rank - pieces[piece, _LOWER])
            user_reports[draw] = pieces[piece, _START] + rise
