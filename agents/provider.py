"""The provider's agent."""

import mesa
import numpy as np

from cachebid.mechanism import Mechanism, Outcome
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear


class ProviderAgent(mesa.Agent):
    """Clears the market by its mechanism."""

    def __init__(self, model: mesa.Model, mechanism: Mechanism) -> None:
        super().__init__(model)
        self.mechanism = mechanism
        self.allocation: Floats = np.zeros(mechanism.market.n_contents)
        self.profit = 0.0

    def clear(self, reports: Floats) -> Outcome:
        return checked_clear(self.mechanism, reports)

    def serve(self, reports: Floats) -> Outcome:
        """Clear one round, and keep its books."""
        outcome = self.clear(reports[None])
        self.allocation = outcome.allocation[0]
        self.profit = float(self.mechanism.market.profit(outcome)[0])
        return outcome
