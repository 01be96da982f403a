"""Values from offers: a yes puts a value at or above the price, and a no puts it below."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats

from .evidence import MOST_POINTS, Brackets, Observed, rows_drawn_again


@dataclass(frozen=True, eq=False)
class Offers:
    noun: ClassVar[str] = "offers"
    prices: Floats  # ascending, and for a quality of 1
    accepted: Flags
    group: int  # which tells apart the resamples of several segments

    @classmethod
    def of(cls, prices: Floats, accepted: Flags, group: int) -> Self:
        order = np.lexsort((accepted, prices))
        return cls(prices[order], accepted[order], group)

    @property
    def size(self) -> int:
        return self.prices.size

    def by_row(self) -> tuple[Floats, Floats]:
        return np.where(self.accepted, self.prices, 0), np.where(self.accepted, np.inf, self.prices)

    def brackets(self) -> Brackets:
        prices = np.unique(self.prices)
        weights = -np.diff(self._rates(prices), prepend=1, append=0)
        has_any = weights > 1e-12
        lows, highs = np.append(0, prices), np.append(prices, np.inf)
        return Brackets(lows[has_any], highs[has_any], weights[has_any])

    def _rates(self, prices: Floats) -> Floats:
        """Return the likeliest rates of acceptance that never rise with the price.

        If each price has few offers, those rates fall in lumps that an optimal price would exploit.
        So neighbouring prices are then pooled, and straight lines join the pools.
        """
        from scipy.interpolate import make_interp_spline  # slow to import
        from scipy.optimize import isotonic_regression

        pools, declined, counts = self.observed()
        rates = isotonic_regression(1 - declined, weights=counts, increasing=False).x
        if pools.size == prices.size:
            return rates
        return make_interp_spline(pools, rates, k=min(pools.size - 1, 1))(prices).clip(0, 1)

    def observed(self) -> Observed:
        prices, places = np.unique(self.prices, return_inverse=True)
        pools = round(self.size ** (1 / 3))  # the usual rate for a histogram
        if prices.size > max(pools, MOST_POINTS):
            places = np.searchsorted(self.prices, self.prices) * pools // self.size
            places = np.unique(places, return_inverse=True)[1]
            prices = np.bincount(places, self.prices) / np.bincount(places)
        counts = np.bincount(places).astype(float)
        return Observed(prices, np.bincount(places, ~self.accepted) / counts, counts)

    def unseen(self, family: str | None) -> str:
        _, highs, weights = self.brackets()
        prices, above = np.unique(self.prices), weights[np.isinf(highs)].sum()
        widest = np.diff(prices, prepend=0).max() / (prices[-1] or 1)
        assumed = f"{family} fills those in" if family else "each value is put at the low end"
        return (
            f"Values above the highest price, or between two prices, are unseen, so {assumed}. "
            f"{above:.0%} of them reach the highest price, {prices[-1]:.4g}. Up to there, the "
            f"widest unseen gap is {widest:.0%} of the range."
        )

    def resampled(self, number: int) -> "Offers":
        rows = rows_drawn_again(self.size, number, self.group)
        return Offers(self.prices[rows], self.accepted[rows], self.group)
