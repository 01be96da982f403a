"""The model as a PettingZoo environment, whose agents are the users that no behaviour plays."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from cachebid.agents import CachingModel, Strategy, UserAgent
from cachebid.agents.rounds import NoRecords
from cachebid.agents.sampling import read_seed, repeat_seed
from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import search_range
from cachebid.scenarios.limits import MAX_DRAWS
from cachebid.scenarios.scenario import Scenario

from .harness.best_quality import build_mechanism
from .harness.mechanism_choice import MechanismChoice
from .harness.mixes import Mix
from .harness.population import Population
from .harness.results.settlement_wording import shortfall
from .harness.settings import Settings
from .harness.workers.repeats import require_count

_FOR_STAYING_OUT = 0.1  # of the range of reports: an action may lie so far below it
_SINGLE_PRECISION = 1e-6  # most learners act in it, and could never hit the lowest report

Observations = dict[str, Floats]
Infos = dict[str, dict[str, float | None]]


class MarketEnv(ParallelEnv[str, Floats, Floats]):
    """`cachebid.parallel_env` makes one, and says what it observes and how it acts.

    `model` is the present episode's `CachingModel`. `report_range[agent]` holds the lowest and the
    highest report. An agent's `info` has the `report` that counted (None if it stayed out), its
    `utility` in money, and the provider's `profit`.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "cachebid_v0", "render_modes": []}  # type: ignore[misc]
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        choice: MechanismChoice,
        mix: Mix,
        rounds: int,
        relearn: int | None,
        settings: Settings,
        is_seeded: bool,
    ) -> None:
        require_count("rounds", rounds, MAX_DRAWS)
        self._mechanism, self._choice = build_mechanism(scenario, choice, settings), choice
        self._rounds, self._relearn = rounds, relearn
        self._seed, self._episodes = settings.seed, 0
        self._is_seeded = is_seeded
        market = self._mechanism.market
        self._population = Population(market, mix, settings.seed, rest="truthful")
        self._population.warn()
        assigned = self._population.assigned
        self._users = {name: j for j, name in enumerate(market.user_names) if j not in assigned}
        if not self._users:
            raise InputError(
                "mix: it gives every user a behaviour, so the environment has no agent"
            )
        self._settled = self._settle_the_rest()
        self.model: CachingModel | None = None

        self.possible_agents, self.agents = list(self._users), list[str]()
        lows, highs = search_range(self._mechanism)
        self.report_range = {name: (lows[j], highs[j]) for name, j in self._users.items()}
        self.action_spaces, self.observation_spaces = {}, {}
        for name, user in self._users.items():
            (low, high), prior = self.report_range[name], market.priors[user]
            below = _FOR_STAYING_OUT * (high - low or abs(high) or 1)
            self.action_spaces[name] = Box(low - below, high, (1,), np.float64)
            ends = np.array([[prior.low, -np.inf, -np.inf], [prior.high, np.inf, np.inf]])
            self.observation_spaces[name] = Box(ends[0], ends[1], dtype=np.float64)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copies of an unseeded environment are meant to run side by side, so each gets a seed."""
        self.__dict__.update(state)
        if not self._is_seeded:
            self._seed = read_seed(None, None)[0]

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """A seed gives the types of `CachingModel(seed=seed)`. Without one, the episode is new."""
        if seed is not None:
            self._seed, self._episodes = read_seed(seed, None)[0], 0
            self._is_seeded = True
        self.close()
        self.model = model = CachingModel(
            self._mechanism,
            seed=repeat_seed(self._seed, self._episodes),
            user_class=self._make_user,
            relearn=self._relearn,
        )
        if self._choice.instance is None:
            model.provider.rebuild = self._choice.build
        model.datacollector = NoRecords()  # an episode may be very long
        self._episodes, self.agents = self._episodes + 1, list(self.possible_agents)
        return self._observations(model), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """One round. The episode is truncated after the last, or ends for a user who is removed."""
        if not (self.agents and (model := self.model)):
            raise InputError("the episode is over, or has not begun; call reset first")
        if not isinstance(actions, Mapping):
            raise InputError(f"actions: should be a dict by agent (found {actions!r:.40})")
        if wrong := sorted(actions.keys() ^ set(self.agents), key=str):
            cause = "has no action" if wrong[0] in self.agents else "is not an agent in play"
            raise InputError(f"actions: {wrong[0]!r} {cause}")
        users = {name: model.users[self._users[name]] for name in self.agents}
        for name, user in users.items():
            assert isinstance(user, _Outsider)
            user.action = self._report(name, actions[name])
        model.step()

        observations, profit = self._observations(model), model.provider.profit
        rewards = {name: _reward(user) for name, user in users.items()}
        terminations = {name: user.is_removed for name, user in users.items()}
        truncations = dict.fromkeys(users, model.round >= self._rounds)
        infos = {name: _info(user) | {"profit": profit} for name, user in users.items()}
        self.agents = [name for name in users if not (terminations[name] or truncations[name])]
        return observations, rewards, terminations, truncations, infos

    def close(self) -> None:
        if self.model:
            self.model.__exit__()
        self.model, self.agents = None, []

    def _settle_the_rest(self) -> dict[int, Strategy]:
        """Behaviours that answer the others meet outside agents who play an equilibrium."""
        outside, population = set(self._users.values()), self._population
        are_answered = any(behaviour.answers_others for behaviour in population.counts)
        with population.model(self._mechanism, seed=self._seed, relearn=self._relearn) as model:
            settlement = population.settle_first(model, outside if are_answered else ())
            if settlement and not settlement.converged:
                how_close = shortfall(settlement, model.market).partition(" Try ")[0]
                warnings.warn(f"The users of the mix did NOT settle. {how_close}", stacklevel=4)
            learned = (user for user in model.users if user.learner and user.index not in outside)
            return {user.index: user.strategy for user in learned}

    def _make_user(self, model: CachingModel, index: int) -> UserAgent:
        if model.market.user_names[index] in self._users:
            return _Outsider(model, index)
        user = self._population.make_user(model, index)
        user.strategy = self._settled.get(index, user.strategy)
        return user

    def _observations(self, model: CachingModel) -> Observations:
        """With the type that the next round will draw."""
        types, _ = model.draws.of_round(model.round)
        users = {name: model.users[self._users[name]] for name in self.agents}
        return {name: np.array([types[u.index], u.share, u.payment]) for name, u in users.items()}

    def _report(self, agent: str, action: Any) -> float:
        try:
            (report,) = np.asarray(action, dtype=float).ravel().tolist()
        except (TypeError, ValueError):
            cause = f"should be one number, or None to stay out (found {action!r:.40})"
            raise InputError(f"actions: that of {agent!r} {cause}") from None
        low, high = self.report_range[agent]
        is_in = report >= low - _SINGLE_PRECISION * abs(low)
        return float(np.clip(report, low, high)) if is_in else np.nan


class _Outsider(UserAgent):
    action = np.nan

    def step(self) -> None:
        self.report = self.action


def _info(user: UserAgent) -> dict[str, float | None]:
    return {"report": None if np.isnan(user.report) else user.report, "utility": user.utility}


def _reward(user: UserAgent) -> float:
    """As the built-in learners feel it, which is plain money for the paper's users."""
    stake = user.model.market.stakes[user.index]
    return float(user.preferences.rewards(np.array([user.utility]), user.payment, stake)[0])
