"""One mechanism as users would play it: truthful at first, then revising until they settle."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cachebid.agents import CachingModel
from cachebid.agents.progress import Progress, as_task, quiet
from cachebid.agents.replays import replays
from cachebid.agents.rounds import find_memory
from cachebid.agents.sampling import Draws, Estimate, Simulation, Sums, affordable, work_per_draw
from cachebid.agents.search import Settlement, Watcher
from cachebid.mechanism import Exponential, Market, OptimalAuction, Uniform
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.trials import ClearWatch

from .mechanism_choice import MechanismChoice
from .population import Population
from .results.output import columns
from .results.wording import terms_text
from .settings import Settings

_FEWER_IF_STEPPED = 16
_STEP_WORK = 9  # of finding and pricing one step of a share, in the units of `work_per_draw`


def default_draws(market: Market) -> int:
    """As many as about three CPU seconds of the optimal auction pay for."""
    # Any other prior costs a search through its table for each type, score and payment.
    searched = any(type(prior) not in (Uniform, Exponential) for prior in market.priors.distinct)
    work = work_per_draw(market) + 4 * market.n_interested * searched
    if not market.has_unit_shares:  # only a trial shows in how many steps the shares rise
        types = market.priors.types_at(Draws(market.n_users, 0, "trial").ranks(range(2)))
        work += _STEP_WORK * OptimalAuction(market)._steps_in(types) / len(types)
    return affordable(3e8, work, most=2**17, least=64)


def draws_for(
    population: Population, choice: MechanismChoice, market: Market, settings: Settings
) -> int:
    """Those that were asked for. By default, fewer if agents draw luck and so must be stepped."""
    if settings.draws:
        return settings.draws
    if any(behaviour.is_own for behaviour in population.counts):
        with population.model(choice.build(market)) as model:
            if find_memory(model).random:
                return max(default_draws(market) // _FEWER_IF_STEPPED, 64)
    return default_draws(market)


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
    market: Market  # at the quality that was used
    terms: dict[str, Any]
    excludes: bool
    truthful: Simulation
    played: Simulation
    settlement: Settlement
    behaviours: list[dict[str, Any]]  # empty unless there is a mix
    has_dropped: bool  # whether some reports were too low to be counted
    clear_fault: str | None

    @property
    def quality(self) -> float:
        return self.market.quality

    @property
    def cached(self) -> Sums:
        """The part of all requests that the cache holds: those served, and those turned away."""
        return self.played.served - -self.played.turned_away

    def with_pilot_shifts(self, shifts: Floats) -> "Play":
        """Let the profit as played carry the pilot's error; and the truthful one, if it is that."""
        played = replace(self.played, profit=replace(self.played.profit, pilot_shifts=shifts))
        truthful = played if self.truthful is self.played else self.truthful
        return replace(self, played=played, truthful=truthful)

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
            "terms": terms_text(self.terms),
            **columns(revenue=played.revenue, acquisition_cost=played.acquisition_cost),
            **columns(delivery_cost=played.delivery_cost, backhaul_value=self._backhaul_value()),
            "storage_cost": self.market.storage_cost,
            **columns(backhaul_saved=played.backhaul_saved, byte_hit_ratio=played.byte_hit_ratio),
            **columns(profit_low=played.profit_low.estimate()),
            **self._over_budget(),
        }

    def _over_budget(self) -> dict[str, float]:
        """How often a user pays more than it has."""
        if not self.market.preferences.has_budgets:
            return {}
        played, truthful = self.played.over_budget[0], self.truthful.over_budget[0]
        return columns(over_budget=played, over_budget_if_truthful=truthful)

    def _backhaul_value(self) -> Estimate:
        saved, price = self.played.backhaul_saved.estimate(), self.market.backhaul_price
        return Estimate(price * saved.mean + 0.0, price * saved.stderr)


def play(
    model: CachingModel,
    population: Population,
    draws: int,
    settings: Settings,
    users: Ints | None = None,
) -> Play:
    """The `users` also get figures of their own."""
    progress = as_task(settings.progress, "simulating truthful users")
    mechanism = model.provider.mechanism
    watch = ClearWatch(mechanism)
    truthful = simulate_truthful(model, population, draws, users, progress)
    at_start = None if population.is_mixed else truthful
    settlement, played = settle(model, population, draws, settings, at_start, users=users)
    excludes = bool(mechanism.excludes or truthful.turned_away.means > 1e-9)
    behaviours = behaviour_rows(population, played, truthful)
    troubles = model.provider.has_dropped, watch.fault()
    return Play(
        model.market,
        mechanism._terms(),
        excludes,
        truthful,
        played,
        settlement,
        behaviours,
        *troubles,
    )


def simulate_truthful(
    model: CachingModel,
    population: Population,
    draws: int,
    users: Ints | None = None,
    progress: Progress = quiet,
) -> Simulation:
    """On the model's own draws. Its learners have yet to leave the truth."""
    if not population.is_mixed:
        return model.simulate(draws, users=users, progress=progress)
    with CachingModel(model.provider.mechanism, seed=model.draw_seed) as honest:
        honest.provider.warns = False
        return honest.simulate(draws, population.groups, progress=progress)


def settle(
    model: CachingModel,
    population: Population,
    draws: int,
    settings: Settings,
    at_start: Simulation | None = None,
    watch: Watcher | None = None,
    users: Ints | None = None,
) -> tuple[Settlement, Simulation]:
    """Settle, and simulate the play with errors that hold the solver's part too."""
    starts, progress = [user.strategy for user in model.users], settings.progress
    groups = population.groups if population.is_mixed else None
    simulate = partial(CachingModel.simulate, groups=groups, users=users)
    settlement = model.settle(progress=progress, effort=settings.effort, watch=watch)
    if at_start and not settlement.has_moved:
        return settlement, at_start
    simulation = simulate(model, draws, progress=as_task(progress, "simulating the settled play"))
    if not settlement.has_moved:
        return settlement, simulation

    def at_the_start() -> CachingModel:
        options = {"trembles": model.trembles, "tolerance": settings.tolerance}
        again = population.model(model.provider.mechanism, seed=model.draw_seed, **options)
        again.adopt(starts)
        return again

    fewer = max(draws // 4, min(draws, 256))
    others = [simulate(again, fewer) for again in replays(at_the_start, settlement, progress)]
    return settlement, simulation.with_solver_error(simulate(model, fewer), others)


def behaviour_rows(
    population: Population, played: Simulation, truthful: Simulation
) -> list[dict[str, Any]]:
    """What each behaviour's users keep, beside what they would if everyone told the truth."""
    return [
        {"behaviour": behaviour.name, "doing": behaviour.describe(), "users": users}
        | columns(utility=played.group_utility[k], utility_if_truthful=truthful.group_utility[k])
        | (columns(over_budget=played.over_budget[1 + k]) if population.has_budgets else {})
        for k, (behaviour, users) in enumerate(population.counts.items())
        if population.is_mixed
    ]


def regret_columns(settlement: Settlement) -> dict[str, float]:
    return {key: getattr(settlement, key) for key in ("regret", "regret_stderr", "regret_bound")}
