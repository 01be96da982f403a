"""Values from offers: a yes puts a value at or above the price, and a no puts it below."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints

from .evidence import Brackets, Observed, rows_drawn_again

_FEW_PRICES = 10  # so few are never pooled
_GAIN_BY_CHANCE = 1.5  # in log-likelihood, for each lump: twice what smooth demand shows


@dataclass(frozen=True, eq=False)
class Offers:
    noun: ClassVar[str] = "offers"
    prices: Floats  # ascending, and for a quality of 1
    accepted: Flags
    is_smoothed: bool = False

    @classmethod
    def of(cls, prices: Floats, accepted: Flags) -> Self:
        """Put them in order, and smooth their rates unless lumps fit better than chance explains.

        If each price has few offers, the likeliest rates fall in lumps, and an optimal price would
        seem to gain by them.
        """
        order = np.lexsort((accepted, prices))
        lumpy, smooth = (cls(prices[order], accepted[order], own) for own in (False, True))
        if not 1 < lumpy.observed().values.size < np.unique(prices).size:
            return lumpy
        gain = lumpy._log_likelihood() - smooth._log_likelihood()
        return lumpy if gain > _GAIN_BY_CHANCE * np.unique(lumpy._rates()).size else smooth

    @property
    def size(self) -> int:
        return self.prices.size

    def by_row(self) -> tuple[Floats, Floats]:
        return np.where(self.accepted, self.prices, 0), np.where(self.accepted, np.inf, self.prices)

    def brackets(self) -> Brackets:
        prices, firsts = np.unique(self.prices, return_index=True)
        weights = -np.diff(self._rates()[firsts], prepend=1, append=0)
        has_any = weights > 1e-12
        lows, highs = np.append(0, prices), np.append(prices, np.inf)
        return Brackets(lows[has_any], highs[has_any], weights[has_any])

    def _rates(self) -> Floats:
        """Return each offer's chance of a yes. Smoothed rates lie on lines through pools."""
        from scipy.interpolate import make_interp_spline  # slow to import

        if self.is_smoothed and (pools := self.observed()).values.size > 1:
            lines = make_interp_spline(pools.values, _falling_rates(pools), k=1)
            return lines(self.prices).clip(0, 1)
        places = np.unique_inverse(self.prices).inverse_indices
        return _falling_rates(self._pooled(places))[places]

    def _log_likelihood(self) -> float:
        rates = self._rates()
        return float(np.log(np.where(self.accepted, rates, 1 - rates).clip(1 / self.size)).sum())

    def observed(self) -> Observed:
        prices, places = np.unique(self.prices, return_inverse=True)
        pools = round(2 * self.size**0.2)  # the usual rate for points that are joined by lines
        if prices.size > max(pools, _FEW_PRICES):
            places = np.searchsorted(self.prices, self.prices) * pools // self.size
        return self._pooled(places)

    def _pooled(self, labels: Ints) -> Observed:
        """Take the offers of each label as one point, at their mean price."""
        _, firsts, places, counts = np.unique_all(labels)
        lowest = self.prices[firsts]  # so that a pool of one price has exactly that
        prices = lowest + np.bincount(places, self.prices - lowest[places]) / counts
        return Observed(prices, np.bincount(places, ~self.accepted) / counts, counts.astype(float))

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
        rows = rows_drawn_again(np.where(self.accepted, self.prices, -self.prices), number)
        return Offers(self.prices[rows], self.accepted[rows], self.is_smoothed)


def _falling_rates(points: Observed) -> Floats:
    """Return the likeliest rates that never rise with the price."""
    from scipy.optimize import isotonic_regression  # slow to import

    return isotonic_regression(1 - points.shares_below, weights=points.counts, increasing=False).x
