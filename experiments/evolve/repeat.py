"""Some repeats of the evolution under one mechanism."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cachebid.agents import CachingModel, UserAgent
from cachebid.agents.progress import Status
from cachebid.agents.rounds import Repeats, find_memory
from cachebid.agents.sampling import repeat_seed
from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.trials import ClearWatch
from cachebid.scenarios.scenario import Scenario

from ..harness.behaviours import Behaviour
from ..harness.best_quality import build_mechanism
from ..harness.guards import class_states
from ..harness.mechanism_choice import MechanismChoice
from ..harness.population import Population, cannot_answer
from ..harness.results.settlement_wording import misfit_text
from ..harness.settings import Settings
from .by_curves import ByCurves
from .by_rounds import ByRounds
from .contenders import Contender
from .dynamics import Evolution, Payoffs, evolve

_MOST_POINTS = 100  # of a path, after its start
_ROUNDS_TO_SEE_DROPS = 64


@dataclass(frozen=True)
class Plan:
    behaviours: list[Behaviour]
    starts: Floats  # [paths, behaviours]
    generations: int
    rounds: int  # of a game, if some behaviour has a memory
    draws: int | None  # of an estimate, if none has

    @property
    def shown_generations(self) -> Ints:
        points = min(self.generations, _MOST_POINTS)
        return np.arange(points + 1) * self.generations // points

    @property
    def last_generations(self) -> int:
        return max(self.generations // 10, 1)


def evolve_repeats(
    plan: Plan, numbers: range, scenario: Scenario, choice: MechanismChoice, settings: Settings
) -> dict[str, Any]:
    """The fields of `Evolution` by repeat, at the generations that are shown; and any warnings."""
    mechanism = build_mechanism(scenario, choice, settings)
    kinds = [own.kind for own in plan.behaviours if own.kind and own.is_own]
    watch, before = ClearWatch(mechanism), class_states(kinds)
    evolutions, unsettled, dropped = [], list[str](), False
    for number in numbers:

        def tell(generation: int, repeat: int = number + 1) -> None:
            detail = f"repeat {repeat:,}, generation {generation:,} of {plan.generations:,}"
            settings.progress(Status(f"{choice.name}: evolving", detail))

        with ExitStack() as stack:
            field = _Field(mechanism, plan, repeat_seed(settings.seed, number), stack)
            scale = mechanism.market.value_scale
            evolutions.append(evolve(field.payoffs(), plan.starts, plan.generations, scale, tell))
            unsettled, dropped = unsettled + field.unsettled, dropped or field.drops_reports()
    summaries = [_summary(own, plan) for own in evolutions]
    return {key: [own[key] for own in summaries] for key in summaries[0]} | {
        "value_scale": mechanism.market.value_scale,
        "has_limits": mechanism.market.preferences.has_limits,
        "has_memory": field.has_memory,
        "unsettled": unsettled,
        "dropped": dropped,
        "clear_fault": watch.fault(),
        "shared": sorted(name for name, _ in class_states(kinds).items() - before.items()),
    }


def _summary(evolution: Evolution, plan: Plan) -> dict[str, Floats]:
    shown = plan.shown_generations
    return {
        "shares": evolution.shares[shown],
        "payoffs": evolution.payoffs[shown, 0],
        "profits": evolution.profits[shown],
        "last_payoffs": evolution.payoffs[-plan.last_generations :, 0].mean(axis=0),
        "final_profits": evolution.final_profits,
        "among_one": evolution.among_one,
    }


class _Field:
    """For each behaviour, a model in which all users have it. The `stack` lets those go."""

    def __init__(self, mechanism: Mechanism, plan: Plan, seed: int, stack: ExitStack) -> None:
        self._mechanism, self._plan, self._seed = mechanism, plan, seed
        self._populations = [Population(mechanism.market, {b: 1.0}, 0) for b in plan.behaviours]
        self._models = [
            stack.enter_context(own.model(mechanism, seed=seed)) for own in self._populations
        ]
        memories = [find_memory(model).possible for model in self._models]
        self.has_memory, self.unsettled = any(memories), list[str]()
        answering = [behaviour for behaviour in plan.behaviours if behaviour.answers_others]
        for behaviour, memory, model in zip(plan.behaviours, memories, self._models, strict=True):
            if memory and answering:
                raise cannot_answer(answering[0], behaviour, next(iter(memory.values())))
            if behaviour.learner and not behaviour.answers_others:
                misfit = model.settle().misfit
                self.unsettled += [misfit_text(misfit)] if misfit and misfit.excess > 1 else []

    def payoffs(self) -> Payoffs:
        if self.has_memory:
            return ByRounds(self._mechanism.market, self._mixed, self._plan.rounds, self._seed)
        pairs = zip(self._plan.behaviours, self._models, strict=True)
        contenders = [Contender(behaviour, model.strategies()) for behaviour, model in pairs]
        return ByCurves(self._mechanism, contenders, self._seed, self._plan.draws)

    def drops_reports(self) -> bool:
        """Whether some behaviour makes reports that are too low to be counted."""
        for model in self._models:
            Repeats([model]).play_rounds(_ROUNDS_TO_SEE_DROPS)
        return any(model.provider.has_dropped for model in self._models)

    def _mixed(self, taken: Ints, seed: int) -> CachingModel:
        model = CachingModel(
            self._mechanism, seed=seed, user_class=partial(self._user, taken.copy())
        )
        model.provider.warns = False
        return model

    def _user(self, taken: Ints, model: CachingModel, index: int) -> UserAgent:
        user = self._populations[taken[index]].make_user(model, index)
        if self._plan.behaviours[taken[index]].learner:  # a level, whose play is already known
            user.strategy = self._models[taken[index]].users[index].strategy
        return user
