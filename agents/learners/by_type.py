"""The common part of the rules that learn for each range of types apart."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..sampling.ranks import midpoints
from .base import Learner
from .parts.cohorts import Cohorts


class ByTypeLearner(Learner):
    """Keeps a `policy` [cohorts, ranges, entries]: a distribution for each range of types."""

    def __init__(self, cohorts: Cohorts, cells: int, ranges: int) -> None:
        super().__init__(cohorts, cells)
        starts = cohorts.starting_reports(midpoints(ranges))
        chosen = np.stack([self.menus.weights_of(column[:, None]) for column in starts.T], axis=1)
        self.log_start = np.log(chosen + 0.05 / cells)
        values = cohorts.values_at(midpoints(ranges))
        self.types = values / cohorts.quality
        self.scale = np.abs(values).max(axis=1)[:, None, None] + 1e-300
        self.adopt(self.log_start)

    def adopt(self, log_odds: Floats) -> None:
        odds = np.exp(log_odds - log_odds.max(axis=2, keepdims=True))
        self.policy = odds / odds.sum(axis=2, keepdims=True)
        self.weights = self.policy.mean(axis=1)
