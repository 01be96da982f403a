"""Optimistic Hedge."""

import numpy as np

from ..interim.curves import Curves
from .base import Pace
from .by_type import ByTypeLearner


class NoRegret(ByTypeLearner):
    """Each range of types weights a report by exp(its total utility)."""

    def learn(self, curves: Curves, pace: Pace) -> None:
        increment = 10 * curves.utility_table(self.types) / self.scale
        self._scores += increment
        self.adopt(self.log_start + self._scores + increment)

    def _first_cells(self, suggested: int) -> int:
        return 96 if len(self.rows) <= 50 else 24

    def _ranges(self) -> int:
        return self.menus.cells

    def _prepare(self) -> None:
        super()._prepare()
        self._scores = np.zeros(self.policy.shape)
