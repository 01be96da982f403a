"""The black-box way: nothing is known of the mechanism but what its `clear` returns."""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally

from ..sampling.draws import Streams
from ..sampling.meter import Meter
from .bisection import BisectingTally, BisectionFailed
from .black_box import BlackBoxTally
from .curves import Curves
from .route import Estimator, Others, Route, TallyEstimator
from .symmetry import swap_tested

_BISECTION_ERROR = 0.02  # of the tolerance
_LEAST_AUCTIONS = 10_000  # for each kind of user; a search on fewer shows nothing
_DRAWS_AN_ENTRY = 2**15  # that must be affordable on a fine grid


class ThroughClear(Route):
    """It finds the steps in a share by bisection, until that is seen not to suit the mechanism."""

    way = "black-box"
    assumption = (
        "the rule hides no better offer between the reports that were tried, such as a rebate in a "
        "narrow window"
    )

    def __init__(
        self,
        mechanism: Mechanism,
        meter: Meter,
        streams: Streams,
        tolerances: Floats,
        means_only: bool = False,
    ) -> None:
        super().__init__(mechanism, meter, means_only)
        self._streams, self._tolerances = streams, tolerances
        self.bisects, self.detail = True, 32
        self.steps_per_search = 1.0  # as the latest bisections found

    def _estimator(self, rows: Ints, grids: Floats, least_fresh: float) -> Estimator:
        return _Clearing(self, rows, grids)

    def tally(self, rows: Ints, grids: Floats) -> Tally:
        asked = self.mechanism, rows, grids, self.meter, self._streams
        precision = _BISECTION_ERROR * self._tolerances[rows >= 0].min()
        tally = BisectingTally(*asked, precision) if self.bisects else BlackBoxTally(*asked)
        return self._tallied(tally, rows, grids)

    def _draw_work(self, rows: Ints, entries: int) -> float:
        auctions = self.steps_per_search * _bisection_depth(entries) if self.bisects else entries
        return float(rows.max() + 1) * min(auctions, entries) * self.meter.per_auction

    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        """It is taken to charge for a higher report no more than was added to it."""
        largest = np.maximum(upper.shares.max(axis=-1, keepdims=True, initial=0), 1)
        seen = np.abs(upper.payments - lower.payments)
        return np.minimum(seen + unseen, self.market.quality * widths * largest)

    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        return swap_tested(self.mechanism, labels, profiles)

    def most_rows(self, work: float) -> float:
        return work / _LEAST_AUCTIONS / self.meter.per_auction

    def most_entries(self, work: float) -> float:
        return np.inf if self.bisects else work / _DRAWS_AN_ENTRY / self.meter.per_auction


class _Clearing(TallyEstimator):
    """Its tally counts the auctions as it clears them."""

    _route: ThroughClear

    def __init__(self, route: ThroughClear, rows: Ints, grids: Floats) -> None:
        super().__init__(route, route.tally(rows, grids), grids, route.meter.per_draw)
        self._rows, self._thinning = rows, 1.0

    def curves(self, others: Others, numbers: range) -> Curves:
        route, (rows, entries) = self._route, self._grids.shape
        numbers = numbers[: max(int(len(numbers) / self._thinning), 1)]
        cleared, planned = route.meter.auctions, route._draw_work(self._rows, entries)
        try:
            curves = super().curves(others._replace(thread_safe=False), numbers)
        except BisectionFailed:
            route.bisects, route.detail = False, route.detail // 2
            self._tally = route.tally(self._rows, self._grids)
            self._thinning = max(route._draw_work(self._rows, entries) / planned / 4, 1)
            return self.curves(others, numbers)
        if route.bisects:
            per_search = (route.meter.auctions - cleared) / len(numbers) / rows
            route.steps_per_search = max(per_search / _bisection_depth(entries), 0.3)
        return curves


def _bisection_depth(entries: int) -> float:
    """The auctions that it takes to find one step in a grid."""
    return float(np.log2(entries)) + 5
