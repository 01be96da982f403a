"""A common demand shock: in each round, one factor multiplies every user's type.

A user's `Prior` in the market is then the marginal distribution of that product. The shock shows
in two places only: users' ranks are drawn together, and a type says something about the factor.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from .families import Discrete, Prior, Uniform
from .piecewise import Piecewise

MOST_FACTORS = 16  # a search takes that many times the work
_KNOTS, _EXTREME_LOG_ODDS = 2049, 27.6  # the outermost leave out a mass of 10⁻¹²


class Shock:
    """The factor is one of the `values`. Weights need not sum to 1, and default to equal."""

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        try:
            given = np.asarray(values, dtype=float)
            chances = None if weights is None else np.asarray(weights, dtype=float)
        except (OverflowError, TypeError, ValueError):
            raise InputError("a shock's values and weights should be lists of numbers") from None
        factors = Discrete(given, chances)
        if given.min() <= 0:
            raise InputError(f"every factor of a shock must be positive (found {given.min():g})")
        if factors.values.size > MOST_FACTORS:
            raise InputError(f"a shock may have at most {MOST_FACTORS} factors")
        self.values, self.probabilities = factors.values, factors.probabilities
        self._shocked: dict[Prior, ShockedPrior] = {}

    def applied_to(self, prior: Prior) -> "ShockedPrior":
        if prior not in self._shocked:
            self._shocked[prior] = ShockedPrior(prior, self)
        return self._shocked[prior]

    def __repr__(self) -> str:
        return f"Shock({self.values.tolist()}, {self.probabilities.tolist()})"


class ShockedPrior:
    """The joint distribution of the factor and one user's type.

    The types are cut into cells: single values if the prior is discrete, and otherwise intervals
    so narrow that the density is constant in each.
    """

    def __init__(self, prior: Prior, shock: Shock) -> None:
        factors, self._prior = shock.values[:, None], prior
        products = factors * _knots_of(prior)
        # Rounded, so that 3 × 0.1 and 1 × 0.3 are the same type.
        products = np.array([float(f"{own:.14g}") for own in products.flat]).reshape(products.shape)
        self._knots, at_least = np.unique(products), prior.survival(_knots_of(prior))
        if prior.atoms is None:
            above = [np.interp(self._knots, own, at_least) for own in products]
            given_factor = np.maximum(-np.diff(above), 0)
        else:
            chances, size = -np.diff(at_least, append=0), self._knots.size
            cells = np.searchsorted(self._knots, products)
            given_factor = np.array([np.bincount(own, chances, size) for own in cells])
        given_factor /= given_factor.sum(axis=1, keepdims=True)
        joint = shock.probabilities[:, None] * given_factor
        #: By cell: its probability, the rank at which it starts, and what its types believe.
        self.masses = joint.sum(axis=0)
        self.edges = np.append(0, self.masses.cumsum()).clip(max=1)
        possible = np.maximum.accumulate(np.where(self.masses > 0, np.arange(self.masses.size), 0))
        self.posteriors = joint[:, possible] / self.masses[possible]
        self._edges_given = np.pad(given_factor.cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def marginal(self) -> Prior:
        return self.among(self.masses > 0)

    def among(self, cells: Flags) -> Prior:
        """The distribution of the type, given that it lies in one of these cells."""
        if self._prior.atoms is not None:
            return Discrete(self._knots, self.masses * cells)
        is_unbounded = bool(cells[-1]) and np.isinf(self._prior.high)
        return Piecewise(self._knots, self.masses * cells, is_unbounded)

    def cells_of(self, types: Floats) -> Ints:
        found = np.searchsorted(self._knots, types, side="right") - 1
        return np.clip(found, 0, self.masses.size - 1)

    def ranks_given(self, factor: int, ranks: Floats) -> Floats:
        """From ranks in the prior to ranks in the marginal, in a round with this factor."""
        return np.interp(ranks, self._edges_given[factor], self.edges).clip(1e-16, 1 - 1e-16)


def _knots_of(prior: Prior) -> Floats:
    if prior.atoms is not None:
        return prior.atoms
    if isinstance(prior, Uniform):
        return np.array([prior.low, prior.high])
    log_odds = np.sinh(np.linspace(-1, 1, _KNOTS) * np.arcsinh(_EXTREME_LOG_ODDS))
    knots = np.append(prior.quantile(1 / (1 + np.exp(-log_odds))), [prior.low, prior.high])
    knots = np.unique(knots[np.isfinite(knots)])
    return knots[np.append(True, np.diff(knots) > 1e-11 * np.abs(knots[1:]))]
