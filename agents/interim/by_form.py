"""The fast way: the mechanism states its form, so one pass over the draws serves all users."""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally, rewards_truth

from .curves import Curves
from .route import Estimator, Route, TallyEstimator
from .symmetry import labels_of

_CACHED_ENTRIES = 20_000


class ByForm(Route):
    """A user's share rises with its report, and its payment follows a known `Charge`."""

    way, detail = "fast", 128

    def tally(self, rows: Ints, grids: Floats) -> Tally:
        return self.mechanism._fast_tally(rows, grids)

    def _estimator(self, rows: Ints, grids: Floats, least_fresh: float) -> Estimator:
        tally = self._tallied(self.mechanism._fast_tally(rows, grids), rows, grids)
        return TallyEstimator(self, tally, grids, self._draw_work(rows, grids.shape[1]))

    def _draw_work(self, rows: Ints, entries: int) -> float:
        """Half goes to clearing, and the rest to the steps in the shares of those who are asked."""
        market = self.market
        asked = min(np.count_nonzero(rows >= 0) / market.n_interested, 1)
        steps = 1.0 if market.has_unit_shares else market.interests.nnz / market.n_interested
        filing = min(entries / _CACHED_ENTRIES, 2.5)
        return self.meter.per_draw * (0.5 + asked * (0.5 * steps + filing))

    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        charge, low, high = self.mechanism._charge_weights, lower.shares, upper.shares
        rate = charge.bid * np.maximum(low, high) + charge.critical * np.abs(high - low)
        return self.market.quality * widths * (rate + charge.all_pay)

    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        """Ties are between contents, so only users of the very same contents share their fate."""
        return labels_of(zip(labels.tolist(), self.market.alike.tolist(), strict=True))

    @property
    def _has_two_outcomes(self) -> bool:
        charge = self.mechanism._charge_weights
        pays_by_bid = bool(charge.bid or charge.all_pay) and not charge.critical
        return pays_by_bid and self.market.has_unit_shares

    @property
    def rewards_truth(self) -> bool:
        return rewards_truth(self.mechanism)

    @property
    def ignores_idle_users(self) -> bool:
        return not self.mechanism._charge_weights.all_pay
