"""Optimistic Hedge."""

import numpy as np

from ..interim.curves import Curves
from .base import Pace
from .by_type import ByTypeLearner
from .parts.cohorts import Cohorts


class NoRegret(ByTypeLearner):
    """Each range of types weights a report by exp(its total utility)."""

    def __init__(self, cohorts: Cohorts, cells: int) -> None:
        size = 96 if len(cohorts.lows) <= 50 else 24
        super().__init__(cohorts, size, ranges=size)
        self._scores = np.zeros(self.policy.shape)

    def learn(self, curves: Curves, pace: Pace) -> None:
        increment = 10 * curves.utility_table(self.types) / self.scale
        self._scores += increment
        self.adopt(self.log_start + self._scores + increment)
