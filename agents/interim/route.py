"""How are the interim curves estimated? Nothing above this folder knows which route was taken."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally

from ..sampling.draws import blocks
from ..sampling.meter import CALL_WORK, Meter
from ..sampling.threads import in_order
from ..strategies import ScheduleStack
from .curves import Curves
from .lotteries import lotteries_of
from .outcomes import POOLING, STRETCH_WORK, OutcomeTally, first_users, one_outcome, two_outcomes

Way = Literal["fast", "black-box"]


class Others(NamedTuple):
    """The play that a report meets."""

    sample: Callable[..., Floats]  # everyone's reports in these draws; given a `factor`, if any
    thread_safe: bool = False
    schedules: Callable[[], ScheduleStack] | None = None  # by row, for a route that draws nothing


class Estimator(ABC):
    """Gives the curves on `grids` [rows, entries], which ascend after a first NaN.

    User j counts toward `grids[rows[j]]`, or not if −1.
    """

    draws = 0  # so far
    fresh_draws = 0  # of those, the ones that share no report

    @abstractmethod
    def curves(self, others: Others, numbers: range) -> Curves:
        """The means over these draws, or over fewer if they turn out to cost far more."""

    def change_representatives(self) -> None:  # noqa: B027 (most routes ask all of a row's users)
        """To other users of each row, or a row would learn to count on one's luck in ties."""


class Route(ABC):
    """One way to estimate curves. It states what that costs, and what a bound must assume.

    With `means_only` it gives plain curves, whatever the users' preferences and the shock.
    """

    way: Way
    is_exact = False
    detail: int  # the ranges of types that a rough estimate can afford
    assumption: str | None = None  # about reports that were not tried, if the rule's form is hidden

    def __init__(self, mechanism: Mechanism, meter: Meter, means_only: bool = False) -> None:
        self.mechanism, self.market, self.meter = mechanism, mechanism.market, meter
        self.means_only = means_only or self.market.has_plain_users
        means_suffice = self.means_only or self.market.preferences.are_plain
        self._files_outcomes = not (means_suffice or self._has_two_outcomes)

    def estimator(self, rows: Ints, grids: Floats, least_fresh: float = 64) -> Estimator:
        """Each of its estimates rests on `least_fresh` fresh draws, or uses no report twice."""
        estimator = self._estimator(rows, grids, least_fresh)
        return estimator if self.means_only else _ByFactor(self, estimator, rows, grids)

    def draw_work(self, rows: Ints, entries: int) -> float:
        """What one draw costs, on grids of so many entries."""
        work = self._draw_work(rows, entries)
        if self._files_outcomes:
            steps = np.ceil(self.market.largest_shares[first_users(rows)]).clip(max=entries)
            work += STRETCH_WORK * float((1 + steps).sum())
        return work if self.means_only else work * self.market.factor_chances.size

    @abstractmethod
    def _estimator(self, rows: Ints, grids: Floats, least_fresh: float) -> Estimator:
        """For users whose types are independent, as they are under any one factor."""

    @abstractmethod
    def _draw_work(self, rows: Ints, entries: int) -> float: ...

    def _tallied(self, tally: Tally, rows: Ints, grids: Floats) -> Tally:
        if not self._files_outcomes:
            return tally
        return OutcomeTally(tally, self.market, rows, grids, self.meter)

    @property
    def _has_two_outcomes(self) -> bool:
        """Whether the mean share at a report says all that can happen there."""
        return False

    @abstractmethod
    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        """How far the payment can move, at a fixed share, between two reports so far apart.

        Payments that the draws have not yet shown may amount to `unseen`.
        """

    @abstractmethod
    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        """`labels`, with groups broken up if their users may fare differently in the `profiles`."""

    def most_rows(self, work: float) -> float:
        """How many kinds of user can be asked, by a search that may take so much work in all."""
        return np.inf

    def most_entries(self, work: float) -> float:
        """Of all grids together, likewise."""
        return np.inf

    @property
    def assumptions(self) -> list[str]:
        """All that a bound on its curves takes for granted."""
        pools = self._files_outcomes and self.market.preferences.has_risk
        return [*filter(None, [self.assumption]), *[POOLING] * pools]

    @property
    def rewards_truth(self) -> bool:
        """Whether the form of the rule makes the truth a best report in every auction."""
        return False

    @property
    def ignores_idle_users(self) -> bool:
        """Whether it is known that a user who wants nothing can gain nothing."""
        return False


class TallyEstimator(Estimator):
    """Adds up a tally over blocks of draws, each of which costs `work`."""

    def __init__(self, route: Route, tally: Tally, grids: Floats, work: float) -> None:
        self._route, self._tally, self._grids, self._work = route, tally, grids, work

    def curves(self, others: Others, numbers: range) -> Curves:
        market, meter, tally = self._route.market, self._route.meter, self._tally
        # Each block brings every grid into the processor's cache, so long grids want long blocks.
        least = min(max(self._grids.shape[1] // 2, 512), len(numbers) // 2)
        parts = list(blocks(numbers, market.n_users + market.n_contents, least))
        prepared = in_order(
            lambda part: tally.prepare(others.sample(part)), parts, parallel=others.thread_safe
        )
        for part, steps in zip(parts, prepared, strict=True):
            tally.add(steps)
            meter.count(len(part) * self._work)
        meter.count(self._grids.size + CALL_WORK)
        self.draws = self.fresh_draws = self.draws + len(numbers)
        return Curves(market.quality, np.asarray(tally.take()))

    def change_representatives(self) -> None:
        self._tally.change_representatives()


class _ByFactor(Estimator):
    """Gives `Lotteries`. It asks under each factor in turn, on the same draws."""

    def __init__(self, route: Route, estimator: Estimator, rows: Ints, grids: Floats) -> None:
        self._route, self._estimator = route, estimator
        self._users, self._bids = first_users(rows), np.nan_to_num(grids)

    def curves(self, others: Others, numbers: range) -> Curves:
        route, inner, market = self._route, self._estimator, self._route.market
        thread_safe, by_factor = others.thread_safe and not route._files_outcomes, []
        for factor in range(market.factor_chances.size):
            before = inner.draws, inner.fresh_draws
            given = others._replace(
                sample=partial(others.sample, factor=factor), thread_safe=thread_safe
            )
            by_factor.append(self._outcomes(inner.curves(given, numbers).means))
        self.draws += inner.draws - before[0]
        self.fresh_draws += inner.fresh_draws - before[1]
        return lotteries_of(market, int(self._users[0]), by_factor)

    def change_representatives(self) -> None:
        self._estimator.change_representatives()

    def _outcomes(self, taken: Floats) -> Floats:
        route = self._route
        if route._files_outcomes:
            return taken
        if route.market.preferences.are_plain:
            return one_outcome(taken)
        charge = route.mechanism._charge_weights
        return two_outcomes(route.market, charge, self._users, self._bids, taken)
