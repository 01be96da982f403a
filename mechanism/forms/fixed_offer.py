"""The simplest tariffs: one price for each unit of share."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..market import Market
from .pricing import best_contents, in_chunks, width_of
from .tariff import Tariff


class FixedOffer(Tariff):
    """Users who report `threshold` or more accept the `price`, which is θ × that threshold.

    Unless a price is given, it is the one that earns most.
    """

    def __init__(self, market: Market, price: float | None = None) -> None:
        super().__init__(market)
        if price is None:
            self.threshold = self._best_threshold()
        else:  # rounded, so that a type of 0.3 at quality 3 accepts a price of 0.9
            self.threshold = float(f"{price / market.quality:.15g}")
        self.price = market.quality * self.threshold
        self.allocation = self._contents_to_cache()
        self._offered = market.cached_interests(self.allocation[None])[0]

    def _purchases(self, reports: Floats, users: Ints) -> tuple[Floats, Floats]:
        shares = (reports >= self.threshold) * self._offered[users]
        return shares, self.price * shares + 0.0

    def _prices_of_hits(self, market: Market, hits: sparse.csr_array, transfers: Floats) -> Floats:
        return np.full(hits.nnz, float(self.price))

    def _best_threshold(self) -> float:
        return 0.0

    @abstractmethod
    def _contents_to_cache(self) -> Floats: ...

    def _rewards_truth(self) -> bool:
        return self.price == self.market.quality * self.threshold

    def _terms(self) -> dict[str, Any]:
        return {"price": self.price}


class ProfitableOffer(FixedOffer):
    """It caches the contents that are expected to earn most at its price."""

    @abstractmethod
    def _margins(self, thresholds: Floats) -> Floats:
        """What each content is expected to bring in beyond delivery, as [thresholds, contents]."""

    def _offers(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """Return the best allocation at each threshold, and its expected profit."""
        return best_contents(self.market, self._margins(thresholds))

    def _contents_to_cache(self) -> Floats:
        return self._offers(np.array([self.threshold]))[0][0]

    def _profits(self, thresholds: Floats) -> Floats:
        return in_chunks(lambda some: self._offers(some)[1], thresholds, width_of(self.market))
