"""Some repeats of one mechanism, boiled down as they go, so that memory does not grow."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachebid.agents import CachingModel, GridLearner
from cachebid.agents.progress import Status
from cachebid.agents.regret import check_regret
from cachebid.agents.rounds import UNANSWERABLE, Repeats, find_memory
from cachebid.agents.sampling import Rounds, repeat_seed
from cachebid.mechanism import InputError, Market, MechanismError
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import checked_range
from cachebid.mechanism.trials import ClearWatch
from cachebid.scenarios.scenario import Scenario

from ..harness.best_quality import build_mechanism
from ..harness.guards import class_states
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, behaviours_in
from ..harness.population import Population
from ..harness.results.settlement_wording import misfit_text
from ..harness.settings import Settings
from .collusion import has_learned_nothing, rounds_to_learn

OVERALL = ("profit", "user_utility", "welfare", "hit_ratio", "mean_report")
BY_BEHAVIOUR = ("utility", "over_budget", "mean_report")
GAINS = ("regret", "mean_gain", "best_report_less_own", "users_checked")

_CHECKED_REPEATS, _CHECKED_IF_ALL_THE_SAME = 16, 4
_MOST_POINTS = 100  # of a path
_CELLS_AT_ONCE, _MOST_ROUNDS_AT_ONCE = 2**20, 1024
_EFFORT, _FOR_A_CHECK = 0.006, 0.06  # of its allowance; small, since each repeat has its own


@dataclass(frozen=True)
class Plan:
    mix: Mix
    rounds: int
    relearn: int | None

    def population(self, market: Market, seed: int) -> Population:
        return Population(market, self.mix, seed, rest="truthful")

    @property
    def edges(self) -> Ints:
        """A point of a path is the mean from one of these rounds up to the next."""
        points = min(self.rounds, _MOST_POINTS)
        return np.arange(points + 1) * self.rounds // points

    @property
    def checked_repeats(self) -> int:
        """Fixed behaviours end every repeat in the same play, and a few checks give its error."""
        are_fixed = all(own.shading is not None for own in behaviours_in(self.mix))
        return _CHECKED_IF_ALL_THE_SAME if are_fixed and not self.relearn else _CHECKED_REPEATS

    @property
    def last_rounds(self) -> range:
        return range(self.rounds - max(self.rounds // 10, 1), self.rounds)


def play_repeats(
    plan: Plan, numbers: range, scenario: Scenario, choice: MechanismChoice, settings: Settings
) -> dict[str, Any]:
    """`paths` is [repeats, points and then the last tenth, figures].

    `gains` is [checked repeats, behaviours, figures], whose figures are those of `GAINS`.
    """
    mechanism, seed = build_mechanism(scenario, choice, settings), settings.seed
    population, watch = plan.population(mechanism.market, seed), ClearWatch(mechanism)
    kinds = [own.kind for own in population.counts if own.kind and own.is_own]
    before = class_states(kinds)
    with ExitStack() as stack:
        models = []
        for number in numbers:
            model = population.model(
                mechanism, seed=repeat_seed(seed, number), relearn=plan.relearn
            )
            if choice.instance is None:
                model.provider.rebuild = choice.build
            models.append(stack.enter_context(model))
        settlements = [population.settle_first(model) for model in models]
        memory = find_memory(models[0])
        causes = memory.shown.items()
        learners = {population.of_user[j].name: models[0].users[j] for j in memory.possible}
        unanswerable = [
            f"{population.of_user[j].name} {own}" for j, own in causes if own in UNANSWERABLE
        ]
        misfits = [own.misfit for own in settlements if own and own.misfit]
        row = {
            "unsettled": [misfit_text(own) for own in misfits if own.excess > 1],
            "paths": _paths(Repeats(models), plan, population, choice.name, settings),
            "dropped": any(model.provider.has_dropped for model in models),
            "clear_fault": watch.fault(),
            "shared": sorted(name for name, _ in class_states(kinds).items() - before.items()),
            "cornered": any(np.ptp(getattr(u, "grid", [0, 1])) == 0 for u in models[0].users),
            "overbids": _can_overbid(models[0], checked_range(mechanism)[1]),
            "rounds_to_learn": {name: rounds_to_learn(user) for name, user in learners.items()},
            "untaught": [name for name, user in learners.items() if has_learned_nothing(user)],
        }
        if unanswerable:
            return row | {"gains": [], "unmeasured": unanswerable[0]}
        settings.progress(f"{choice.name}: measuring regret")
        checked = models[: max(plan.checked_repeats - numbers.start, 0)]
        try:
            found = [[_summary(model, own) for own in population.groups.T] for model in checked]
        except MechanismError:
            raise
        except InputError as error:  # an agent may have no answer outside a round
            return row | {"gains": [], "unmeasured": str(error)}
        return row | {"gains": found}


def _can_overbid(model: CachingModel, highs: Floats) -> bool:
    learners = [user for user in model.users if isinstance(user, GridLearner)]
    return any(user.grid[-1] > highs[user.index] for user in learners)


def of_behaviour(number: int, figures: Floats, population: Population) -> dict[str, Floats]:
    """One behaviour's part of the last axis."""
    first, step = len(OVERALL) + number, len(population.counts)
    return {key: figures[..., first + k * step] for k, key in enumerate(BY_BEHAVIOUR)}


def _paths(
    repeats: Repeats, plan: Plan, population: Population, name: str, settings: Settings
) -> Floats:
    market, count = repeats.models[0].market, len(repeats.models)
    width = count * market._width
    size = int(np.clip(_CELLS_AT_ONCE // width, 1, _MOST_ROUNDS_AT_ONCE))
    edges, columns = plan.edges, len(OVERALL) + len(BY_BEHAVIOUR) * len(population.counts)
    sums = np.zeros((count, edges.size, 2, columns))  # totals, and what to divide them by
    for first in range(0, plan.rounds, size):
        settings.progress(Status(f"{name}: playing", f"round {first:,} of {plan.rounds:,}"))
        numbers = np.arange(first, min(first + size, plan.rounds))
        points, starts = np.unique(np.searchsorted(edges, numbers, "right") - 1, return_index=True)
        for own, rounds in zip(sums, repeats.play_rounds(numbers.size), strict=True):
            figures = _figures(market, rounds, population.groups)
            own[points] += np.add.reduceat(figures, starts)
            own[-1] += figures[numbers >= plan.last_rounds.start].sum(axis=0)
    with np.errstate(invalid="ignore"):  # there is no mean report where all stayed out
        return sums[:, :, 0] / sums[:, :, 1]


def _figures(market: Market, rounds: Rounds, groups: Floats) -> Floats:
    """[rounds, total or weight, figures]: those of `OVERALL`, then each of `BY_BEHAVIOUR`."""
    profit, utilities = (
        market.profit(rounds.outcome),
        market.utilities(rounds.types, rounds.outcome),
    )
    kept, reports = utilities.sum(axis=1), np.nan_to_num(rounds.reports)
    hits = rounds.outcome.shares.sum(axis=1) / market.n_requests
    overall = [profit, kept / market.n_interested, profit + kept, hits, reports.sum(axis=1)]
    is_over = market.preferences.cannot_pay(rounds.outcome.payments)
    totals = np.column_stack([*overall, utilities @ groups, is_over @ groups, reports @ groups])
    weights, takes_part = np.ones(totals.shape), ~np.isnan(rounds.reports)
    weights[:, OVERALL.index("mean_report")] = takes_part.sum(axis=1)
    weights[:, -groups.shape[1] :] = takes_part @ groups
    return np.stack([totals, weights], axis=1)


def _summary(model: CachingModel, group: Floats) -> list[float]:
    """`GAINS` for one behaviour's users, if everyone kept to what it has learned."""
    game = model.game(effort=_EFFORT)
    regret = check_regret(
        game, model.strategies(), np.flatnonzero(group), _FOR_A_CHECK * game.allowance
    )
    gains, rows = regret.rough.gains, regret.rough.gains.question.asked.rows
    best = gains.best_reports(int(gains.largest.argmax()))
    nearest = np.clip(best.reports, best.lowest, best.highest)
    shortfall = np.nansum((nearest - best.reports) * best.masses)
    return [regret.worst.gain, gains.mean[rows[rows >= 0]].mean(), shortfall, regret.users_checked]
