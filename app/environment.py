"""The way in for outside reinforcement learners."""

from __future__ import annotations

from importlib.util import find_spec
from types import EllipsisType
from typing import TYPE_CHECKING

from cachebid.agents.sampling import read_seed
from cachebid.experiments.harness.mechanism_choice import MechanismLike, choose
from cachebid.experiments.harness.mixes import MixLike, read_mix
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import InputError
from cachebid.scenarios.scenario import ScenarioLike, load_scenario

if TYPE_CHECKING:
    from cachebid.experiments.environment import MarketEnv


def parallel_env(
    scenario: ScenarioLike = "paper-uniform",
    mechanism: MechanismLike = "pay-as-bid",
    rounds: int = 1000,
    *,
    mix: MixLike = None,
    relearn: int | None = None,
    seed: int | EllipsisType | None = ...,
) -> MarketEnv:
    """The market as a PettingZoo parallel environment, with episodes of so many `rounds`.

    Its agents are the users, by name, except those whom `mix` gives a behaviour: the model plays
    those. Each agent observes `[type, last share, last payment]`, and acts with `[report]`. A
    report below the lowest that it may make stays out, as NaN and None do, and one above the
    highest counts as the highest. The reward is its utility in that round; with risk or a
    budget, as `Preferences.rewards` feels it.

    `seed` is the first episode's, unless `reset` is given one. None asks for fresh entropy. With no
    seed given it is 0, but each copy of the environment draws its own. It needs the extra `rl`.
    """
    if not find_spec("pettingzoo"):
        raise InputError('parallel_env needs PettingZoo: in the checkout, run pip install ".[rl]"')
    from cachebid.experiments.environment import MarketEnv

    chosen = load_scenario(scenario), choose(mechanism), read_mix(mix)
    if seed is None or seed is ...:
        return MarketEnv(*chosen, rounds, relearn, Settings(read_seed(seed, ...)[0]), False)
    return MarketEnv(*chosen, rounds, relearn, Settings(seed), is_seeded=True)
