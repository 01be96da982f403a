"""The common part of the rules that learn for each range of types apart."""

from abc import abstractmethod

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..sampling.ranks import midpoints
from .on_menus import MenuLearner


class ByTypeLearner(MenuLearner):
    """Keeps a `policy` [rows, ranges, entries], with a distribution for each range of types."""

    @abstractmethod
    def _ranges(self) -> int:
        """Return into how many equally likely ranges it cuts the types."""

    def _prepare(self) -> None:
        ranks = midpoints(self._ranges())
        starts, values = self.rows.starting_reports(ranks), self.rows.values_at(ranks)
        chosen = np.stack([self.menus.weights_of(column[:, None]) for column in starts.T], axis=1)
        self.log_start = np.log(chosen + 0.05 / self.menus.cells)
        self.types = values / self.rows.quality
        self.scale = np.abs(values).max(axis=1)[:, None, None] + 1e-300
        self.adopt(self.log_start)

    def adopt(self, log_odds: Floats) -> None:
        odds = np.exp(log_odds - log_odds.max(axis=2, keepdims=True))
        self.policy = odds / odds.sum(axis=2, keepdims=True)
        self.weights = self.policy.mean(axis=1)
