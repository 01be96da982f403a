"""A prior whose density is constant between knots."""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from .families import Prior
from .ironing import ScoreCurve, iron_continuous


class Piecewise(Prior):
    """`masses[k]` lies evenly between `knots[k]` and the next, and may be 0.

    With `is_unbounded`, it stands for a prior with no highest type, whose far tail was cut.
    """

    def __init__(self, knots: Floats, masses: Floats, is_unbounded: bool = False) -> None:
        first, last = np.flatnonzero(masses)[[0, -1]]
        self._knots = knots[first : last + 2]
        self._masses = masses[first : last + 1] / masses.sum()
        self._below = np.append(0, self._masses.cumsum())
        self._above = np.append(self._masses[::-1].cumsum()[::-1], 0)
        self.low = float(self._knots[0])
        self.high = np.inf if is_unbounded else float(self._knots[-1])
        self.mean = float(self._masses @ (self._knots[:-1] + self._knots[1:]) / 2)

    def quantile(self, ranks: Floats) -> Floats:
        return np.interp(ranks, self._below, self._knots)

    def survival(self, values: Floats) -> Floats:
        return np.interp(values, self._knots, self._above).clip(max=1)

    def virtual_curve(self) -> ScoreCurve:
        return self._curve

    @cached_property
    def _curve(self) -> ScoreCurve:
        return iron_continuous(self, self.low, self.high)

    # SciPy's names, which ironing asks for.
    ppf, sf = quantile, survival

    def isf(self, ranks: Floats) -> Floats:
        return np.interp(ranks, self._above[::-1], self._knots[::-1])

    def cdf(self, values: Floats) -> Floats:
        return np.interp(values, self._knots, self._below)

    def pdf(self, values: Floats) -> Floats:
        cells = np.searchsorted(self._knots[1:-1], values, side="right")
        return (self._masses / np.diff(self._knots))[cells]

    def __repr__(self) -> str:
        return f"Piecewise(from {self.low:g} to {self.high:g}, mean {self.mean:.4g})"
