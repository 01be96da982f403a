"""What the dashboard offers for a scenario, and the market that each choice gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cachebid.agents.search import DEFAULT_LEARNER, LEARNER_NAMES
from cachebid.experiments.harness.best_quality import chosen_quality
from cachebid.experiments.harness.mechanism_choice import MechanismChoice, choose, choose_all
from cachebid.experiments.harness.results.assumptions import departures, station_keys
from cachebid.experiments.harness.results.wording import listing
from cachebid.experiments.harness.settings import Settings
from cachebid.experiments.harness.starts import STARTS
from cachebid.mechanism import MECHANISMS, InputError, Market
from cachebid.scenarios.scenario import Scenario, ScenarioLike, load_scenario

MOST_OPENING_USERS = 50  # so that a step stays quick
_SIZES = (2, 3, 5, 10, 20, 50, 100, 200)
_QUALITY_FACTORS = (0.5, 2, 3, 5, 10)
_FIXED_BEHAVIOURS = ("truthful", "shade:0.9", "shade:0.7", "shade:0.5")


@dataclass(frozen=True, eq=False)
class Setup:
    scenario: Scenario
    mechanisms: dict[str, MechanismChoice]
    opening: dict[str, Any]  # the model's parameters on the first view
    seed: int

    @classmethod
    def load(cls, source: ScenarioLike, mechanism: str = "pay-as-bid", seed: int = 0) -> Self:
        settings, scenario, first = Settings(seed), load_scenario(source), choose(mechanism)
        scenario._require_users()
        if parts := departures(scenario.market) + station_keys(scenario.market):
            raise InputError(
                f"{scenario.name}: the dashboard shows only the paper's market, so it cannot take "
                f"{listing(parts)}. Use `cachebid equilibrium` or `cachebid learning`"
            )
        users, quality = min(scenario.market.n_users, MOST_OPENING_USERS), scenario.market.quality
        if scenario.optimises_quality:
            market = resized(scenario.market, users)
            quality = _rounded(chosen_quality(market, choose("optimal"), settings))
        opening = {
            "mechanism": first.name,
            "behaviour": DEFAULT_LEARNER,
            "start": "truthful",
            "quality": quality,
            "users": users,
        }
        mechanisms = {choice.name: choice for choice in [*choose_all(MECHANISMS), first]}
        return cls(scenario, mechanisms, opening, seed)

    def options(self) -> dict[str, list[Any]]:
        """The values that each of the model's parameters may take."""
        quality = self.opening["quality"]
        return {
            "mechanism": list(self.mechanisms),
            "behaviour": [*_FIXED_BEHAVIOURS, *LEARNER_NAMES],
            "start": list(STARTS),
            "quality": sorted({quality, *(_rounded(quality * k) for k in _QUALITY_FACTORS)}),
            "users": sorted({self.opening["users"], *_SIZES}),
        }

    def describe(self, users: int) -> str:
        """Who is in a market of this size."""
        total = self.scenario.market.n_users
        if users < total:
            return f"the first {users} of the scenario's {total:,} users"
        if users > total:
            return f"{users} users, repeating the scenario's {total}"
        return f"{users} users" if users > 1 else "1 user"


def resized(market: Market, users: int) -> Market:
    """The market of the first users, repeated if there are too few, and the contents they want."""
    if users == market.n_users and market.audience_sizes.all():
        return market
    rows = [user % market.n_users for user in range(users)]
    interests = market.weights[rows]
    wanted = np.unique(interests.indices) if interests.nnz else np.zeros(1, int)
    return market.replace(
        interests=interests[:, wanted],
        costs=market.costs[wanted],
        sizes=market.sizes[wanted],
        transfers=market.transfers[wanted],
        priors=[market.priors[row] for row in rows],
        beliefs=None if market.beliefs is market.priors else [market.beliefs[row] for row in rows],
        user_names=_told_apart([market.user_names[row] for row in rows]),
        segments=[market.segments[row] for row in rows],
        content_names=[market.content_names[content] for content in wanted],
    )


def _told_apart(names: Sequence[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        numbered, copy = name, 1
        while numbered in taken:
            copy += 1
            numbered = f"{name} ({copy})"
        taken[numbered] = None
    return list(taken)


def _rounded(quality: float) -> float:
    return float(f"{quality:.3g}")
