"""The numbers: play from each start, and which starts lead to the same outcome."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents import CachingModel
from cachebid.agents.interim import Groups
from cachebid.agents.regret import atoms_of
from cachebid.agents.rounds import ADAPTIVE, memory_refusal
from cachebid.agents.sampling import Estimate, Rounds, affordable, midpoints, types_at
from cachebid.agents.search import LEARNER_NAMES, LogitPlay, Settlement, check_learner, read_rule
from cachebid.mechanism import InputError, Market
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.trials import ClearWatch
from cachebid.scenarios.scenario import Scenario
from cachebid.scenarios.suggestions import suggestion

from ..harness.as_played import (
    behaviour_rows,
    draws_for,
    regret_columns,
    settle,
    simulate_truthful,
)
from ..harness.best_quality import build_mechanism
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix
from ..harness.population import Population
from ..harness.results.output import columns
from ..harness.settings import Settings
from ..harness.starts import Start, start_from
from .path import Path

_SAME_OUTCOME = 0.02  # of θ × the mean type, in every user's mean payment and utility
_PICTURED_USERS, _FOR_PICTURES = 10, 0.004  # the second is a part of the allowance


@dataclass(frozen=True)
class Run:
    """Play from one start."""

    label: str
    profit: Estimate
    row: dict[str, Any]
    settlement: Settlement
    strategies: dict[str, dict[str, Any]]
    best_reports: pd.DataFrame
    outcome: Floats  # each user's mean payment and utility
    behaviours: list[dict[str, Any]]  # empty unless there is a mix
    path: pd.DataFrame  # the distance from the truth, by revision
    moments: pd.DataFrame  # some users' strategies at the start, on the way and at the end

    @property
    def welfare(self) -> Estimate:
        return Estimate(self.row["welfare"], self.row["welfare_stderr"])


@dataclass(frozen=True)
class Equilibria:
    market: Market
    population: Population
    draws: int
    runs: list[Run]
    equilibria: list[list[Run]]  # the runs that converged, grouped by outcome
    has_dropped: bool  # whether some reports were too low to be counted
    clear_fault: str | None

    def profit_range(self) -> list[Estimate]:
        """The least and the most among the runs that converged, if any did."""
        return _ends([run.profit for group in self.equilibria for run in group])

    def welfare_range(self) -> list[Estimate]:
        return _ends([run.welfare for group in self.equilibria for run in group])


def _ends(figures: list[Estimate]) -> list[Estimate]:
    ascending = sorted(figures, key=lambda figure: figure.mean)
    return ascending[:1] + ascending[-1:]


def measure(
    scenario: Scenario,
    choice: MechanismChoice,
    starts: list[Start],
    learner: str,
    mix: Mix,
    trembles: float,
    settings: Settings,
) -> Equilibria:
    mechanism, seed = build_mechanism(scenario, choice, settings), settings.seed
    market, runs, watch = mechanism.market, [], ClearWatch(mechanism)
    check_learner(learner)
    if learner not in LEARNER_NAMES and not read_rule(learner):
        if learner.partition(":")[0] in ADAPTIVE:
            raise InputError(memory_refusal(learner))
        raise InputError(f"unknown learner {learner!r}; {suggestion(learner, LEARNER_NAMES)}")
    population, dropped = Population(market, mix, seed, rest=learner), False
    draws = draws_for(population, choice, market, settings)
    options = {"seed": seed, "trembles": trembles, "tolerance": settings.tolerance}
    for position, start in enumerate(starts):
        repeats = sum(own.label == start.label for own in starts[:position])
        label = f"{start.label} {repeats + 1}" if repeats else start.label
        with population.steady_model(mechanism, **options) as model:
            model.rng.random(1000 * repeats)  # so that a repeated random start is a new one
            start_from(model, start)
            own = settings.titled(f"from {label}")
            runs.append(_run(model, population, choice.name, label, draws, own))
            dropped |= model.provider.has_dropped
    groups = _by_outcome(runs, _SAME_OUTCOME * market.value_scale)
    return Equilibria(market, population, draws, runs, groups, dropped, watch.fault())


def _run(
    model: CachingModel,
    population: Population,
    mechanism: str,
    label: str,
    draws: int,
    settings: Settings,
) -> Run:
    path = Path(model, population)
    settlement, played = settle(model, population, draws, settings, watch=path)
    strategies, best = _strategies(model, population), _best_reports(model, population)
    learned = [strategies[user.name] for user in model.users if user.learner]
    gaps = np.concatenate([[], *(own["reports"] - own["types"] for own in learned)])
    gaps = gaps[~np.isnan(gaps)]
    masses, slack = best.pop("mass"), 1e-9 * model.market.value_scale
    truth_is_best = best.type.between(best.lowest - slack, best.highest + slack)
    row = {
        "start": label,
        "converged": settlement.converged,
        **regret_columns(settlement),
        **columns(profit=played.profit, user_utility=played.user_utility, welfare=played.welfare),
        "distance_from_truth": np.sqrt(np.mean(gaps**2)) if gaps.size else 0.0,
        "truth_is_best": np.average(truth_is_best, weights=masses),
        "best_interval_width": np.average((best.highest - best.lowest).fillna(0), weights=masses),
        "iterations": settlement.iterations,
        "users_checked": settlement.users_checked,
    }
    outcome, profit = _outcome(model, min(draws, 2**14)), played.profit.estimate()
    behaviours = []
    if population.is_mixed:
        behaviours = behaviour_rows(population, played, simulate_truthful(model, population, draws))
    way, moments = path.tables(settlement.iterations, mechanism=mechanism, start=label)
    best = best.assign(start=label)
    return Run(label, profit, row, settlement, strategies, best, outcome, behaviours, way, moments)


def _outcome(model: CachingModel, draws: int) -> Floats:
    def totals(rounds: Rounds) -> Floats:
        utilities = model.market.utilities(rounds.types, rounds.outcome)
        return np.array([rounds.outcome.payments, utilities]).sum(axis=1)

    parts = model.map_rounds(totals, draws)
    return sum(parts, start=next(parts)) / draws


def _strategies(model: CachingModel, population: Population) -> dict[str, dict[str, Any]]:
    points, strategies = 101 if model.market.n_users <= 2000 else 11, {}
    for user, behaviour in zip(model.users, population.of_user, strict=True):
        ranks = np.linspace(0, 1, points) if user.prior.atoms is None else midpoints(points - 1)
        types = types_at(user.prior, ranks)
        is_logit = isinstance(user.strategy, LogitPlay)  # whose median says more than one draw
        reports = user.strategy.report(types) if is_logit else user.choose_reports(types, ranks)
        strategies[user.name] = {"types": types, "reports": reports, "behaviour": behaviour.name}
    return strategies


def _best_reports(model: CachingModel, population: Population) -> pd.DataFrame:
    """The interval of best reports by type, for the first few users who differ."""
    game, strategies, users = model.game(), model.strategies(), np.array(population.in_turns())
    atoms = atoms_of(game.market, strategies)[0]
    alike = game.parted_by_ties(game.alike(strategies), game.route, strategies, atoms)
    auctions = _FOR_PICTURES * game.allowance
    count = int(np.clip(game.route.most_rows(auctions), 1, _PICTURED_USERS))
    asked = Groups.of(Groups.of(users, alike).leaders[:count], alike)
    draws = affordable(auctions, game.route.auctions_per_draw(asked.rows, 256), 2**17)
    gains = model.deviation_gains(asked.leaders, draws, detail=game.route.detail // 4)
    found = [
        pd.DataFrame({"user": model.users[user].name, **vars(gains.best_reports(row))}).assign(
            behaviour=population.of_user[user].name
        )
        for row, user in enumerate(asked.leaders)
    ]
    singular = {"types": "type", "reports": "report", "gains": "gain", "masses": "mass"}
    return pd.concat(found, ignore_index=True).rename(columns=singular)


def _by_outcome(runs: list[Run], slack: float) -> list[list[Run]]:
    """Reports that change nothing do not make an equilibrium another one."""
    groups: list[list[Run]] = []
    for run in (run for run in runs if run.settlement.converged):
        for group in groups:
            if np.abs(group[0].outcome - run.outcome).max() <= slack:
                group.append(run)
                break
        else:
            groups.append([run])
    return groups
