import numpy as np

from ..arrays import Floats
from ..forms.budgets import WithinBudgets
from ..forms.fixed_offer import ProfitableOffer
from ..forms.pricing import best_price, requests_by_belief
from ..market import Market


class PostedPrice(ProfitableOffer):
    """The contents and the price that together maximise expected profit.

    Given a `price`, it chooses the contents alone.
    """

    excludes = True

    def __init__(self, market: Market, price: float | None = None) -> None:
        self._keep_parameter("price", price)
        self._requests = requests_by_belief(market)
        self._budgets = WithinBudgets(market) if market.preferences.has_budgets else None
        super().__init__(market, price)

    def _offers(self, thresholds: Floats) -> tuple[Floats, Floats]:
        if not self._budgets:
            return super()._offers(thresholds)
        by_link = np.outer(thresholds, np.ones(self._budgets.users.size))
        return self._budgets.best_contents(self.market.quality * by_link, by_link)

    def _margins(self, thresholds: Floats) -> Floats:
        market = self.market
        accepting = [belief.survival(thresholds) for belief in market.beliefs.distinct]
        takers = (self._requests @ np.array(accepting)).T
        return (market.quality * thresholds - market.cost_per_user)[:, None] * takers

    def _best_threshold(self) -> float:
        """Tries every atom and a grid of quantiles, and zooms in if any belief is continuous."""
        is_discrete = all(belief.atoms is not None for belief in self.market.beliefs.distinct)
        if self._budgets:
            limits = self._budgets.limits() / self.market.quality
            return best_price(self._profits, np.union1d(self._candidates(), limits))
        return best_price(self._profits, self._candidates(), peaks=0 if is_discrete else 3)

    def _candidates(self) -> Floats:
        beliefs = self.market.beliefs.distinct
        candidates = [belief.atoms for belief in beliefs if belief.atoms is not None]
        if continuous := [belief for belief in beliefs if belief.atoms is None]:
            ranks = np.append(np.arange(1, 256) / 256, 1 - np.logspace(-3, -9, 25))
            pooled = np.sort(np.concatenate([belief.quantile(ranks) for belief in continuous]))
            break_even = self.market.cost_per_user / self.market.quality
            candidates.append(pooled[np.linspace(0, pooled.size - 1, 512).astype(int)])
            candidates.append(np.linspace(break_even, max(b.top for b in continuous), 257))
            candidates.append(np.array([belief.low for belief in continuous[:512]]))
        return np.unique(np.concatenate(candidates))
