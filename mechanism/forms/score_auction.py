"""What the auctions share: each turns reports into scores, and caches by their sums."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..base import Mechanism, Tally
from ..charge import SECOND_PRICE
from ..errors import InputError
from ..kernels.at_stations import StationsScorer
from ..kernels.auction import Auction, Scorer, SingleCacheAuction
from ..market import Market
from ..priors.families import Prior
from ..priors.ironing import ScoreCurve


class Pool(NamedTuple):
    """The placements that an auction chooses from, where they cannot all be listed."""

    placements: int
    losses: Floats  # of the sum of scores, against the best placement, in some fresh draws


class ScoreAuction(Mechanism):
    """User j scores θ·c_j(report) − h, for a curve c_j that subclasses choose.

    A report below the curve's start is a user who stays out, since being served could only cost
    it more than it claims to gain.
    """

    #: Whether users who score 0 or less are neither counted nor served.
    _drops_unprofitable_users = False

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        curves = [self.score_curve(belief) for belief in market.beliefs.distinct]
        kind = StationsScorer if market.stations else Scorer
        self._auction_scorer = kind(market, curves, self._drops_unprofitable_users)

    @abstractmethod
    def score_curve(self, belief: Prior) -> ScoreCurve:
        """c_j, for a user of whom the provider holds this belief."""

    def report_range(self) -> tuple[Floats, Floats]:
        """A user who pays for its own report may bid down to 0."""
        lows, highs = super().report_range()
        if self._charge_weights.bid or self._charge_weights.all_pay:
            return np.zeros(highs.size), np.maximum(highs, 0)
        return lows, highs

    def critical_reports(self, reports: Floats) -> Floats:
        """The lowest report at which each user would be served, given the others'; ∞ if none."""
        auction = self._hold_auction(reports)
        if not isinstance(auction, SingleCacheAuction):
            raise InputError("a larger cache has several critical reports for each user")
        return auction.critical_reports()

    def _steps_in(self, reports: Floats) -> int:
        """How many steps in users' shares it has to price, to clear these reports."""
        return self._hold_auction(reports).count_steps()

    def _pool(self) -> Pool | None:
        """Return the size and the loss of its pool, if it has to use one."""
        scorer = self._auction_scorer
        if not (isinstance(scorer, StationsScorer) and scorer.pools):
            return None
        return Pool(sum(map(len, scorer.pools.values())), scorer.pool_losses())

    def _hold_auction(self, reports: Floats) -> Auction:
        return self._auction_scorer.hold(self._as_reports(reports))

    def _rewards_truth(self) -> bool:
        return self._charge_weights == SECOND_PRICE

    def _fast_tally(self, rows: Ints, menus: Floats) -> Tally:
        return self._auction_scorer.tally(rows, menus, self._charge_weights)
