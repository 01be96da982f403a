from functools import partial
from typing import Any

import pandas as pd

from cachebid.agents import GridLearner
from cachebid.mechanism import InputError, Market
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.trials import uses_luck
from cachebid.scenarios.limits import MAX_DRAWS
from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, behaviours_in, by_label
from ..harness.population import Population
from ..harness.results.output import Output, columns
from ..harness.settings import Settings
from ..harness.workers.jobs import Row
from ..harness.workers.repeats import (
    MOST_REPEATS,
    between_repeats,
    by_repeat,
    require_count,
    run_repeats,
)
from .findings import describe
from .repeat import GAINS, OVERALL, Plan, of_behaviour, play_repeats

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
    require_count("rounds", rounds, MAX_DRAWS)
    require_count("repeats", repeats, MOST_REPEATS)
    _refuse_searching(mix)
    plan = Plan(mix, rounds, relearn)
    population = plan.population(scenario.market, settings.seed)
    rows = _run(scenario, mechanisms, plan, repeats, settings)
    paths = {name: by_repeat(own, "paths") for name, own in rows.items()}
    baseline = "optimal" if "optimal" in paths else next(iter(paths))

    results, by_behaviour, gains, summaries = [], [], [], dict[str, Any]()
    for name, own in paths.items():
        last, lead = own[:, -1], own[:, -1, 0] - paths[baseline][:, -1, 0]
        overall = dict(zip(OVERALL, map(between_repeats, last.T), strict=False))
        overall["difference"] = between_repeats(lead)
        results.append({"mechanism": name, **columns(**overall), "replicates": repeats})
        summaries[name] = overall | {"behaviours": {}}
        measured = by_repeat(rows[name], "gains")
        for k, (behaviour, users) in enumerate(population.counts.items()):
            labels = {"mechanism": name, "behaviour": behaviour.name, "doing": behaviour.describe()}
            kept = {
                key: between_repeats(values)
                for key, values in of_behaviour(k, last, population).items()
            }
            by_behaviour.append(labels | {"users": users, **columns(**kept), "replicates": repeats})
            if len(measured):
                regrets = dict(zip(GAINS, map(between_repeats, measured[:, k].T), strict=True))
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
    findings = describe(tables, rows, paths, plan, population, scenario.market.value_scale)
    return Output(findings, summary | {"mechanisms": summaries}, tables, used)


def _refuse_searching(mix: Mix) -> None:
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
    market = scenario.market
    most = max(min(_MOST_TOGETHER, _MOST_AGENTS // market.n_users), 1)

    def job_size(choice: MechanismChoice, even: int) -> int:
        has_luck = not choice.is_built_in and uses_luck(choice.build(market))
        return min(_SHARING_LUCK if has_luck else even, most)

    is_small = _steps_alone(market, plan, repeats) * len(mechanisms) < _WORTH_A_PROCESS
    task = partial(play_repeats, plan)
    return run_repeats(task, repeats, scenario, mechanisms, plan.mix, settings, is_small, job_size)


def _steps_alone(market: Market, plan: Plan, repeats: int) -> float:
    """Roughly, the work for one mechanism, in steps of one user. Repeats in lockstep share one."""
    kinds = [behaviour.kind for behaviour in behaviours_in(plan.mix) if behaviour.kind]
    steps = plan.rounds * market.n_users
    settling = _SETTLING * repeats * any(own.learner for own in behaviours_in(plan.mix))
    if not kinds:
        return settling + steps * repeats / 500
    together = not plan.relearn and all(issubclass(kind, GridLearner) for kind in kinds)
    return settling + steps * (1 + repeats / 50 if together else repeats)


def _path_tables(
    paths: dict[str, Floats], plan: Plan, population: Population
) -> dict[str, pd.DataFrame]:
    def table(figures: dict[str, Floats], **labels: Any) -> pd.DataFrame:
        rows = pd.DataFrame(labels | {"first_round": plan.edges[:-1] + 1, "round": plan.edges[1:]})
        for key, values in figures.items():
            repeats = pd.DataFrame(values[:, :-1])
            rows[key], rows[f"{key}_stderr"] = repeats.mean(), repeats.sem()
        return rows.assign(replicates=len(values))

    overall, apart = [], []
    for name, own in paths.items():
        overall.append(table({key: own[..., k] for k, key in enumerate(OVERALL)}, mechanism=name))
        for k, behaviour in enumerate(population.counts):
            apart.append(
                table(of_behaviour(k, own, population), mechanism=name, behaviour=behaviour.name)
            )
    return {
        "rounds": pd.concat(overall, ignore_index=True),
        "rounds-by-behaviour": pd.concat(apart, ignore_index=True),
    }
