"""One mechanism as users would play it: truthful at first, then revising until they settle."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cachebid.agents import CachingModel
from cachebid.agents.equilibrium.players import Watcher
from cachebid.agents.equilibrium.replays import replays
from cachebid.agents.equilibrium.settlement import Settlement
from cachebid.agents.sampling.budget import affordable, work_per_draw
from cachebid.agents.sampling.simulation import Simulation
from cachebid.mechanism import Exponential, Market, Uniform
from cachebid.mechanism.trials import ClearWatch

from ..results.output import columns
from .population import Population
from .settings import Settings


def default_draws(market: Market) -> int:
    # Any other prior costs a search through its table for each type, score and payment.
    searched = any(type(prior) not in (Uniform, Exponential) for prior in market.priors.distinct)
    work = work_per_draw(market) + 4 * market.n_interested * searched
    return affordable(2e8, work, most=2**17, least=256)


def typical_user(market: Market) -> int:
    """One whose report matters: it wants the likeliest content, and as few others as possible."""
    margins = market.quality * market.priors.means - market.cost_per_user
    surplus = market.weights.T @ margins - market.net_costs
    likeliest = np.where(market.audience_sizes > 0, surplus / market.sizes, -np.inf).argmax()
    wants_it = market.interests @ (np.arange(market.n_contents) == likeliest)
    is_known = market.priors.lows == market.priors.highs
    return int(np.lexsort((np.diff(market.interests.indptr), is_known, -wants_it))[0])


@dataclass(frozen=True)
class Play:
    quality: float
    excludes: bool
    truthful: Simulation
    played: Simulation
    settlement: Settlement
    behaviours: list[dict[str, Any]]  # empty unless there is a mix
    has_dropped: bool  # whether some reports were too low to be counted
    clear_fault: str | None

    def row(self) -> dict[str, Any]:
        played, settlement = self.played, self.settlement
        return {
            **columns(profit=played.profit, profit_if_truthful=self.truthful.profit),
            **columns(user_utility=played.user_utility, welfare=played.welfare),
            **columns(served=played.served, hit_ratio=played.served),
            **regret_columns(settlement),
            "tolerance": settlement.tolerance,
            "converged": settlement.converged,
            "excludes": self.excludes,
            "quality_used": self.quality,
        }


def play(model: CachingModel, population: Population, draws: int, settings: Settings) -> Play:
    settings.progress("simulating truthful users")
    watch = ClearWatch(model.provider.mechanism)
    truthful = simulate_truthful(model, population, draws)
    at_start = None if population.is_mixed else truthful
    settlement, played = settle(model, population, draws, settings, at_start)
    excludes = bool(model.provider.mechanism.excludes or truthful.turned_away.means > 1e-9)
    behaviours = behaviour_rows(population, played, truthful)
    troubles = model.provider.has_dropped, watch.fault()
    return Play(model.market.quality, excludes, truthful, played, settlement, behaviours, *troubles)


def simulate_truthful(model: CachingModel, population: Population, draws: int) -> Simulation:
    """On the model's own draws. Its learners have yet to leave the truth."""
    if not population.is_mixed:
        return model.simulate(draws)
    with CachingModel(model.provider.mechanism, seed=model.draw_seed) as honest:
        honest.provider.warns = False
        return honest.simulate(draws, population.groups)


def settle(
    model: CachingModel,
    population: Population,
    draws: int,
    settings: Settings,
    at_start: Simulation | None = None,
    watch: Watcher | None = None,
) -> tuple[Settlement, Simulation]:
    """The settled play, with errors that hold the solver's part as well as the sampling's."""
    starts, progress = model.strategies(), settings.progress
    simulate = partial(model.simulate, groups=population.groups if population.is_mixed else None)
    settlement = model.settle(progress=progress, effort=settings.effort, watch=watch)
    if not settlement.iterations:
        return settlement, at_start or simulate(draws)
    progress("simulating the settled play")
    settled, fewer = [user.strategy for user in model.users], max(draws // 4, min(draws, 256))
    simulation, reference, others = simulate(draws), simulate(fewer), []
    try:
        for strategies in replays(replace(model.players(), starts=starts), settlement, progress):
            model.adopt(strategies)
            others.append(simulate(fewer))
    finally:
        model.adopt(settled)
    return settlement, simulation.with_solver_error(reference, others)


def behaviour_rows(
    population: Population, played: Simulation, truthful: Simulation
) -> list[dict[str, Any]]:
    """What each behaviour's users keep, beside what they would if everyone told the truth."""
    return [
        {"behaviour": behaviour.name, "doing": behaviour.describe(), "users": users}
        | columns(utility=played.group_utility[k], utility_if_truthful=truthful.group_utility[k])
        for k, (behaviour, users) in enumerate(population.counts.items())
        if population.is_mixed
    ]


def regret_columns(settlement: Settlement) -> dict[str, float]:
    return {key: getattr(settlement, key) for key in ("regret", "regret_stderr", "regret_bound")}
