"""Behaviours that have strategies, as they play among a population whose shares keep changing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.agents import Strategy
from cachebid.agents.interim import Game
from cachebid.agents.sampling import Profile, affordable
from cachebid.agents.search import FADES, FIT, LEAST_MEMORY, Logit, Pace, Roster, Searchers
from cachebid.mechanism.arrays import Floats

from ..harness.behaviours import Behaviour

_REVISIONS = 4  # in a generation
_PART_OF_ALLOWANCE = 2e-6  # for the draws of one revision
_REFITTED_EVERY = 20  # generations
_CELLS, _PACE = 64, Pace(step=0.3, memory=LEAST_MEMORY)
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
        behaviour, pace = self.behaviour, _PACE
        if not behaviour.answers_others:
            return _Fixed(Profile(game.market, self.strategies))
        if isinstance(rule := behaviour.imperfection, Logit):
            step = _STEP_FOR_NOISE * rule.noise / game.market.value_scale
            pace = replace(pace, revisions=FADES / np.clip(step, _LEAST_STEP, _MOST_STEP))
        rules = [behaviour.learner] * game.market.n_users
        roster = Roster(game, self.strategies, rules, rng, fineness=_LOGIT_FINENESS)
        if roster.users.size == 0:  # nobody wants anything
            return _Fixed(Profile(game.market, self.strategies))
        return _Answering(Searchers(roster, roster.starts), pace)


class _Fixed(Playing):
    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def reports_at(self, ranks: Floats) -> Floats:
        return self._profile.reports(ranks)


class _Answering(Playing):
    """A behaviour is no agent, so its learners hear the curves directly."""

    def __init__(self, searchers: Searchers, pace: Pace) -> None:
        self._searchers, self._pace, self._age = searchers, pace, 0

    def reports_at(self, ranks: Floats) -> Floats:
        return self._searchers.play.reports(ranks)

    def adapt(self) -> None:
        searchers, game, self._age = self._searchers, self._searchers.game, self._age + 1
        if self._age % _REFITTED_EVERY == 0:
            searchers.refit_menus(_CELLS, FIT)
        searchers.forget()  # so that new menus start from recent play
        per_draw = game.route.auctions_per_draw(searchers.groups.rows, searchers.menus.shape[1])
        draws = affordable(game.usual_auctions(_PART_OF_ALLOWANCE), per_draw, 512, least=16)
        for _ in range(_REVISIONS):
            searchers.revise_in_a_batch(draws, self._pace)
