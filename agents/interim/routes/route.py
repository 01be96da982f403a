"""A route leads from a mechanism to its curves. The search never knows which one is taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from cachebid.mechanism import CARA, CRRA, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally

from ...sampling.meter import Meter
from ...strategies import ScheduleStack
from ..curves import Curves
from ..lotteries.outcomes import POOLING

Way = Literal["fast", "black-box"]

_FOR_FILING = 6  # filing a draw's outcomes one by one takes as long as so many auctions


class Others(NamedTuple):
    """This is the play that a report meets."""

    sample: Callable[..., Floats]  # everyone's reports in these draws; given a `factor`, if any
    thread_safe: bool = False
    schedules: Callable[[], ScheduleStack] | None = None  # by row, for a route that draws nothing


class Route(ABC):
    """A route opens tallies of the mechanism, and states what a bound on their curves must assume.

    With `means_only` its curves are plain, whatever the users' preferences and the shock.
    """

    way: Way
    detail: int  # the ranges of types that a rough estimate can afford
    is_exact = False
    is_thread_safe = True
    assumption: str | None = None  # about reports that were not tried, if the rule's form is hidden
    #: Whether the form of the rule makes the truth a best report in every auction.
    rewards_truth = False
    #: Whether it is known that a user who wants nothing can gain nothing.
    ignores_idle_users = False
    #: Whether the mean share at a report says all that can happen there.
    has_two_outcomes = False

    def __init__(self, mechanism: Mechanism, meter: Meter, means_only: bool = False) -> None:
        self.mechanism, self.market, self.meter = mechanism, mechanism.market, meter
        self.means_only = means_only or self.market.has_plain_users

    @abstractmethod
    def tally(self, rows: Ints, menus: Floats) -> Tally:
        """Open a tally in which user j counts toward `menus[rows[j]]`, or not at all if −1."""

    @abstractmethod
    def _auctions(self, rows: Ints, entries: int) -> float:
        """Return how many auctions the tally clears for each draw."""

    @abstractmethod
    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        """Return how far the payment can move, at a fixed share, between two reports so far apart.

        Payments that the draws have not yet shown may amount to `unseen`.
        """

    @abstractmethod
    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        """Break up the groups with these `labels` whose users fare differently in `profiles`."""

    def auctions_per_draw(self, rows: Ints, entries: int) -> float:
        """Return what one draw counts for, on menus of so many entries."""
        auctions = self._auctions(rows, entries) + _FOR_FILING * self.files_outcomes
        return auctions if self.means_only else auctions * self.market.factor_chances.size

    def most_rows(self, auctions: float) -> float:
        """Return how many groups can be asked, by a search that may clear so many auctions."""
        return np.inf

    def most_entries(self, auctions: float) -> float:
        """Return how many entries all its menus together can have."""
        return np.inf

    @property
    def files_outcomes(self) -> bool:
        """Users who mind risk or have limits may need more than the means of a tally."""
        return not (self.means_only or self.market.preferences.are_plain or self.has_two_outcomes)

    @property
    def assumptions(self) -> list[str]:
        """These are all that a bound on its curves takes for granted."""
        attitudes = self.market.preferences.distinct
        may_bend = any(not (each.is_neutral or type(each) in (CARA, CRRA)) for each in attitudes)
        pooling = POOLING if self.files_outcomes and may_bend else None
        return [text for text in (self.assumption, pooling) if text]
