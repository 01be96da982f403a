"""Each prior beside the samples that it was fitted to."""

from typing import Any

import numpy as np
import pandas as pd

from cachebid.mechanism import Continuous, Discrete, InputError, Prior
from cachebid.mechanism.priors.ironing import discrete_virtual_values
from cachebid.scenarios.fitting import Fit, distance, fitted
from cachebid.scenarios.scenario import Scenario

from ..harness.results.output import Findings, Output
from ..harness.settings import Settings
from .findings import describe_fit


def show_fits(scenario: Scenario, family: str | None, settings: Settings) -> Output:
    if not (fits := scenario.fits):
        cause = 'no prior has kind = "samples", so there is no fit to show'
        raise InputError(f"{scenario.name}: {cause}")
    if family:
        fits = [fitted(fit.label, fit.samples, family) for fit in fits]
    rows = [_row(fit) for fit in fits]
    ironed = [(fit.label, *ends) for fit in fits for ends in _ironed_intervals(fit.prior)]
    tables = {
        "fits": pd.DataFrame(rows),
        "curves": pd.concat(map(_curve, fits), ignore_index=True),
        "ironed": pd.DataFrame(ironed, columns=["prior", "low", "high"]),
    }
    findings = Findings(list(map(describe_fit, rows)), [fit.warning for fit in fits if fit.warning])
    return Output(findings, {"fits": rows}, tables)


def _row(fit: Fit) -> dict[str, Any]:
    samples, prior = np.sort(fit.samples), fit.prior
    lows, highs = np.reshape(_ironed_intervals(prior), (-1, 2)).T
    masses = prior.survival(lows) - prior.survival(np.nextafter(highs, np.inf))
    return {
        "prior": fit.label,
        "family": fit.family or "empirical",
        "fitted": repr(prior),
        "samples": samples.size,
        "mean": samples.mean(),
        "mean_stderr": pd.Series(samples).sem(),
        "distance": distance(prior, samples),
        "ironed_intervals": lows.size,
        "ironed_mass": masses.sum(),
    }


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


def _curve(fit: Fit) -> pd.DataFrame:
    prior, samples = fit.prior, np.sort(fit.samples)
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
    curve = {
        "value": values,
        "samples_below": np.searchsorted(samples, values, side="right") / samples.size,
        "fitted_below": 1 - prior.survival(np.nextafter(values, np.inf)),
        "virtual_value": np.where(np.isfinite(raw), raw, np.nan),
        "ironed_virtual_value": prior.virtual_value(values),
    }
    return pd.DataFrame(curve).assign(prior=fit.label)
