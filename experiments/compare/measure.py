"""The numbers of a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from cachebid.agents import CachingModel
from cachebid.agents.interim import user_tolerances
from cachebid.agents.sampling import (
    Estimate,
    MarketDraws,
    Sums,
    affordable,
    blocks,
    work_per_draw,
)
from cachebid.mechanism import VCG, Market, Mechanism, Prior, SecondPrice
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import rewards_truth, search_range
from cachebid.mechanism.errors import interruptible
from cachebid.scenarios.pilots.pilot import with_priors
from cachebid.scenarios.scenario import Scenario

from ..audit.verdict import broken_rule
from ..harness.as_played import Play, draws_for, play, typical_user
from ..harness.best_quality import build_mechanism
from ..harness.first_best import first_bests
from ..harness.gains import Gains, followed_users
from ..harness.mechanism_choice import MechanismChoice, usual_baseline
from ..harness.mixes import Mix
from ..harness.pilot_error import pilot_shifts
from ..harness.pools import PoolLoss, pool_loss
from ..harness.population import Population
from ..harness.results.ranking import Ranking
from ..harness.settings import Settings


@dataclass(frozen=True)
class Comparison:
    market: Market
    population: Population
    draws: int
    plays: dict[str, Play]
    first_best: Estimate  # the greatest welfare that serves everyone
    ceiling: Estimate  # the greatest if users may be turned away
    utility_curves: pd.DataFrame
    faults: dict[str, str]  # the audit's verdict on the mechanisms that break the rules
    baseline: str
    users: Ints  # who have figures of their own
    tolerances: Floats  # of those users
    unfinished: list[str] | None  # None unless the run was interrupted
    surcharges: dict[str, Estimate]  # what `vcg` earns over the textbook second price
    pools: dict[str, PoolLoss]
    remarks: list[str]  # that mechanisms make of themselves

    @cached_property
    def gains(self) -> dict[str, Gains]:
        against = self.plays[self.baseline].played
        return {
            name: Gains(self.market, self.users, self.tolerances, own.played, against)
            for name, own in self.plays.items()
        }

    def behaviours(self) -> pd.DataFrame:
        plays = self.plays.items()
        return pd.DataFrame({"mechanism": name} | row for name, p in plays for row in p.behaviours)

    @property
    def sizes_matter(self) -> bool:
        """Whether bytes say anything that requests do not."""
        market = self.market
        return bool(market.backhaul_price) or not market.has_one_size or market._has_transfers

    def caches(self, name: str) -> bool:
        return bool(self.plays[name].played.allocation.means.any())

    def profit(self, name: str) -> Sums:
        return self.plays[name].played.profit

    def lead(self, name: str, over: str | None = None) -> Estimate:
        """In profit, on the same draws; by default over the baseline."""
        lead = self.profit(name) - self.profit(over or self.baseline)
        return lead.without_dust(self.market.value_scale).estimate()

    def ranking(self, names: list[str]) -> Ranking:
        return Ranking({name: self.profit(name) for name in names})


def measure(
    scenario: Scenario,
    choices: list[MechanismChoice],
    baseline: MechanismChoice | None,
    mix: Mix,
    settings: Settings,
) -> Comparison:
    """After Ctrl-C it holds the mechanisms that have finished. So a given baseline goes first."""
    market, names, seed = scenario.market, [choice.name for choice in choices], settings.seed
    pictured = sorted(names, key=lambda name: name not in ("optimal", "pay-as-bid"))[:2]
    population, users = Population(market, mix, seed), followed_users(market, seed)
    draws, user = draws_for(population, choices[0], market, settings), typical_user(market)
    plays: dict[str, Play] = {}
    remarks: list[str] = []
    curves, faults, surcharges, pools, unfinished = [], {}, {}, {}, None

    def add(choice: MechanismChoice, own: Settings) -> None:
        mechanism = build_mechanism(scenario, choice, settings)
        with population.steady_model(mechanism, seed=seed, tolerance=settings.tolerance) as model:
            played = play(model, population, draws, own, users)
            curve = _utility_curve(model, user) if choice.name in pictured else None
        if scenario._pilots:
            earned = partial(_profit_under, choice, mechanism, mix)
            played = played.with_pilot_shifts(pilot_shifts(scenario._pilots, earned, draws, own))
        # A mechanism can win by breaking the rules, so a user's own gets a glance from the audit.
        all_chose = (
            played.settlement.converged and played.settlement.users_checked == market.n_users
        )
        if not choice.is_built_in and (verdict := broken_rule(mechanism, seed, all_chose)):
            faults[choice.name] = verdict
        if type(mechanism) is VCG:
            surcharges[choice.name] = _over_second_price(mechanism, seed, max(draws // 8, 32))
        if remark := mechanism._remark():
            remarks.append(f"{choice.name} {remark}")
        if pool := pool_loss(mechanism):
            pools[choice.name] = pool
        plays[choice.name] = played
        if curve is not None:
            curves.append(curve.assign(mechanism=choice.name))

    try:
        with interruptible():
            for number, choice in enumerate(sorted(choices, key=lambda own: own != baseline), 1):
                add(choice, settings.titled(f"{choice.name} ({number} of {len(choices)})"))
            settings.progress("first-best welfare")
            ceilings = first_bests(scenario, seed, draws, [own.quality for own in plays.values()])
    except KeyboardInterrupt:
        if not plays:
            raise
        settings.progress("interrupted; keeping what has finished (Ctrl-C again drops it)")
        unfinished = [name for name in names if name not in plays]
        ceilings = first_bests(scenario, seed, draws, [own.quality for own in plays.values()])

    plays = {name: plays[name] for name in names if name in plays}
    against = baseline.name if baseline else usual_baseline(plays)
    utility_curves = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    return Comparison(
        market,
        population,
        draws,
        plays,
        *ceilings,
        utility_curves,
        faults,
        against,
        users,
        user_tolerances(market, settings.tolerance)[users],
        unfinished,
        surcharges,
        {name: pools[name] for name in plays if name in pools},
        remarks,
    )


def _profit_under(
    choice: MechanismChoice,
    mechanism: Mechanism,
    mix: Mix,
    others: Mapping[Prior, Prior],
    settings: Settings,
) -> float:
    """Return the profit as played, if users had these other priors and the provider knew it."""
    market = with_priors(mechanism.market, others)
    mechanism = mechanism._on_market(market) if choice.instance else choice.build(market)
    options = {"seed": settings.seed, "tolerance": settings.tolerance}
    with Population(market, mix, settings.seed).model(mechanism, **options) as model:
        if mix or not rewards_truth(mechanism):
            model.settle(effort=settings.effort)
        return float(model.simulate(settings.draws or 0).profit.means)


def _over_second_price(vcg: VCG, seed: int, draws: int) -> Estimate:
    """In profit from truthful users, on the same draws."""
    market, textbook = vcg.market, SecondPrice(vcg.market, **vcg._given_parameters)
    stream = MarketDraws(market, seed, "rounds")

    def lead(block: range) -> Sums:
        types = market.priors.types_at(stream.ranks(block))
        own, other = (market.profit(rule.clear(types)) for rule in (vcg, textbook))
        return Sums.of(own - other, block.start)

    parts = map(lead, blocks(range(draws), market._width))
    return sum(parts, start=next(parts)).without_dust(market.value_scale).estimate()


def _utility_curve(model: CachingModel, user: int) -> pd.DataFrame:
    """Through `clear`: one type's expected utility at each report, with the others as they play."""
    market, agent = model.market, model.users[user]
    own_type = float(agent.prior.quantile(np.array(0.75)))
    low, high = (bound[user] for bound in search_range(model.provider.mechanism))
    high = min(high, max(3 * own_type - 2 * low, float(agent.prior.quantile(np.array(0.95)))) * 1.2)
    work = work_per_draw(market)
    reports = np.union1d(np.linspace(low, high, 41 if work < 1e4 else 9), [own_type])
    draws = affordable(5e6, work * reports.size, 4096, least=4 if work > 1e5 else 32)
    utilities = model.expected_utilities(user, own_type, reports, draws)
    curve = {"report": reports, "utility": utilities.means, "utility_stderr": utilities.stderrs}
    return pd.DataFrame({"user": agent.name, "type": own_type, **curve})
