"""SciPy's distributions, old and new, behind one set of methods; and those that will not do."""

import copyreg
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError

_NEWER_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf"}
_TAILS = np.geomspace(1e-9, 0.5, 19)  # where a table of quantiles starts from
_TABLE_ERROR, _MOST_TABLE_POINTS = 1e-8, 30_000


def is_distribution(thing: Any) -> bool:
    return hasattr(thing, "dist") or hasattr(thing, "icdf")


@contextmanager
def quietly() -> Iterator[None]:
    """Far tails and an optimiser's trial steps overflow, which is expected."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _mend_pickling() -> None:
    """SciPy's `Normal` comes back from a pickle or a copy as the standard one, without a word."""
    from scipy import stats  # slow to import

    copyreg.pickle(stats.Normal, lambda normal: (object.__new__, (type(normal),), vars(normal)))


class Distribution:
    """Has `pdf`, `cdf`, `sf`, `ppf` and `isf`, whatever SciPy calls them for the `given` one."""

    def __init__(self, given: Any) -> None:
        self.given, self._is_newer = given, hasattr(given, "icdf")
        is_discrete = "Discrete" in "".join(kind.__name__ for kind in type(given).__mro__)
        if isinstance(given, type) or is_discrete or not self._has_a_density():
            raise InputError(
                "this needs a continuous SciPy distribution with its parameters, such as gamma(2); "
                "for finitely many types, use Discrete"
            )
        if not self._is_newer and given.dist.name == "vonmises":
            raise InputError("vonmises is on a circle, and values are not; use vonmises_line")
        if self._is_newer:
            _mend_pickling()
        try:
            low, high = given.support()
        except (OverflowError, TypeError):
            raise InputError("this distribution's parameters must be finite numbers") from None
        if np.ndim(low) or np.ndim(high):
            raise InputError(
                "this distribution's parameters are arrays; give a list of distributions, one for "
                "each user"
            )
        if np.isnan(low) or np.isnan(high):
            raise InputError("these parameters are outside the distribution's range")
        self.low, self.high = float(low), float(high)

    def finite_mean(self) -> float:
        """SciPy's formula may give a number where there is no mean, so the tails are tested too."""
        with quietly():
            mean = float(self.given.mean())
            is_heavy = self._is_heavy("isf", self.high) or self._is_heavy("ppf", self.low)
        if is_heavy or not (np.isfinite(mean) and self.low <= mean <= self.high):
            raise InputError("this distribution has no finite mean, so profit has none either")
        return mean

    def pdf(self, values: Floats) -> Floats:
        return self.given.pdf(values)

    def cdf(self, values: Floats) -> Floats:
        return self.given.cdf(values)

    def sf(self, values: Floats) -> Floats:
        return self._call("sf", values)

    def ppf(self, ranks: Floats) -> Floats:
        return np.interp(ranks, *self._table) if self._searches else self._call("ppf", ranks)

    def isf(self, ranks: Floats) -> Floats:
        return self.ppf(1 - ranks) if self._searches else self._call("isf", ranks)

    def _has_a_density(self) -> bool:
        return hasattr(self.given if self._is_newer else getattr(self.given, "dist", None), "pdf")

    def _call(self, name: str, points: Floats) -> Floats:
        return getattr(self.given, _NEWER_NAMES[name] if self._is_newer else name)(points)

    def _is_heavy(self, quantile: str, end: float) -> bool:
        """Whether a thousand times rarer values lie a thousand times as far out, or more."""
        if np.isfinite(end):
            return False
        rarities = [1e-4, 1e-7] if self._searches else [1e-4, 1e-7, 1e-10, 1e-13]
        middle, *far = self._call(quantile, np.array([0.5, *rarities]))
        reach = np.abs(np.array(far) - middle)
        reach = reach[np.isfinite(reach)]
        return bool(reach.size > 1 and reach[-1] >= 995 * reach[-2] > 0)

    @cached_property
    def _searches(self) -> bool:
        """Whether SciPy has no formula for its quantiles, and would solve for each in turn."""
        from scipy import stats  # slow to import

        if self._is_newer:
            return isinstance(self.given, stats.Mixture) or not any(
                "_icdf_formula" in vars(kind) or "_icdf_dispatch" in vars(kind)
                for kind in type(self.given).__mro__
                if kind.__name__ not in ("UnivariateDistribution", "ContinuousDistribution")
            )
        return type(self.given.dist)._ppf is stats.rv_continuous._ppf

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Ranks and their values, so close together that straight lines between them will do."""
        with quietly():
            values = np.append(
                self._call("ppf", np.append(_TAILS, 1 - _TAILS)), self.given.support()
            )
            values = np.unique(values[np.isfinite(values)])
            ranks, is_rough = self.cdf(values), np.ones(values.size - 1, dtype=bool)
            while is_rough.any() and values.size < _MOST_TABLE_POINTS:
                cells = np.flatnonzero(is_rough)
                middles = (values[cells] + values[cells + 1]) / 2
                found, masses = self.cdf(middles), ranks[cells + 1] - ranks[cells]
                is_off = np.abs(found - ranks[cells] - masses / 2) > _TABLE_ERROR
                can_split = (values[cells] < middles) & (middles < values[cells + 1])
                is_rough[cells] = (is_off | (masses > 1e-3)) & can_split
                is_rough = np.insert(is_rough, cells, is_rough[cells])
                values, ranks = (
                    np.insert(values, cells + 1, middles),
                    np.insert(ranks, cells + 1, found),
                )
        return np.maximum.accumulate(ranks), values
