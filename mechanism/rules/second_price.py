import numpy as np

from ..arrays import Floats
from ..market import Market
from ..priors.families import Prior
from ..priors.ironing import ScoreCurve
from .optimal import CriticalPriceAuction


class SecondPrice(CriticalPriceAuction):
    """The textbook rule, which uses no belief: c_j is the report, any number from 0 up.

    Each user pays the harm that it does to the others and to the provider. That includes its own
    delivery, so a report that does not cover this is turned away. So is one below the `reserve`.
    """

    def __init__(self, market: Market, reserve: float | None = None) -> None:
        self._keep_parameter("reserve", reserve)
        self._drops_unprofitable_users = market.cost_per_user > 0
        super().__init__(market)

    def score_curve(self, belief: Prior) -> ScoreCurve:
        lowest = self._given_parameters.get("reserve", 0)
        return ScoreCurve.line(lowest, lowest, slope=1)

    def report_range(self) -> tuple[Floats, Floats]:
        lows, highs = super().report_range()
        return np.minimum(lows, 0), highs

    def _lowest_counted_reports(self) -> Floats:
        return np.full(self.market.n_users, -np.inf)
