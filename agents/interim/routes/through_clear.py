"""The black-box way: nothing is known of the mechanism but what its `clear` returns."""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally

from ...sampling.draws import Streams
from ...sampling.meter import Meter
from ..curves import Curves
from ..groups import swap_tested
from .bisection import BisectingTally, Bisections
from .black_box import BlackBoxTally
from .route import Route

_BISECTION_ERROR = 0.02  # of the tolerance
_LEAST_AUCTIONS = 10_000  # for each kind of user; a search on fewer shows nothing
_DRAWS_AN_ENTRY = 2**15  # that must be affordable on a fine grid


class ThroughClear(Route):
    """It finds the steps in a share by bisection, until that is seen not to suit the mechanism."""

    way, is_thread_safe = "black-box", False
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
        self.bisections = Bisections()

    @property
    def detail(self) -> int:  # type: ignore[override]
        return 32 if self.bisections.are_sound else 16

    def tally(self, rows: Ints, menus: Floats) -> Tally:
        asked = self.mechanism, rows, menus, self._streams
        if not self.bisections.are_sound:
            return BlackBoxTally(*asked)
        precision = _BISECTION_ERROR * self._tolerances[rows >= 0].min()
        return BisectingTally(*asked, precision, self.bisections)

    def _auctions(self, rows: Ints, entries: int) -> float:
        per_row = self.bisections.auctions_each if self.bisections.are_sound else entries
        return float(rows.max() + 1) * min(per_row, entries)

    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        """It is taken to charge for a higher report no more than was added to it."""
        largest = np.maximum(upper.shares.max(axis=-1, keepdims=True, initial=0), 1)
        seen = np.abs(upper.payments - lower.payments)
        return np.minimum(seen + unseen, self.market.quality * widths * largest)

    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        return swap_tested(self.mechanism, labels, profiles)

    def most_rows(self, auctions: float) -> float:
        return auctions / _LEAST_AUCTIONS

    def most_entries(self, auctions: float) -> float:
        return np.inf if self.bisections.are_sound else auctions / _DRAWS_AN_ENTRY
