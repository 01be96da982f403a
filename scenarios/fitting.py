"""Priors from samples, and from the names of SciPy's distributions."""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.mechanism import Continuous, Discrete, Exponential, InputError, Prior, Uniform
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.priors.scipy_forms import quietly

from .suggestions import suggestion

# Of the greatest gap between the two distribution functions, where chance cannot explain it:
POOR_GAP, _FAILED_GAP = 0.1, 0.5
_POOR_MEAN = 0.1  # its relative error
_SHAPES_TRIED, _STARTS_CLIMBED = (0.1, 1.0, 4.0, -0.2, -3.0), 3


@dataclass(frozen=True)
class Fit:
    """A prior with the samples that it came from."""

    label: str
    samples: Floats
    family: str | None
    prior: Prior

    @property
    def warning(self) -> str | None:
        """If the prior is far from its samples, and not by chance."""
        if self.family in (None, "empirical"):
            return None
        samples, gap = self.samples, distance(self.prior, self.samples)
        error = abs(self.prior.mean - samples.mean())
        by_chance = 3 * samples.std() / np.sqrt(samples.size)
        is_off = error > max(_POOR_MEAN * abs(samples.mean()), by_chance)
        if not (is_off or gap > max(POOR_GAP, _gap_by_chance(samples))):
            return None
        return (
            f"WARNING: {self.label}: {self.family} is a poor fit. Its mean is "
            f"{self.prior.mean:.4g} against their {samples.mean():.4g}, and the two distributions "
            f"are up to {gap:.0%} apart. Try another family, or none; `cachebid fit` draws them."
        )


def distance(prior: Prior, samples: Floats) -> float:
    """Kolmogorov's, from both sides of each sample."""
    values, counts = np.unique(samples, return_counts=True)
    at_least = counts[::-1].cumsum()[::-1] / samples.size
    sides = np.append(values, np.nextafter(values, np.inf))
    gaps = prior.survival(sides) - np.append(at_least, at_least - counts / samples.size)
    return float(np.abs(gaps).max().round(12))


def _gap_by_chance(samples: Floats) -> float:
    """Exceeded once in a hundred samples. No smooth fit can follow the step of a repeated value."""
    step = np.unique(samples, return_counts=True)[1].max() / samples.size
    return 1.63 / np.sqrt(samples.size) + step / 2


def scipy_family(name: str, other_names: tuple[str, ...] = ()) -> Any:
    from scipy import stats  # slow to import

    families = {key: d for key, d in vars(stats).items() if isinstance(d, stats.rv_continuous)}
    if name not in families:
        hint = suggestion(name, [*other_names, *families])
        raise InputError(f"{name!r} is not a known continuous distribution; {hint}")
    return families[name]


def fitted(label: str, samples: Floats, family: str | None) -> Fit:
    """`label` says where the samples came from."""
    try:
        return Fit(label, samples, family, fit_prior(samples, family))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def fit_prior(samples: Floats, family: str | None = None) -> Prior:
    """The empirical distribution, or a family's member of greatest likelihood.

    A family that starts at 0 is held there, unless some samples are 0 too.
    """
    if samples.size == 0 or not np.isfinite(samples).all():
        raise InputError("the samples must be one or more finite numbers")
    if family in (None, "empirical"):
        return Discrete.from_samples(samples)
    if family == "uniform" or samples.min() == samples.max():
        return Uniform(float(samples.min()), float(samples.max()))
    if family == "exponential":
        return Exponential(float(samples.mean()))
    distribution = scipy_family(str(family), ("empirical", "exponential"))
    try:
        with quietly():
            prior = Continuous(_likeliest(distribution, samples))
        if (gap := distance(prior, samples)) > max(_FAILED_GAP, _gap_by_chance(samples)):
            raise InputError(f"the best found is {gap:.0%} away from their distribution")
    except (ValueError, RuntimeError, ArithmeticError) as error:
        raise InputError(f"{family} does not fit these {samples.size} values: {error}") from None
    return prior


def fit_to_brackets(lows: Floats, highs: Floats, family: str) -> Prior:
    """Return the family's likeliest member, for values that lie each from its low to its high.

    A low of 0 is open, since a value below it would have looked the same.
    """
    from scipy import stats  # slow to import

    distribution = scipy_family("expon" if family == "exponential" else family, ("empirical",))
    ends = np.append(lows, highs)
    unit = float(np.median(ends[(ends > 0) & np.isfinite(ends)]))
    lows, highs = np.where(lows > 0, lows, -np.inf) / unit, highs / unit
    tells = (np.isfinite(lows) | np.isfinite(highs)) & (highs > 0)
    data = stats.CensoredData.interval_censored(lows[tells], highs[tells])
    is_held = distribution.a == 0 and family != "uniform"
    try:
        with quietly():
            *shapes, location, scale = distribution.fit(data, **({"floc": 0} if is_held else {}))
            return Continuous(distribution(*shapes, location * unit, scale * unit))
    except (ValueError, RuntimeError, ArithmeticError) as error:
        raise InputError(f"{family} does not fit: {error}") from None


def _likeliest(family: Any, samples: Floats) -> Any:
    """Fitted in units of the median, since SciPy's optimiser starts from a scale near 1."""
    if family.name == "vonmises":
        return family(1)  # for `Continuous` to refuse, before any work
    unit = float(np.median(np.abs(samples[samples != 0])))
    scaled = samples / unit
    is_held = family.a == 0 and samples.min() > 0
    found = []
    with contextlib.suppress(ValueError, RuntimeError, ArithmeticError):
        found.append(np.array(family.fit(scaled, **({"floc": 0} if is_held else {}))))

    def misfit(parameters: Floats) -> float:
        return float(np.nan_to_num(family.nnlf(parameters, scaled), nan=np.inf, posinf=np.inf))

    if not (found and np.isfinite(misfit(found[0])) and _passes(family(*found[0]), scaled)):
        starts = sorted(_starts(family, scaled, is_held), key=misfit)[:_STARTS_CLIMBED]
        found += [_climbed(misfit, start, is_held) for start in starts if misfit(start) < np.inf]
    if not found or not np.isfinite(misfit(best := min(found, key=misfit))):
        raise InputError("no member of it was found under which they are all possible")
    return family(*best[:-2].tolist(), *(best[-2:] * unit).tolist())


def _passes(distribution: Any, samples: Floats) -> bool:
    from scipy import stats  # slow to import

    return stats.ks_1samp(samples, distribution.cdf, method="asymp").statistic < _gap_by_chance(
        samples
    )


def _starts(family: Any, samples: Floats, is_held: bool) -> list[Floats]:
    """Some shapes, each moved and stretched to the samples' mean and spread."""
    starts = []
    for shapes in itertools.islice(itertools.product(_SHAPES_TRIED, repeat=family.numargs), 125):
        mean, spread = family.mean(*shapes), family.std(*shapes)
        scale = samples.mean() / mean if is_held else samples.std() / spread
        for stretch in (1, 3):  # so that a bounded one may reach all the samples
            location = 0 if is_held else samples.mean() - mean * scale * stretch
            starts.append(np.array([*shapes, location, scale * stretch]))
    return [start for start in starts if np.isfinite(start).all()]


def _climbed(misfit: Callable[[Floats], float], start: Floats, is_held: bool) -> Floats:
    """Unlike SciPy's own fit, this never steps to where a sample is impossible."""
    from scipy.optimize import minimize  # slow to import

    is_free = np.arange(start.size) != (start.size - 2 if is_held else -1)

    def whole(free: Floats) -> Floats:
        parameters = start.copy()
        parameters[is_free] = free
        return parameters

    return whole(minimize(lambda free: misfit(whole(free)), start[is_free], method="Nelder-Mead").x)
