"""Behaviours that have strategies, as they play among a population whose shares keep changing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.agents import Strategy
from cachebid.agents.equilibrium import settings
from cachebid.agents.equilibrium.players import Players
from cachebid.agents.equilibrium.training import Training
from cachebid.agents.imperfect.logit import LogitUsers
from cachebid.agents.imperfect.rules import Logit
from cachebid.agents.interim.game import Game
from cachebid.agents.learners.base import Pace
from cachebid.agents.sampling.budget import affordable
from cachebid.agents.sampling.profile import Profile
from cachebid.mechanism.arrays import Floats, by_user

from ..harness.behaviours import Behaviour

_REVISIONS = 4  # in a generation
_WORK = 1e4  # of the draws for one revision
_REFITTED_EVERY = 20  # generations
_CELLS, _PACE = 64, Pace(step=0.3, memory=settings.LEAST_MEMORY)
_LOGIT_FINENESS = 0.5
# The less noise, the gentler a logit user's steps must be, or play swings.
_STEP_FOR_NOISE, _LEAST_STEP, _MOST_STEP = 10, 0.02, 0.4


class Playing(ABC):
    @abstractmethod
    def reports_at(self, ranks: Floats) -> Floats:
        """What every user would report, if it had this behaviour."""

    def adapt(self) -> None:  # noqa: B027 (a fixed strategy has nothing to do)
        """One generation of answering the population."""


@dataclass(frozen=True)
class Contender:
    behaviour: Behaviour
    strategies: Sequence[Strategy]  # by user; only a start, if it answers the others

    def start(self, game: Game, rng: np.random.Generator) -> Playing:
        if isinstance(rule := self.behaviour.imperfection, Logit):
            return _Erring(game, rule.noise)
        if self.behaviour.searches:
            rules = [self.behaviour.learner] * game.market.n_users
            return _Searching(Players(game, self.strategies, rules, rng))
        return _Fixed(Profile(game.market, self.strategies))


class _Fixed(Playing):
    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def reports_at(self, ranks: Floats) -> Floats:
        return self._profile.reports(ranks)


class _Searching(Playing):
    def __init__(self, players: Players) -> None:
        self._training, self._age = Training(players), 0

    def reports_at(self, ranks: Floats) -> Floats:
        return self._training.reports_at(ranks)

    def adapt(self) -> None:
        training, self._age = self._training, self._age + 1
        if self._age % _REFITTED_EVERY == 0:
            training.begin(_CELLS, settings.FIT)
        training.forget()  # so that new menus start from recent play
        draws = affordable(_WORK, training.draw_work(_CELLS), 512, least=16)
        for _ in range(_REVISIONS):
            training.iterate(_PACE, draws)


class _Erring(Playing):
    def __init__(self, game: Game, noise: float) -> None:
        noises = dict.fromkeys(range(game.market.n_users), noise)
        self._users, self._age = LogitUsers(game, noises, _LOGIT_FINENESS), 0
        step = _STEP_FOR_NOISE * noise / game.market.value_scale
        self._users.step = float(np.clip(step, _LEAST_STEP, _MOST_STEP))

    def reports_at(self, ranks: Floats) -> Floats:
        rank_rows = by_user(ranks)
        reports = np.empty_like(rank_rows)
        self._users.play(rank_rows, reports)
        return reports.T

    def adapt(self) -> None:
        users, self._age = self._users, self._age + 1
        if self._age % _REFITTED_EVERY == 0:
            users.refit()
        users.forget()
        draws = affordable(_WORK, users.draw_work(), 512, least=16)
        for _ in range(_REVISIONS):
            users.revise(self.reports_at, draws)
