from ..arrays import Floats
from ..charge import FIRST_PRICE
from ..forms.score_auction import ScoreAuction
from ..market import Market
from ..outcome import Outcome
from ..priors.families import Prior
from ..priors.ironing import ScoreCurve


class PayAsBid(ScoreAuction):
    """c_j is the bid, any number from 0 up, and the served pay θ × their own bid.

    A bid below the `reserve` stays out.
    """

    _has_fast_way, _charge_weights = True, FIRST_PRICE

    def __init__(self, market: Market, reserve: float | None = None) -> None:
        self._keep_parameter("reserve", reserve)
        super().__init__(market)

    def score_curve(self, belief: Prior) -> ScoreCurve:
        lowest = self._given_parameters.get("reserve", 0)
        return ScoreCurve.line(lowest, lowest, slope=1)

    def clear(self, reports: Floats) -> Outcome:
        auction = self._hold_auction(reports)
        return Outcome(
            allocation=auction.cache_greatest_surplus(),
            shares=auction.serve_audiences(),
            payments=auction.charge_bids(),
        )

    def _scores_plain_bids(self) -> bool:
        """False with a reserve, and for a subclass that has changed whom the bids serve."""
        is_inherited = type(self).score_curve is PayAsBid.score_curve
        turns_away = self._drops_unprofitable_users or self._given_parameters.get("reserve")
        return is_inherited and not turns_away


class FirstBest(PayAsBid):
    """Its profit on the true types is the greatest welfare, when users may be turned away."""

    excludes = _drops_unprofitable_users = True
