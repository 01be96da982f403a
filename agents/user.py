"""A user's agent: it has a private type, and reports by its strategy."""

import mesa
import numpy as np

from cachebid.mechanism import Preferences, Prior
from cachebid.mechanism.arrays import Floats

from .interim.route import Way
from .learners import DEFAULT_LEARNER
from .regret.best_response import best_response
from .regret.gains import BestReports
from .strategies import Strategy, Truthful

_TRUTHFUL = Truthful()


class UserAgent(mesa.Agent):
    """Knows its own type alone, and reports by its `strategy`.

    `learner` names the rule by which the model's `settle` revises that strategy; with None, it
    is never revised. A subclass may override `choose_reports`, and then keeps to its own rule.
    """

    #: Whether its reports depend on earlier rounds. A short trial finds most agents that do.
    has_memory = False

    def __init__(self, model: mesa.Model, index: int) -> None:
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
    def preferences(self) -> Preferences:
        return self.model.market.preferences[self.index]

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
        self.utility = self.model.market.utility(self.type, share, payment)

    def best_reports(self, draws: int = 4096, way: Way | None = None) -> BestReports:
        """Search for its best reports against fresh samples of the others' reports."""
        return self.model.deviation_gains([self.index], draws, way).best_reports(0)

    def revise(self, draws: int = 4096, way: Way | None = None) -> bool:
        """Best-respond, if some type would gain over the tolerance, or cannot accept its report.

        Returns whether it did.
        """
        gains = self.model.deviation_gains([self.index], draws, way)
        has_cause = gains.in_tolerances(gains.largest) > 1 or bool(gains.over_limits[0])
        if has_cause:
            self.strategy = best_response(gains, 0)
        return has_cause


class OwnRule(Strategy):
    """Stands for an agent that overrides `choose_reports`."""

    def __init__(self, agent: UserAgent) -> None:
        self._agent = agent

    def report(self, types: Floats) -> Floats:
        return self.play(types, 1 - self._agent.prior.survival(types))

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self._agent.choose_reports(types, ranks)
