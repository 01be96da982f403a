"""Best responses and a running average."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..interim.limits import Play
from .base import Pace
from .on_menus import MenuLearner
from .parts.menus import Fit, interpolate_rows

_STEP = 1.0  # over the number of cells, since a change in bids travels a cell at a time


class FictitiousPlay(MenuLearner):
    """The recent past weighs more.

    Against a few rivals it plays the average of its best responses. In a crowd, where sampling
    noise is the obstacle, it best-responds to the average of the curves that it has seen.
    """

    refines = True
    _curves: Floats

    def learn(self, curves: Curves, pace: Pace) -> None:
        self._age += 1
        step = pace.step * max(_STEP / self.menus.cells, 3 / (self._age + 9))
        crowded = self.is_crowded
        recency = step if crowded and self._age > 1 else 1
        self._curves += recency * (curves.means - self._curves)
        response = self.best_response(Curves(curves.quality, self._curves))
        self.weights = response if crowded else self.weights + step * (response - self.weights)

    def refit(self, cells: int, fit: Fit, play: Play) -> None:
        old_reports, old_curves = self.menus.reports[:, 1:].copy(), self._curves
        super().refit(cells, fit, play)
        reports = self.menus.reports[:, 1:].copy()
        self._curves = np.array(
            [
                np.hstack([old[:, :1], interpolate_rows(reports, old_reports, old[:, 1:].copy())])
                for old in old_curves
            ]
        )

    def _prepare(self) -> None:
        self._curves, self._age = np.zeros((2, *self.weights.shape)), 0
