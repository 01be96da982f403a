"""The simplest rule."""

from ..interim.curves import Curves
from .base import Learner, Pace
from .parts.cohorts import Cohorts


class BestResponse(Learner):
    """Jumps to a best response every time. It often cycles, and then says so."""

    def __init__(self, cohorts: Cohorts, cells: int) -> None:
        super().__init__(cohorts, 128)

    def learn(self, curves: Curves, pace: Pace) -> None:
        self.weights = self.best_response(curves)[0]

    def remember(self, answers: Curves) -> None:
        """Only the latest response counts."""
        self.forget()
        super().remember(answers)
