"""The level that only one draw in twenty falls below, with its standard error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from .draws import REPLICATES
from .estimates import T_95, Estimate, Sums

LOW = 0.05
_MOST_KEPT = 2**18  # draws, which bounds the memory


@dataclass(frozen=True)
class LowQuantile:
    """It adds up over blocks of draws as `Sums` does, by keeping their values."""

    values: Floats
    replicates: Ints
    solver_error: Floats | float = 0.0

    @classmethod
    def of(cls, values: Floats, first_draw: int = 0) -> "LowQuantile":
        return cls(values, (first_draw + np.arange(len(values))) % REPLICATES)

    def __add__(self, later: "LowQuantile") -> "LowQuantile":
        if self.values.size >= _MOST_KEPT and np.ptp(self.replicates) == REPLICATES - 1:
            return self
        values = np.append(self.values, later.values)
        return LowQuantile(values, np.append(self.replicates, later.replicates))

    def as_replicate(self, replicate: int) -> "LowQuantile":
        return LowQuantile(self.values, np.full(self.values.size, replicate))

    def with_solver_error(self, error: Floats) -> "LowQuantile":
        return replace(self, solver_error=error)

    @cached_property
    def means(self) -> float:
        return self._quantile(LOW)

    def estimate(self) -> Estimate:
        """The error in the part of draws that lie below it, carried over by the slope of the
        quantile function (Woodruff 1952)."""
        below = np.bincount(self.replicates, self.values <= self.means, REPLICATES).astype(float)
        counts = np.bincount(self.replicates, minlength=REPLICATES).astype(float)
        error = float(Sums(below, counts).stderrs)
        if not error > 0:
            return Estimate(self.means, float(np.hypot(error, self.solver_error)))
        low, high = max(LOW - T_95 * error, 0), min(LOW + T_95 * error, 1)
        slope = (self._quantile(high) - self._quantile(low)) / (high - low)
        return Estimate(self.means, float(np.hypot(slope * error, self.solver_error)))

    def _quantile(self, level: float) -> float:
        return float(np.quantile(self.values, level, method="inverted_cdf"))
