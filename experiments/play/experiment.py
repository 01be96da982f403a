import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents import GridLearner
from cachebid.agents.sampling.estimates import Estimate
from cachebid.agents.sampling.threads import thread_count
from cachebid.mechanism import InputError, Market
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.trials import uses_luck

from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, behaviours_in, by_label
from ..harness.population import Population
from ..harness.results.output import Output, columns
from ..harness.settings import Settings
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job, Row
from ..scenarios.inputs.limits import MAX_DRAWS
from ..scenarios.scenario import Scenario
from .findings import describe
from .repeat import BY_BEHAVIOUR, GAINS, OVERALL, Plan, play_repeats

_MOST_REPEATS = 10_000
_MOST_TOGETHER, _MOST_AGENTS = 64, 200_000  # in one job
_SHARING_LUCK = 16  # a repeat's luck goes with its job, so that must not depend on the workers
_SETTLING = 15_000  # in users' steps: the work of finding imperfect users' play
_WORTH_A_PROCESS = 300_000  # users' steps, of all jobs; starting a worker takes a few seconds


def play_repeatedly(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    mix: Mix,
    rounds: int,
    repeats: int,
    relearn: int | None,
    settings: Settings,
) -> Output:
    _check(mix, rounds=(rounds, MAX_DRAWS), repeats=(repeats, _MOST_REPEATS))
    plan = Plan(mix, rounds, relearn)
    population = plan.population(scenario.market, settings.seed)
    rows = _run(scenario, mechanisms, plan, repeats, settings)
    paths = {name: _joined(own, "paths") for name, own in rows.items()}
    baseline = "optimal" if "optimal" in paths else next(iter(paths))

    results, by_behaviour, gains, summaries = [], [], [], dict[str, Any]()
    for name, own in paths.items():
        last, lead = own[:, -1], own[:, -1, 0] - paths[baseline][:, -1, 0]
        overall = dict(zip(OVERALL, map(_estimate, last.T), strict=False))
        overall["difference"] = _estimate(lead)
        results.append({"mechanism": name, **columns(**overall), "replicates": repeats})
        summaries[name] = overall | {"behaviours": {}}
        measured = _joined(rows[name], "gains")
        for k, (behaviour, users) in enumerate(population.counts.items()):
            labels = {"mechanism": name, "behaviour": behaviour.name, "doing": behaviour.describe()}
            kept = {key: _estimate(values) for key, values in _of(k, last, population).items()}
            by_behaviour.append(labels | {"users": users, **columns(**kept), "replicates": repeats})
            if len(measured):
                regrets = dict(zip(GAINS, map(_estimate, measured[:, k].T), strict=True))
                gains.append(labels | columns(**regrets) | {"replicates": len(measured)})
                kept |= regrets
            summaries[name]["behaviours"][behaviour.name] = {"users": users, **kept}
    tables = {
        "results": pd.DataFrame(results),
        "behaviours": pd.DataFrame(by_behaviour),
        "regret": pd.DataFrame(gains, columns=None if gains else ["mechanism", "behaviour"]),
        **_path_tables(paths, plan, population),
    }
    used = {"mix": by_label(mix), "rounds": rounds, "repeats": repeats, "relearn": relearn}
    summary = used | {"last_rounds": len(plan.last_rounds), "baseline": baseline}
    findings = describe(tables, rows, plan, population, scenario.market.value_scale)
    return Output(findings, summary | {"mechanisms": summaries}, tables, used)


def _check(mix: Mix, **counts: tuple[int, int]) -> None:
    for name, (count, most) in counts.items():
        if not isinstance(count, int | np.integer) or not 1 <= count <= most:
            raise InputError(f"{name}: should be from 1 to {most:,} (found {count!r})")
    for behaviour in behaviours_in(mix):
        if behaviour.searches:
            raise InputError(
                f"mix: {behaviour.name} searches for an equilibrium between rounds, so it belongs "
                "in `cachebid equilibrium`. To learn round by round, use q-learning or exp3"
            )


def _run(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    plan: Plan,
    repeats: int,
    settings: Settings,
) -> dict[str, list[Row]]:
    """Each mechanism's rows, in the order of their repeats."""
    market = scenario.market
    steps = _steps_alone(market, plan, repeats) * len(mechanisms)
    if settings.workers is None and settings.scheduler is None and steps < _WORTH_A_PROCESS:
        settings = replace(settings, workers=1)
    parts = 16 if settings.scheduler else settings.workers or thread_count()
    most, jobs = max(min(_MOST_TOGETHER, _MOST_AGENTS // market.n_users), 1), []
    for choice in mechanisms:
        size = min(math.ceil(repeats * len(mechanisms) / parts), most)
        if not choice.is_built_in and uses_luck(choice.build(market)):
            size = min(_SHARING_LUCK, most)
        for first in range(0, repeats, size):
            task = partial(play_repeats, plan, range(repeats)[first : first + size])
            jobs.append(Job({}, lambda: scenario, [choice], settings, task, plan.mix))
    batch = run_jobs(jobs, settings, stops_at_failure=True)
    if batch.failures:
        raise InputError(batch.failures[0]["error"])
    names = [choice.name for choice in mechanisms]
    return {name: [row for row in batch.rows if row["mechanism"] == name] for name in names}


def _steps_alone(market: Market, plan: Plan, repeats: int) -> float:
    """Roughly, the work for one mechanism, in steps of one user. Repeats in lockstep share one."""
    kinds = [behaviour.kind for behaviour in behaviours_in(plan.mix) if behaviour.kind]
    steps = plan.rounds * market.n_users
    settling = _SETTLING * repeats * any(own.learner for own in behaviours_in(plan.mix))
    if not kinds:
        return settling + steps * repeats / 500
    together = not plan.relearn and all(issubclass(kind, GridLearner) for kind in kinds)
    return settling + steps * (1 + repeats / 50 if together else repeats)


def _joined(rows: list[Row], key: str) -> Floats:
    return np.array([repeat for row in rows for repeat in row[key]], dtype=float)


def _estimate(by_repeat: Floats) -> Estimate:
    values = pd.Series(by_repeat)
    return Estimate(values.mean(), values.sem())


def _of(number: int, figures: Floats, population: Population) -> dict[str, Floats]:
    """One behaviour's part of the last axis."""
    first, step = len(OVERALL) + number, len(population.counts)
    return {key: figures[..., first + k * step] for k, key in enumerate(BY_BEHAVIOUR)}


def _path_tables(
    paths: dict[str, Floats], plan: Plan, population: Population
) -> dict[str, pd.DataFrame]:
    def table(figures: dict[str, Floats], **labels: Any) -> pd.DataFrame:
        rows = pd.DataFrame(labels | {"first_round": plan.edges[:-1] + 1, "round": plan.edges[1:]})
        for key, values in figures.items():
            by_repeat = pd.DataFrame(values[:, :-1])
            rows[key], rows[f"{key}_stderr"] = by_repeat.mean(), by_repeat.sem()
        return rows.assign(replicates=len(values))

    overall, apart = [], []
    for name, own in paths.items():
        overall.append(table({key: own[..., k] for k, key in enumerate(OVERALL)}, mechanism=name))
        for k, behaviour in enumerate(population.counts):
            apart.append(table(_of(k, own, population), mechanism=name, behaviour=behaviour.name))
    return {
        "rounds": pd.concat(overall, ignore_index=True),
        "rounds-by-behaviour": pd.concat(apart, ignore_index=True),
    }
