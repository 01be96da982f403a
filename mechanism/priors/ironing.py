"""Virtual values as non-decreasing piecewise-linear curves, by Myerson's ironing.

Ironing takes the concave hull of the revenue curve q·F⁻¹(1 − q) (Myerson 1981, section 6). The
hull's slopes are the isotonic regression of the virtual values, weighted by probability.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats

_KNOTS = 8193
_EXTREME_LOG_ODDS = 27.6  # the outermost knots leave out a mass of 10⁻¹²


@dataclass(frozen=True)
class ScoreCurve:
    """A non-decreasing function of the report: piece k starts at `starts[k]` with `values[k]`."""

    starts: Floats
    values: Floats
    slopes: Floats
    ceiling: float = np.inf

    @classmethod
    def line(cls, start: float, value: float, slope: float, ceiling: float = np.inf) -> Self:
        starts, values, slopes = np.array([[start], [value], [slope]], dtype=float)
        return cls(starts, values, slopes, float(ceiling))

    @classmethod
    def staircase(cls, starts: Floats, values: Floats) -> Self:
        return cls(starts, values, np.zeros(starts.size), float(values[-1]))

    def __call__(self, reports: Floats) -> Floats:
        piece = np.maximum(np.searchsorted(self.starts, reports, side="right") - 1, 0)
        rise = self.slopes[piece] * np.maximum(reports - self.starts[piece], 0)
        return np.minimum(self.values[piece] + rise, self.ceiling)

    def lowest_report(self, level: float) -> float:
        """The least that scores `level` or more; ∞ if none does."""
        piece = int(np.searchsorted(self.values, level)) - 1  # the last to start below it
        if piece < 0 or level > self.ceiling:
            return float(self.starts[0]) if piece < 0 else np.inf
        end, slope = np.append(self.starts, np.inf)[piece + 1], self.slopes[piece]
        run = (level - self.values[piece]) / slope if slope > 0 else np.inf
        return float(min(self.starts[piece] + run, end))


def discrete_virtual_values(values: Floats, weights: Floats) -> Floats:
    """Before ironing: c_k = v_k − (v_{k+1} − v_k)·P(t > v_k) / P(t = v_k)."""
    above = np.append(np.cumsum(weights[:0:-1])[::-1], 0)
    return values - np.append(np.diff(values), 0) * above / weights


def iron_discrete(values: Floats, weights: Floats, welfare: float = 0) -> ScoreCurve:
    """With a weight on `welfare`, the type itself counts for that part of the score."""
    scores = (1 - welfare) * discrete_virtual_values(values, weights) + welfare * values
    return ScoreCurve.staircase(values, _iron(scores, weights))


def iron_continuous(distribution: Any, low: float, high: float, welfare: float = 0) -> ScoreCurve:
    """The curve through exact virtual values at 8,193 quantiles, flat where ironed."""
    knots = _quantile_knots(distribution, low, high)
    if knots.size < 3:  # its types differ only by rounding, so they are as good as known
        return ScoreCurve.line(low, low, slope=1, ceiling=high)
    with np.errstate(all="ignore"):
        below, above = distribution.cdf(knots), distribution.sf(knots)
        # Each tail is precise only in its own function.
        mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        mass = np.maximum(mass, 1e-300)
        exact = knots - (1 - welfare) * above / distribution.pdf(knots)
    rents = (1 - welfare) * np.diff(knots) * above[1:] / mass
    cell_means = _iron(knots[:-1] + welfare * np.diff(knots) / 2 - rents, mass)

    # A knot's value lies between the means of the cells beside it, which pins ironed stretches.
    floor, cap = np.append(-np.inf, cell_means), np.append(cell_means, np.inf)
    if cell_means[0] == cell_means[1] or not np.isfinite(exact[0]):
        floor[0] = cell_means[0]
    if cell_means[-1] == cell_means[-2]:
        cap[-1] = cell_means[-1]
    values = np.clip(np.where(np.isnan(exact), knots, exact), floor, cap)
    slopes = np.diff(values) / np.diff(knots)
    ceiling = float(values[-1]) if np.isfinite(high) else np.inf
    return ScoreCurve(knots[:-1], values[:-1], slopes, ceiling)


def _quantile_knots(distribution: Any, low: float, high: float) -> Floats:
    log_odds = np.sinh(np.linspace(0, np.arcsinh(_EXTREME_LOG_ODDS), _KNOTS // 2))
    tail = 1 / (1 + np.exp(log_odds))
    with np.errstate(all="ignore"):
        knots = np.concatenate([[low, high], distribution.ppf(tail), distribution.isf(tail[1:])])
    knots = np.unique(knots[np.isfinite(knots) & (knots >= low) & (knots <= high)])
    # Knots a few rounding errors apart would give cells of meaningless mass. Every other one goes
    # at a time, since in a narrow distribution far from 0 all of them are that close.
    while (crowded := np.flatnonzero(np.diff(knots) <= 1e-11 * np.abs(knots[1:]))).size:
        knots = np.delete(knots, crowded[::2] + 1)
    return knots


def _iron(virtual_values: Floats, weights: Floats) -> Floats:
    from scipy.optimize import isotonic_regression  # slow to import, and many markets need none

    return isotonic_regression(virtual_values, weights=weights).x
