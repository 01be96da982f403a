"""The two kinds of Mesa agent: users with private types, and the provider."""

from typing import TYPE_CHECKING

import mesa
import numpy as np

from cachebid.mechanism import Mechanism, Outcome, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally, checked_clear

from .learners import DEFAULT_LEARNER
from .search import Way, open_tally
from .strategies import Strategy, Truthful
from .survey import BestReports

if TYPE_CHECKING:
    from .model import CachingModel

_TRUTHFUL = Truthful()


class ProviderAgent(mesa.Agent):
    """Clears the market by its mechanism, and answers users' questions about it."""

    def __init__(self, model: "CachingModel", mechanism: Mechanism) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self.allocation: Floats = np.zeros(mechanism.market.n_contents)
        self.profit = 0.0

    def clear(self, reports: Floats) -> Outcome:
        return checked_clear(self.mechanism, reports)

    def quote(self, rows: Ints, menus: Floats, way: Way) -> Tally:
        """What users would get and pay at each report of their menus."""
        return open_tally(self.mechanism, rows, menus, way)

    def serve(self, reports: Floats) -> Outcome:
        """Clear one round, and keep its books."""
        outcome = self.clear(reports[None])
        self.allocation = outcome.allocation[0]
        self.profit = float(self.mechanism.market.profit(outcome)[0])
        return outcome


class UserAgent(mesa.Agent):
    """Knows its own type alone, and reports by its `strategy`.

    `learner` names the rule by which the model's `settle` revises that strategy; with None, it
    is never revised. A subclass may override `choose_reports`, and then keeps to its own rule.
    """

    model: "CachingModel"

    def __init__(self, model: "CachingModel", index: int) -> None:
        super().__init__(model)
        self.index = index  # its place in the market
        self.strategy: Strategy = _TRUTHFUL
        self.learner: str | None = None if self.has_own_rule else DEFAULT_LEARNER
        self.type = self.report = np.nan
        self.share = self.payment = self.utility = 0.0

    @property
    def name(self) -> str:
        return self.model.market.user_names[self.index]

    @property
    def prior(self) -> Prior:
        return self.model.market.priors[self.index]

    @property
    def has_own_rule(self) -> bool:
        return type(self).choose_reports is not UserAgent.choose_reports

    def choose_reports(self, types: Floats, ranks: Floats) -> Floats:
        """Its reports for one round, or for many at once."""
        return self.strategy.play(types, ranks)

    def submit(self, own_type: float, rank: float) -> None:
        self.type = own_type
        self.report = float(self.choose_reports(np.array([own_type]), np.array([rank]))[0])

    def receive(self, share: float, payment: float) -> None:
        self.share, self.payment = share, payment
        self.utility = self.model.market.quality * self.type * share - payment

    def best_reports(self, draws: int = 4096, way: Way | None = None) -> BestReports:
        """Search for its best reports against fresh samples of the others' reports."""
        return self.model.survey([self.index], draws, way).best_reports(0)

    def revise(self, draws: int = 4096, way: Way | None = None) -> bool:
        """Best-respond, for the types that would really gain. Returns whether any moved."""
        survey = self.model.survey([self.index], draws, way)
        improved = dict(survey.improved(self.model.tolerance))
        self.strategy = improved.get(0, self.strategy)
        return bool(improved)


class OwnRule(Strategy):
    """Stands for an agent that overrides `choose_reports`."""

    def __init__(self, agent: UserAgent) -> None:
        self._agent = agent

    def report(self, types: Floats) -> Floats:
        return self.play(types, 1 - self._agent.prior.survival(types))

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self._agent.choose_reports(types, ranks)
