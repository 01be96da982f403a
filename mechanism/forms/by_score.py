"""A mechanism of the user's own, written by its score and its charge."""

import numpy as np

from ..arrays import Floats
from ..charge import SECOND_PRICE, Charge
from ..errors import MechanismError
from ..market import Market
from ..outcome import Outcome
from ..priors.families import Prior
from ..priors.ironing import ScoreCurve
from .score_auction import ScoreAuction

_SAMPLES = 4097


class ScoreMechanism(ScoreAuction):
    """Caches the contents with the greatest positive Σ(θ·score − h) − r_i, and serves their users.

    A subclass writes `score`, sets `charge`, or both. It needs no `clear`, and users search it as
    fast as a built-in mechanism.
    """

    charge: Charge = SECOND_PRICE
    _has_fast_way = True

    def __init__(self, market: Market) -> None:
        if not isinstance(self.charge, Charge):
            name = type(self).__name__
            raise MechanismError(f"{name}.charge must be a Charge, such as Charge(bid=1)")
        self._charge_weights = self.charge
        super().__init__(market)

    def score(self, reports: Floats, belief: Prior) -> Floats:
        """What each report counts for. It must not fall as the report rises.

        NaN turns a report away, as a reserve does, and may come only below all other scores.
        """
        return reports

    def clear(self, reports: Floats) -> Outcome:
        reports, charge = self._as_reports(reports), self._charge_weights
        auction = self._hold_auction(reports)
        allocation, shares = auction.cache_greatest_surplus(), auction.serve_audiences()
        payments = self.market.quality * charge.for_bids(np.nan_to_num(reports), shares)
        if charge.critical:
            payments += charge.critical * auction.charge_critical_reports()
        return Outcome(allocation, shares, payments)

    def score_curve(self, belief: Prior) -> ScoreCurve:
        """`score` at evenly spaced reports, joined by straight lines; the last goes on."""
        lowest = min(belief.low, self.market.priors.lows.min(), 0)
        highest = max(belief.top, lowest + 1e-9)
        if np.isinf(belief.high) or self.market.beliefs is not self.market.priors:
            highest += highest - lowest  # types may lie above the believed top
        first = self._lowest_admitted(belief, lowest, highest)
        if first is None:
            return ScoreCurve.line(2 * highest - lowest, 0, slope=0)
        reports = np.linspace(first, max(highest, first + 1e-9), _SAMPLES)
        scores = self._checked_scores(reports, belief)
        slopes = np.diff(scores) / np.diff(reports)
        faults = np.flatnonzero(~(slopes >= -1e-9) | np.isinf(slopes))
        if faults.size:
            pair = slice(faults[0], faults[0] + 2)
            raise MechanismError(
                f"{type(self).__name__}.score must be finite and must not fall, but the reports "
                "{:g} and {:g} score {:g} and {:g}".format(*reports[pair], *scores[pair])
            )
        bends = np.flatnonzero(np.abs(np.diff(slopes, prepend=np.inf)) > 1e-9)
        corners = np.append(bends, slopes.size)
        slopes = np.diff(scores[corners]) / np.diff(reports[corners])
        return ScoreCurve(reports[bends], scores[bends], np.maximum(slopes, 0))

    def _lowest_admitted(self, belief: Prior, low: float, high: float) -> float | None:
        """Found to the last digit, so that a report of exactly the reserve takes part."""
        while True:
            reports = np.linspace(low, high, 65)
            admitted = np.flatnonzero(self._checked_scores(reports, belief) > -np.inf)
            if admitted.size == 0:
                return None
            if admitted[0] == 0 or np.nextafter(low, high) >= high or high - low < 1e-30:
                return float(reports[admitted[0]])
            low, high = reports[admitted[0] - 1], reports[admitted[0]]

    def _checked_scores(self, reports: Floats, belief: Prior) -> Floats:
        try:
            return np.full(reports.shape, self.score(reports.copy(), belief), dtype=float)
        except Exception as error:
            raise MechanismError.from_exception(f"{type(self).__name__}.score", error) from error
