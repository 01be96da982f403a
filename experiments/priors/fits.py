"""Each prior beside the samples that it was fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate
from cachebid.mechanism import Continuous, Discrete, InputError, Prior
from cachebid.mechanism.priors.ironing import discrete_virtual_values
from cachebid.scenarios.fitting import Fit, distance, fitted
from cachebid.scenarios.pilots.pilot import Pilot
from cachebid.scenarios.scenario import Scenario

from ..harness.results.output import Findings, Output, columns
from ..harness.settings import Settings
from .findings import describe_fit


def show_fits(scenario: Scenario, family: str | None, settings: Settings) -> Output:
    fits, pilots = scenario.fits, scenario._pilots
    if not (fits or pilots):
        cause = 'no prior has kind = "samples", "offers" or "bids", so there is no fit to show'
        raise InputError(f"{scenario.name}: {cause}")
    if family:
        fits = [fitted(fit.label, fit.samples, family) for fit in fits]
        pilots = [replace(own, family=None if family == "empirical" else family) for own in pilots]
    every: list[Fit | Pilot] = [*fits, *pilots]
    rows = [*map(_row_of_samples, fits), *map(_row_of_a_pilot, pilots)]
    ironed = [(own.label, *ends) for own in every for ends in _ironed_intervals(own.prior)]
    tables = {
        "fits": pd.DataFrame(rows),
        "curves": pd.concat(map(_curve, every), ignore_index=True),
        "ironed": pd.DataFrame(ironed, columns=["prior", "low", "high"]),
    }
    if pilots:
        tables["observed"] = pd.concat(map(_observed, pilots), ignore_index=True)
    nouns = ["values"] * len(fits) + [pilot.evidence.noun for pilot in pilots]
    warnings = [own.warning for own in every if own.warning]
    return Output(Findings(list(map(describe_fit, rows, nouns)), warnings), {"fits": rows}, tables)


def _row_of_samples(fit: Fit) -> dict[str, Any]:
    samples = np.sort(fit.samples)
    mean = Estimate(samples.mean(), pd.Series(samples).sem())
    return _row(fit, samples.size, mean, distance(fit.prior, samples))


def _row_of_a_pilot(pilot: Pilot) -> dict[str, Any]:
    shifts = np.array([own.mean - pilot.prior.mean for own in pilot.resampled_priors])
    mean = Estimate(pilot.prior.mean, np.sqrt(np.mean(shifts**2)))
    return _row(pilot, pilot.evidence.size, mean, pilot.distance)


def _row(fit: Fit | Pilot, size: int, mean: Estimate, gap: float) -> dict[str, Any]:
    prior = fit.prior
    lows, highs = np.reshape(_ironed_intervals(prior), (-1, 2)).T
    masses = prior.survival(lows) - prior.survival(np.nextafter(highs, np.inf))
    return {
        "prior": fit.label,
        "family": fit.family or "empirical",
        "fitted": repr(prior),
        "samples": size,
        **columns(mean=mean),
        "distance": gap,
        "ironed_intervals": lows.size,
        "ironed_mass": masses.sum(),
    }


def _observed(pilot: Pilot) -> pd.DataFrame:
    values, below, counts = pilot.evidence.observed()
    errors = np.sqrt(below * (1 - below) / counts)
    points = {"value": values, "share_below": below, "share_below_stderr": errors}
    return pd.DataFrame({"prior": pilot.label, "source": pilot.evidence.noun, **points})


def _ironed_intervals(prior: Prior) -> list[tuple[float, float]]:
    """Stretches of types that share one virtual value."""
    curve = prior.virtual_curve()
    if prior.atoms is None:
        ends, is_flat = np.append(curve.starts[1:], prior.high), curve.slopes == 0
    else:
        ends, is_flat = curve.starts[1:], np.diff(curve.values) == 0
    changes = np.flatnonzero(np.diff(is_flat, prepend=False, append=False)).reshape(-1, 2)
    spans = [(float(curve.starts[first]), float(ends[last - 1])) for first, last in changes]
    return [span for span in spans if np.ptp(prior.survival(np.array(span))) > 1e-6]


def _curve(fit: Fit | Pilot) -> pd.DataFrame:
    prior = fit.prior
    samples = np.sort(fit.samples if isinstance(fit, Fit) else fit.evidence.brackets().lows)
    if isinstance(prior, Discrete):
        kept = np.unique(np.linspace(0, prior.values.size - 1, 2000).astype(int))
        values = prior.values[kept]
        raw = discrete_virtual_values(prior.values, prior.probabilities)[kept]
    else:
        values = np.linspace(max(prior.low, samples[0]), min(prior.high, samples[-1]), 400)
        raw = prior.virtual_value(values)
        if isinstance(prior, Continuous):
            with np.errstate(all="ignore"):
                raw = values - prior.distribution.sf(values) / prior.distribution.pdf(values)
    below = np.searchsorted(samples, values, side="right") / samples.size
    curve = {
        "value": values,
        "samples_below": below if isinstance(fit, Fit) else np.nan,
        "fitted_below": 1 - prior.survival(np.nextafter(values, np.inf)),
        "virtual_value": np.where(np.isfinite(raw), raw, np.nan),
        "ironed_virtual_value": prior.virtual_value(values),
    }
    return pd.DataFrame(curve).assign(prior=fit.label)
