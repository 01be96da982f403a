"""What every learning rule offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..interim.game import Game
from ..interim.groups import Groups
from ..interim.limits import Play
from ..interim.quote import Quote
from ..strategies import Stateless, Strategy
from .parts.menus import Fit


@dataclass(frozen=True)
class Pace:
    """A pace says how boldly to revise."""

    step: float = 1.0  # in units of the rule's usual step
    memory: float = 30  # in revisions, for a rule that fades the past
    #: Whether to learn each report by its own odds, however small. That needs exact curves.
    careful: bool = False
    #: Of the usual cell. Down to this width, narrower cells take bolder steps.
    narrowest: float = 1.0
    revisions: float = 100  # in this stage, within which a rule should get where it is going


class GroupsPlay(Protocol):
    """This is how all of a learner's groups play after one revision. It never changes."""

    def fill(self, ranks: Floats, reports: Floats) -> None:
        """Fill in their users' rows of `reports` [users, draws]."""

    def strategy(self, group: int) -> Strategy:
        """Return one group's part of it."""


class Revised(Stateless):
    """One group's strategy after a revision. Most are never used alone, so it is made on demand."""

    def __init__(self, play: GroupsPlay, group: int) -> None:
        self.source, self._group = play, group

    @cached_property
    def alone(self) -> Strategy:
        return self.source.strategy(self._group)

    def report(self, types: Floats) -> Floats:
        return self.alone.report(types)

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self.alone.play(types, ranks)

    def __repr__(self) -> str:
        return repr(self.alone)

    def __reduce__(self) -> Any:
        """A copy leaves the rest of the search behind."""
        return next, (iter([self.alone]),)


class Learner(ABC):
    """Holds what some `groups` of users remember of their search, and works out their responses.

    It revises all its groups at once, which gives each the response that it would get alone.
    """

    #: Whether it moves to finer menus as play settles. The others keep one coarse grid.
    refines = False
    #: Whether the size of its steps changes where it leads, so that several are worth trying.
    has_step_size = False
    #: Whether users who are alike may learn as one.
    shares_a_search = True
    first_revisions = 150  # of the first stage: enough to leave the start behind

    present: GroupsPlay
    asked: Floats  # [groups, entries]: the reports at which it needs the curves

    def __init__(self, game: Game, groups: Groups, rng: np.random.Generator) -> None:
        self.game, self.groups, self.rng = game, groups, rng
        self.first_row, self.pace = 0, Pace()  # the search sets these
        self._heard: Curves | None = None

    def respond(self, quote: Quote) -> Strategy:
        """Return the strategy to which the quote's user moves."""
        if quote._table is not self._heard:
            self.hear(quote._table)
        return Revised(self.present, quote._row - self.first_row)

    def hear(self, table: Curves) -> None:
        """Revise once by its rows of a `table` of all searchers' curves, unless it already has."""
        if table is not self._heard:
            self._heard = table
            self._revise(table[self.first_row : self.first_row + len(self.groups)])

    def practise(self, play: Play) -> None:  # noqa: B027 (most rules only read the curves)
        """Try some rounds against this play."""

    @abstractmethod
    def _revise(self, curves: Curves) -> None:
        """Set the `present` play, given each group's curves at the reports `asked`."""

    @abstractmethod
    def forget(self) -> None:
        """Start the average play afresh."""

    @abstractmethod
    def refit(self, cells: int, fit: Fit, play: Play) -> None:
        """Go on from the average, on menus that suit it. `play` is everyone's average play."""

    @abstractmethod
    def average(self) -> Sequence[Strategy | None]:
        """Return each group's average play since `forget`, or None if it has never moved."""

    def _smoothed_average(self) -> Sequence[Strategy | None]:
        """Return the average play without any ripples that the rule could not see."""
        return self.average()
