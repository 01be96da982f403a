"""What the agents that learn on a grid of reports have in common."""

from abc import abstractmethod

import mesa
import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.amounts import LARGEST, as_number, shown
from cachebid.mechanism.arrays import Floats, Ints

from ..sampling.luck import OwnLuck
from ..sampling.ranks import types_at
from ..user import UserAgent


class GridLearner(UserAgent):
    """Cuts its types into equally likely `ranges`, and learns apart for each which report is best.

    It chooses among `grid` even reports from `low` to `high`, by default all that the mechanism
    takes and the user can afford. For each range it keeps a row of scores, one for each report. A
    subclass writes `pick` and `rescore`, which get one row for each repeat of the play, so that
    many repeats run as one. Its utilities are those of `Preferences.rewards`.
    """

    has_memory = True

    def __init__(
        self,
        model: mesa.Model,
        index: int,
        grid: int = 21,
        ranges: int = 8,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        super().__init__(model, index)
        for name, count, least in (("grid", grid, 2), ("ranges", ranges, 1)):
            if not isinstance(count, int | np.integer) or not least <= count <= 10_000:
                raise InputError(f"{name} should be a whole number from {least} to 10,000")
        largest = LARGEST / max(model.market.quality * model.market.n_requests, 1)
        for name, end in (("low", low), ("high", high)):
            if end is not None and not abs(as_number(end)) <= largest:
                bounds = f"from {-largest:.3g} to {largest:.3g}"
                raise InputError(f"{name} should be a finite number, {bounds} (found {shown(end)})")
        lowest, highest = (float(ends[index]) for ends in model.report_range)
        low, high = lowest if low is None else float(low), highest if high is None else float(high)
        if low > high:
            raise InputError(f"low ({low:g}) and high ({high:g}) should be in order")
        affordable = model.affordable_reports[index]
        self.grid = np.linspace(low, min(high, affordable) if affordable >= low else np.nan, grid)
        ranges = 1 if self.prior.low == self.prior.high else ranges
        self.scores = np.zeros((ranges, grid))
        tops = np.abs(types_at(self.prior, np.arange(1, ranges + 1) / ranges))
        #: The most that being served can be worth, for each range of types.
        stakes = model.market.stakes[index] * (tops / tops[-1] if tops[-1] else tops + 1)
        self.stakes = self._felt(stakes, payment=0.0)
        self.luck = OwnLuck([model.draw_seed], index)

    @abstractmethod
    def pick(self, scores: Floats, luck: Floats) -> Ints:
        """For each row of `scores`, the report to try. `luck` is uniform from 0 to 1."""

    @abstractmethod
    def rescore(self, scores: Floats, picked: Ints, utilities: Floats) -> Floats:
        """For each row, the new score of the report that was picked and earned this utility."""

    def choose_reports(self, types: Floats, ranks: Floats) -> Floats:
        """What it has learned so far, without its experiments."""
        return self.grid[self.scores.argmax(axis=1)[self.range_of(ranks)]]

    def submit(self, own_type: float, rank: float) -> None:
        self._range = self.range_of(np.array([rank]))
        self._picked = self.pick(self.scores[self._range], self.luck.of_round(self.model.round))
        self.report = float(self.grid[self._picked[0]])

    def receive(self, share: float, payment: float) -> None:
        super().receive(share, payment)
        rows, utilities = self.scores[self._range], self._felt(np.array([self.utility]), payment)
        self.scores[self._range, self._picked] = self.rescore(rows, self._picked, utilities)

    def _felt(self, money: Floats, payment: float) -> Floats:
        return self.preferences.rewards(money, payment, self.model.market.stakes[self.index])

    def range_of(self, ranks: Floats) -> Ints:
        return np.minimum((ranks * len(self.scores)).astype(np.intp), len(self.scores) - 1)


def require_fraction(**parameters: float) -> None:
    for name, value in parameters.items():
        if not 0 <= as_number(value) <= 1:
            raise InputError(f"{name} should be from 0 to 1 (found {shown(value)})")
