"""The simplest rule."""

from ..interim.curves import Curves
from .base import Pace
from .on_menus import MenuLearner


class BestResponse(MenuLearner):
    """Jumps to a best response every time. It often cycles, and then says so."""

    def learn(self, curves: Curves, pace: Pace) -> None:
        self.weights = self.best_response(curves)
        self.forget()  # only the latest response counts

    def _first_cells(self, suggested: int) -> int:
        return 128
