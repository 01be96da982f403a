import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Floats
from cachebid.scenarios.limits import MAX_DRAWS
from cachebid.scenarios.scenario import Scenario

from ..harness.behaviours import Behaviour
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix
from ..harness.results.output import Output
from ..harness.settings import Settings
from ..harness.workers.repeats import MOST_REPEATS, between_repeats, require_count, run_repeats
from .dynamics import starting_shares
from .fates import Fates
from .findings import describe
from .repeat import Plan, evolve_repeats

_MOST_GENERATIONS, _MOST_BEHAVIOURS = 10_000, 24
_WORTH_A_PROCESS = 8000  # generations of one path of fixed strategies, in all


def study_evolution(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    behaviours: list[Behaviour],
    shares: Sequence[float] | None,
    generations: int,
    rounds: int,
    repeats: int,
    settings: Settings,
) -> Output:
    require_count("generations", generations, _MOST_GENERATIONS)
    require_count("rounds", rounds, MAX_DRAWS)
    require_count("repeats", repeats, MOST_REPEATS)
    _check(behaviours)
    starts = starting_shares(_first_shares(shares, len(behaviours)))
    plan = Plan(behaviours, starts, generations, rounds, settings.draws)
    mix: Mix = dict.fromkeys(behaviours, 1 / len(behaviours))
    are_fixed = all(behaviour.shading is not None for behaviour in behaviours)
    work = len(mechanisms) * repeats * len(starts) * generations * (1 if are_fixed else 10)
    task, is_small = partial(evolve_repeats, plan), work < _WORTH_A_PROCESS

    def job_size(_: MechanismChoice, even: int) -> int:
        """Every worker gets a part of each mechanism, or one would end long before another."""
        return math.ceil(even / len(mechanisms))

    rows = run_repeats(task, repeats, scenario, mechanisms, mix, settings, is_small, job_size)

    fates = [Fates(name, plan, own) for name, own in rows.items()]
    by_mechanism = [own.tables() for own in fates]
    tables = {
        name: pd.concat([own[name] for own in by_mechanism], ignore_index=True)
        for name in by_mechanism[0]
    }
    used: dict[str, Any] = {"behaviours": [behaviour.name for behaviour in behaviours]}
    used |= {"generations": generations, "repeats": repeats}
    used |= (
        {"rounds": rounds} if any(own.has_memory for own in fates) else {"draws": settings.draws}
    )
    summary = used | {"mechanisms": {own.mechanism: _summary(own) for own in fates}}
    return Output(describe(fates, rows), summary, tables, used)


def _check(behaviours: list[Behaviour]) -> None:
    for behaviour in behaviours:
        if behaviour.has_own_response:
            raise InputError(
                f"behaviours: {behaviour.name} overrides respond_to, which evolve never calls. Use "
                "`cachebid run` or `cachebid equilibrium` with --mix"
            )
    if not 2 <= len(behaviours) <= _MOST_BEHAVIOURS:
        example = "as in truthful,shade:0.5"
        raise InputError(f"behaviours: name from 2 to {_MOST_BEHAVIOURS} of them, {example}")
    if any(behaviour.learner == "bandit" for behaviour in behaviours):
        raise InputError(
            "behaviours: bandit learns only among its own kind. To learn by trial, use q-learning "
            "or exp3"
        )


def _first_shares(shares: Sequence[float] | None, count: int) -> Floats:
    try:
        first = np.ones(count) if shares is None else np.array(shares, dtype=float)
    except (TypeError, ValueError):
        first = np.empty(0)
    if first.shape != (count,) or not (0 < first.sum() < np.inf and (first >= 0).all()):
        cause = (
            f"should be {count} numbers from 0 up, one for each behaviour (found {shares!r:.60})"
        )
        raise InputError(f"shares: {cause}")
    return first / first.sum()


def _summary(fates: Fates) -> dict[str, Any]:
    def by_behaviour(values: Floats) -> Mapping[str, Any]:
        return dict(zip(fates.names, map(between_repeats, values.T), strict=True))

    ends = [
        {"shares": by_behaviour(fates.ends[:, path]), "profit": between_repeats(profits)}
        for path, profits in enumerate(fates.final_profits.T)
    ]
    others = [
        {"from": dict(zip(fates.names, start, strict=True)), **end}
        for start, end in zip(fates.plan.starts[1:], ends[1:], strict=True)
    ]
    return ends[0] | {"payoffs": by_behaviour(fates.last_payoffs), "other_starts": others}
