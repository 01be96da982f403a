"""The provider fits each prior to a few samples, and meets values that it has not seen."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import affordable, work_per_draw
from cachebid.mechanism import Discrete, InputError
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import rewards_truth
from cachebid.scenarios.fitting import fit_prior
from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice
from ..harness.results.output import Output
from ..harness.settings import Settings
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job
from ..harness.workers.tasks import as_played, if_truthful
from .findings import describe_learning

_MOST_SAMPLES = 1_000_000
_USUAL_SIZES = (3, 10, 30, 100, 300, 1000)


def study_sample_size(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    samples: Sequence[int] | None,
    repeats: int,
    family: str | None,
    settings: Settings,
) -> Output:
    if not 2 <= repeats <= 1000:
        raise InputError(f"repeats: should be from 2 to 1,000 (found {repeats})")
    draws = settings.draws or affordable(1e7, work_per_draw(scenario.market), 2**15, 128)
    are_truthful = all(rewards_truth(choice.build(scenario.market)) for choice in mechanisms)
    jobs = [
        Job(
            {"samples": size, "repeat": repeat},
            partial(_learned, scenario, size, family, [settings.seed, repeat]),
            mechanisms,
            Settings(1000 * settings.seed + repeat, draws),
            if_truthful if are_truthful else as_played,
        )
        for size in [0, *_sizes(scenario, samples)]
        for repeat in range(repeats)
    ]
    batch = run_jobs(jobs, settings, stops_at_failure=True)
    if batch.failures:
        raise InputError("learning from {samples} samples: {error}".format(**batch.failures[0]))
    every = pd.DataFrame(batch.rows).drop(columns=["dropped", "profit_sums"], errors="ignore")
    keys = ["mechanism", "repeat"]
    informed = every[every.samples == 0].set_index(keys).profit.rename("informed")
    every = every[every.samples > 0].join(informed, on=keys).reset_index(drop=True)
    table = _averaged(every, repeats)
    tables = {"sample-size": table, "repeats": every}
    summary = {"results": table.to_dict("records")}
    used = {"draws": draws, "repeats": repeats, "family": family}
    return Output(describe_learning(table, every), summary, tables, used)


def _sizes(scenario: Scenario, given: Sequence[int] | None) -> list[int]:
    most = min([fit.samples.size // 2 for fit in scenario.fits], default=_MOST_SAMPLES)
    usual = [size for size in _USUAL_SIZES if size < 0.8 * most] + [most] * (most <= 10_000)
    sizes = sorted(set(given or usual))
    if not 1 <= sizes[0] <= sizes[-1] <= most:
        reason = "since half of the values are held out"
        raise InputError(f"samples: each size must be from 1 to {most:,}, {reason}")
    return sizes


def _averaged(every: pd.DataFrame, repeats: int) -> pd.DataFrame:
    every = every.assign(loss=every.informed - every.profit)
    groups = every.groupby(["mechanism", "samples"], sort=False)
    figures: dict[str, Any] = {}
    for name in ("profit", "informed", "loss"):
        figures |= {name: groups[name].mean(), f"{name}_stderr": groups[name].sem()}
    figures |= {"worst_profit": groups.profit.min(), "replicates": repeats}
    return pd.DataFrame(figures).reset_index()


def _learned(scenario: Scenario, size: int, family: str | None, seed: list[int]) -> Scenario:
    """Size 0 is a provider who knows the held-out distribution itself."""
    market, truths, beliefs = scenario.market, [], []
    fits = {fit.prior: fit for fit in scenario.fits}
    for kind, prior in enumerate(market.priors_before_shock.distinct):
        rng, fit = np.random.default_rng([*seed, kind]), fits.get(prior)
        if fit is None:
            seen: Floats = prior.quantile(rng.random(size))
            truths.append(prior)
        else:
            shuffled = rng.permutation(fit.samples)
            seen = shuffled[:size]
            truths.append(Discrete.from_samples(shuffled[shuffled.size // 2 :]))
        own_family = family or (fit.family if fit else None)
        known = truths[-1]
        if shock := market.shock:  # each sample comes from a round of its own
            seen = seen * rng.choice(shock.values, seen.size, p=shock.probabilities)
            known = shock.applied_to(known).marginal
        beliefs.append(fit_prior(seen, own_family) if size else known)
    kinds = market.priors.kind.tolist()
    learned = market.replace(priors=[truths[k] for k in kinds], beliefs=[beliefs[k] for k in kinds])
    return Scenario(scenario.name, learned, scenario.optimises_quality)
