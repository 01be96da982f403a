"""Distributions of a user's private type."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..amounts import as_floats, as_number, shown
from ..arrays import Floats
from ..errors import InputError
from .ironing import ScoreCurve, iron_continuous, iron_discrete
from .scipy_forms import Distribution

# The mass above `Prior.top`, for priors with no highest type.
TOP_TAIL = 1e-3


class Prior(ABC):
    """The distribution F of a type t, on [low, high]."""

    low: float
    high: float
    mean: float

    @abstractmethod
    def quantile(self, ranks: Floats) -> Floats:
        """F⁻¹: the type at each rank in (0, 1)."""

    @abstractmethod
    def survival(self, values: Floats) -> Floats:
        """P(t ≥ value)."""

    @abstractmethod
    def virtual_curve(self) -> ScoreCurve:
        """The virtual value c(t) = t − (1 − F(t)) / f(t), ironed where it would fall."""

    def virtual_value(self, reports: ArrayLike) -> Floats:
        """The ironed virtual value c of each report."""
        return self.virtual_curve()(np.asarray(reports, dtype=float))

    @property
    def atoms(self) -> Floats | None:
        """The possible types, if there are finitely many."""
        return None

    @property
    def top(self) -> float:
        """The highest type that a search covers: `high`, or the 99.9% quantile without one."""
        if np.isfinite(self.high):
            return self.high
        return float(self.quantile(np.array(1 - TOP_TAIL)))


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform on [low, high]; a zero width is a type that everyone knows."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not (math.isfinite(as_number(self.low)) and math.isfinite(as_number(self.high))):
            raise InputError("low and high must be finite")
        if self.low > self.high:
            raise InputError(f"low ({self.low:g}) is above high ({self.high:g})")
        object.__setattr__(self, "mean", (self.low + self.high) / 2)

    def quantile(self, ranks: Floats) -> Floats:
        return self.low + (self.high - self.low) * ranks

    def survival(self, values: Floats) -> Floats:
        if self.low == self.high:
            return np.where(values <= self.low, 1.0, 0.0)
        return np.clip((self.high - values) / (self.high - self.low), 0, 1)

    def virtual_curve(self) -> ScoreCurve:
        return ScoreCurve.line(self.low, 2 * self.low - self.high, slope=2, ceiling=self.high)

    @property
    def atoms(self) -> Floats | None:
        return np.array([float(self.low)]) if self.low == self.high else None


@dataclass(frozen=True)
class Exponential(Prior):
    """Exponential with the given mean (the paper's 1/λ)."""

    mean: float

    def __post_init__(self) -> None:
        if not 0 < as_number(self.mean) < np.inf:
            raise InputError(f"the mean must be positive and finite, not {shown(self.mean)}")
        object.__setattr__(self, "low", 0.0)
        object.__setattr__(self, "high", np.inf)

    def quantile(self, ranks: Floats) -> Floats:
        return -self.mean * np.log1p(-ranks)

    def survival(self, values: Floats) -> Floats:
        return np.exp(-np.maximum(values, 0) / self.mean)

    def virtual_curve(self) -> ScoreCurve:
        return ScoreCurve.line(0, -self.mean, slope=1)


class Discrete(Prior):
    """Finitely many types. Weights need not sum to 1, and default to equal."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        points = as_floats(values, "values").ravel()
        masses = np.ones(points.size) if weights is None else as_floats(weights, "weights")
        if points.size == 0 or not np.isfinite(points).all():
            raise InputError("values must be one or more finite numbers")
        if masses.shape != points.shape:
            raise InputError(f"there are {points.size} values but {masses.size} weights")
        with np.errstate(all="ignore"):
            total = masses.sum()
        if (masses < 0).any() or not 0 < total < np.inf:
            raise InputError("weights must be finite, not negative, and not all zero")
        self.values, position = np.unique(points[masses > 0], return_inverse=True)
        self._weights = np.bincount(position, masses[masses > 0]).astype(float)
        self.probabilities = self._weights / self._weights.sum()
        self._below = np.cumsum(self.probabilities)[:-1]
        self._at_least = np.append(np.cumsum(self._weights[::-1])[::-1] / self._weights.sum(), 0)
        self.low, self.high = float(self.values[0]), float(self.values[-1])
        self.mean = float((self.values * self.probabilities).sum())

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """The empirical distribution."""
        return cls(samples)

    def quantile(self, ranks: Floats) -> Floats:
        return self.values[np.searchsorted(self._below, ranks, side="right")]

    def survival(self, values: Floats) -> Floats:
        return self._at_least[np.searchsorted(self.values, values, side="left")]

    def virtual_curve(self) -> ScoreCurve:
        return iron_discrete(self.values, self._weights)

    @property
    def atoms(self) -> Floats:
        return self.values

    def __repr__(self) -> str:
        return f"Discrete({self.values.size} values from {self.low:g} to {self.high:g})"


class Continuous(Prior):
    """A continuous `scipy.stats` distribution with a finite mean, such as `stats.gamma(2)`,
    `stats.Normal(mu=5, sigma=1)` or a `stats.Mixture`.

    A support with no lower end is cut at its 10⁻⁹ quantile: payments need a lowest type.
    """

    def __init__(self, distribution: Any) -> None:
        self.distribution, self._own = distribution, Distribution(distribution)
        self.mean, low, self.high = self._own.finite_mean(), self._own.low, self._own.high
        self.low = low if np.isfinite(low) else float(self._own.ppf(np.array(1e-9)))

    def quantile(self, ranks: Floats) -> Floats:
        return np.clip(self._own.ppf(ranks), self.low, self.high)

    def survival(self, values: Floats) -> Floats:
        return np.where(values <= self.low, 1.0, self._own.sf(values))

    def virtual_curve(self) -> ScoreCurve:
        return self._curve

    @cached_property
    def _curve(self) -> ScoreCurve:
        return iron_continuous(self._own, self.low, self.high)

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return " ".join(str(frozen).split())
        parameters = [f"{value:.4g}" for value in frozen.args]
        parameters += [f"{name}={value:.4g}" for name, value in frozen.kwds.items()]
        return f"{frozen.dist.name}({', '.join(parameters)})"
