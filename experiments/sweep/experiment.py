import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cachebid.mechanism import InputError, Market

from ..harness.behaviours import choose_behaviour
from ..harness.guards import BehaviourError
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, assign, behaviours_in, by_label, with_parameter
from ..harness.parameters import parameter_names
from ..harness.population import Population
from ..harness.results.output import Output
from ..harness.results.record import plain
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.settings import Settings
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job
from ..harness.workers.tasks import as_played
from ..scenarios.error_messages import UnknownKeyError
from ..scenarios.scenario import Scenario
from .findings import describe, describe_behaviours
from .folder import HELPERS, SweepFolder
from .variations import MIX, OF_BEHAVIOUR, PARAMETER, Variations, combinations


def run_sweep(
    scenario: Scenario,
    vary: Variations,
    mechanisms: list[MechanismChoice],
    mix: Mix,
    out: str | os.PathLike[str] | None,
    settings: Settings,
) -> Output:
    shares = {key: choose_behaviour(key[len(MIX) :]) for key in vary if key.startswith(MIX)}
    takers = {key: _takers(key, mechanisms) for key in vary if key.startswith(PARAMETER)}
    traits = [key for key in vary if key.startswith(OF_BEHAVIOUR)]
    of_scenario, jobs = vary.keys() - shares.keys() - takers.keys() - set(traits), []
    for values in combinations(vary):
        keys = {key: value for key, value in values.items() if key in of_scenario}
        own_mix: Mix = dict(mix) | {shares[key]: _share(key, values[key]) for key in shares}
        for key in traits:
            own_mix = with_parameter(own_mix, key.removeprefix(OF_BEHAVIOUR), values[key])
        changed, task = partial(scenario.with_values, keys), partial(as_played, mix=own_mix)
        choices = [_at_point(choice, values, takers) for choice in mechanisms]
        jobs.append(Job(values, changed, choices, settings, task, own_mix))
    _refuse_if_hopeless(jobs)
    path = store = None
    if out is not None:
        study = _identity(scenario, vary, mechanisms, settings)
        if mixed := behaviours_in(jobs[0].mix):
            study["mix"] = [by_label(mix), [behaviour.fingerprint for behaviour in mixed]]
        if helpers := [own for given in jobs[0].given_classes() if (own := given.helpers())]:
            study[HELPERS] = helpers
        store = SweepFolder(Path(out), study)
        path = store.path
    batch = run_jobs(jobs, settings, store)

    mix_warnings = [text for row in batch.rows for text in row.pop("mix_warnings", [])]
    behaviours, dropped, faults = [], [], []
    for row in batch.rows:
        row |= {"hit_ratio": row["served"], "hit_ratio_stderr": row["served_stderr"]}  # if stored
        faults.append(row.pop("clear_fault", None))
        place = {key: row[key] for key in [*vary, "mechanism"]}
        behaviours += [place | own for own in row.pop("behaviours", [])]
        dropped += [row["mechanism"]] * row.pop("dropped", False)
    least_columns = [*vary, "mechanism", "profit", "profit_stderr"]
    results = pd.DataFrame(batch.rows, columns=None if batch.rows else least_columns)
    failures = pd.DataFrame(batch.failures, columns=[*vary, "mechanism", "error"])
    summary = {"vary": vary, "points": len(jobs), "resumed": batch.resumed}
    summary |= {"results": batch.rows, "failures": batch.failures}
    tables = {"results": results, "failures": failures}
    used: dict[str, Any] = {"draws": settings.draws, "effort": settings.effort}
    findings = [*fault_text(faults), *dropped_text(list(dict.fromkeys(dropped)))]
    findings += list(dict.fromkeys(mix_warnings))[:3]
    findings += store.doubts() if store else []
    findings += describe(results, batch.failures, list(vary))
    if behaviours:
        tables["behaviours"], summary["behaviours"] = pd.DataFrame(behaviours), behaviours
        used["mix"] = by_label(mix)
        findings += describe_behaviours(tables["behaviours"])
    return Output(findings, summary, tables, used, path, varied=tuple(sorted(of_scenario)))


def _takers(key: str, mechanisms: list[MechanismChoice]) -> list[MechanismChoice]:
    """Those with this parameter, unless their names or objects have fixed it."""
    name = key.removeprefix(PARAMETER)
    free = {
        choice: [own for own in parameter_names(choice.kind) if own not in choice.parameters]
        for choice in mechanisms
        if choice.instance is None
    }
    if not any(name in own for own in free.values()):
        known = [f"{choice.name} has {', '.join(own)}" for choice, own in free.items() if own]
        hint = "; ".join(known) or "their __init__ takes none that is left to set"
        raise InputError(f"vary: no mechanism here has a free parameter {name!r}; {hint}")
    return [choice for choice, own in free.items() if name in own]


def _at_point(
    choice: MechanismChoice, values: dict[str, Any], takers: dict[str, list[MechanismChoice]]
) -> MechanismChoice:
    own = {key.removeprefix(PARAMETER): values[key] for key in takers if choice in takers[key]}
    return replace(choice, parameters=choice.parameters | own)


def _share(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"vary: {key} is a share of the users, so it cannot be {value!r}")
    return float(value)


def _identity(
    scenario: Scenario, vary: Variations, mechanisms: list[MechanismChoice], settings: Settings
) -> dict[str, Any]:
    """All that the rows depend on. It is stored, so its form must not change."""
    study: dict[str, Any] = {
        "scenario": scenario.fingerprint,
        "vary": [[key, values] for key, values in vary.items()],
        "mechanisms": [choice.fingerprint for choice in mechanisms],
        "seed": int(settings.seed),
        "draws": plain(settings.draws),
    }
    if settings.effort != 1:  # so that folders stored without it are still the same study
        study["effort"] = float(settings.effort)
    return study


def _refuse_if_hopeless(jobs: list[Job]) -> None:
    """A misspelt key, or values that all fail, is bad input rather than a failed point."""
    errors = []
    for job in jobs[:50]:
        try:
            market = job.scenario().market
            _try_behaviours(job, market)
            return
        except (UnknownKeyError, BehaviourError):
            raise
        except InputError as error:
            errors.append(error)
    if len(errors) == len(jobs):
        raise errors[0]


def _try_behaviours(job: Job, market: Market) -> None:
    """Each on its own, since a share may be 0 at this point and not at the next."""
    assign(job.mix, market, seed=0)
    for behaviour in behaviours_in(job.mix):
        population = Population(market, {market.user_names[0]: behaviour}, seed=0)
        with population.steady_model(job.choices[0].build(market)):
            pass
