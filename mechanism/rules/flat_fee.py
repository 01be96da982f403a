from typing import Any

import numpy as np

from ..arrays import Floats
from ..forms.fixed_offer import ProfitableOffer
from ..market import Market


class FlatFee(ProfitableOffer):
    """The contents that earn most at the highest fee that none of their users would refuse.

    Given a `fee`, it chooses among the contents whose users would all accept that.
    """

    def __init__(self, market: Market, fee: float | None = None) -> None:
        self._keep_parameter("fee", fee)
        users, contents = market.interests.nonzero()
        self._lowest_types = np.full(market.n_contents, np.inf)
        highest = market.beliefs.lows[users]
        if market.preferences.has_budgets:
            most_bought = market.quality * market.largest_shares[users]
            highest = np.minimum(highest, market.preferences.budgets[users] / most_bought)
        np.minimum.at(self._lowest_types, contents, highest)
        super().__init__(market, fee)

    def _margins(self, thresholds: Floats) -> Floats:
        market = self.market
        margins = np.outer(market.quality * thresholds - market.cost_per_user, market.requests)
        return np.where(thresholds[:, None] <= self._lowest_types, margins, -np.inf)

    def _terms(self) -> dict[str, Any]:
        return {"fee": self.price}

    def _best_threshold(self) -> float:
        # In the order of the contents that set them, so that a tie goes to the one listed first.
        wanted = self._lowest_types[self.market.audience_sizes > 0]
        fees = wanted[np.sort(np.unique(wanted, return_index=True)[1])]
        return float(fees[self._profits(fees).argmax()]) if fees.size else 0.0
