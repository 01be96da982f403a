"""The fast way: the mechanism states its form, so one pass over the draws serves all users."""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally, rewards_truth

from ...sampling.meter import Meter
from ..curves import Curves
from ..groups import labels_of
from .route import Route

# The parts of an auction that a draw counts for: to be cleared, and to find one step of each user.
_IN_A_CACHE_OF_ONE, _AMONG_FEW, _AMONG_MANY = (0.35, 0.65), (0.15, 0.2), (0.8, 0.65)


class ByForm(Route):
    """A user's share rises with its report, and its payment follows a known `Charge`."""

    way, detail = "fast", 128

    def __init__(self, mechanism: Mechanism, meter: Meter, means_only: bool = False) -> None:
        super().__init__(mechanism, meter, means_only)
        charge = mechanism._charge_weights
        pays_by_bid = bool(charge.bid or charge.all_pay) and not charge.critical
        self.has_two_outcomes = pays_by_bid and self.market.has_unit_shares
        self.rewards_truth, self.ignores_idle_users = rewards_truth(mechanism), not charge.all_pay

    def tally(self, rows: Ints, menus: Floats) -> Tally:
        return self.mechanism._fast_tally(self._without_twins(rows), menus)

    def _auctions(self, rows: Ints, entries: int) -> float:
        """A draw is cleared once, and then each asked user has steps in its share to be found."""
        market, asked = self.market, self._without_twins(rows) >= 0
        if market.has_unit_shares:
            (clearing, per_step), steps = _IN_A_CACHE_OF_ONE, asked.sum()
        else:
            clearing, per_step = _AMONG_FEW if market._has_few_contents else _AMONG_MANY
            steps = np.diff(market.interests.indptr)[asked].sum()
        return clearing + per_step * float(steps) / market.n_interested

    def _without_twins(self, rows: Ints) -> Ints:
        """Keep one of each set of twins in a row, since another's steps would be much the same."""
        firsts = np.unique(rows * rows.size + self.market.alike, return_index=True)[1]
        thinned = np.full(rows.size, -1)
        thinned[firsts] = rows[firsts]
        return thinned

    def payment_slack(self, lower: Curves, upper: Curves, widths: Floats, unseen: float) -> Floats:
        charge, low, high = self.mechanism._charge_weights, lower.shares, upper.shares
        rate = charge.bid * np.maximum(low, high) + charge.critical * np.abs(high - low)
        return self.market.quality * widths * (rate + charge.all_pay)

    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        """Ties are between contents, so only users of the very same contents share their fate."""
        return labels_of(zip(labels.tolist(), self.market.alike.tolist(), strict=True))
