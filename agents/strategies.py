"""Strategies: what a user reports, given its type. NaN stays out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel


class Strategy(ABC):
    """A rule from a user's type to its report, which is the same in every round.

    Subclass it, and write `report`. Then give it to a user, as in `model.users[0].strategy = mine`,
    or name it in a `mix`. Set that user's `learner` to None, or `model.settle` will revise it.
    """

    @abstractmethod
    def report(self, types: Floats) -> Floats:
        """An array of the same shape, with the report for each type. NaN stays out."""

    def play(self, types: Floats, ranks: Floats) -> Floats:
        """As `report`. A mixed strategy overrides this, and randomises by the types' ranks.

        Among draws of the same type the rank F(t) is still uniform, and nobody else sees it.
        """
        return self.report(types)


class Stateless(Strategy):
    """Marks the strategies that are built in. They need no trial, and may run on any thread."""


def is_built_in(strategy: Strategy) -> bool:
    """A user's subclass of one is not."""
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


@dataclass(frozen=True, eq=False)
class Schedule(Stateless):
    """A learned strategy: from rank `edges[k]` to the next, it runs from `starts[k]` to `ends[k]`.

    It may jump between pieces, and it mixes wherever one type holds a range of ranks.
    """

    prior: Prior
    edges: Floats
    starts: Floats
    ends: Floats

    def report(self, types: Floats) -> Floats:
        """Where the strategy mixes, the median report."""
        return self.play(types, middle_ranks(self.prior, types))

    def play(self, types: Floats, ranks: Floats) -> Floats:
        flat = np.clip(np.nan_to_num(np.asarray(ranks, dtype=float)), 0, 1).reshape(1, -1)
        reports, only = np.empty_like(flat), np.zeros(1, np.int64)
        ScheduleStack.of([self]).play(only, only, flat, reports)
        return reports.reshape(np.shape(ranks))

    @property
    def ascends(self) -> bool:
        """Whether higher ranks never report less, counting staying out as least."""
        path = np.nan_to_num(np.column_stack([self.starts, self.ends]).ravel(), nan=-1e300)
        return bool((np.diff(path) >= -1e-9 * np.abs(path[1:])).all())

    def simplified(self) -> "Schedule":
        """The same play, with pieces that continue one line made into one."""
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
    """Of each type, the middle of the ranks that it holds."""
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
        """Fills row `users[k]` of `reports` [users, draws] by schedule `which[k]`."""
        pieces = (self.lower_edges, self.upper_edges, self.starts, self.ends)
        _play(self.offsets, *pieces, users, which, ranks, reports)


@kernel(error_model="numpy")
def _play(
    offsets: Ints,
    lower: Floats,
    upper: Floats,
    starts: Floats,
    ends: Floats,
    users: Ints,
    which: Ints,
    ranks: Floats,
    reports: Floats,
) -> None:
    cells = 1 << int(
        np.log2(min(max(ranks.shape[1] // 2 * (users.size // offsets.size + 1), 1), 4096))
    )
    guide = np.empty(cells + 1, np.uint64)  # the piece at each of evenly spaced ranks
    found = np.empty(ranks.shape[1], np.uint64)
    one, guided = np.uint64(1), -1
    for k in np.argsort(which):
        first, last = np.uint64(offsets[which[k]]), np.uint64(offsets[which[k] + 1] - 1)
        if which[k] != guided:
            guide[:], guided = 0, which[k]
            for piece in range(first, last):
                guide[min(int(upper[piece] * cells) + 1, cells)] += one * (upper[piece] < 1)
            guide[0] = first
            for cell in range(cells):
                guide[cell + 1] += guide[cell]
        own_ranks, own_reports = ranks[users[k]], reports[users[k]]
        for draw in range(own_ranks.size):
            rank = own_ranks[draw]
            piece = guide[np.uint64(np.int64(rank * cells))]
            piece += np.uint64((upper[piece] <= rank) & (piece < last))  # spares most branches
            while (upper[piece] <= rank) & (piece < last):
                piece += one
            found[draw] = piece
        for draw in range(own_ranks.size):
            piece = found[draw]
            along = (own_ranks[draw] - lower[piece]) / (upper[piece] - lower[piece] + 1e-300)
            along = along if along < 1 else 1.0
            own_reports[draw] = starts[piece] + (ends[piece] - starts[piece]) * along
