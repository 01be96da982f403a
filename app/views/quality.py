"""The view of `quality`."""

from typing import ClassVar

from .base import View
from .readable import INTERVALS


class QualityView(View):
    heading = "Delivery quality"
    drawings: ClassVar = {"profit-by-quality": "studies:quality"}

    def brief_caption(self) -> str:
        near_best = "A quality's ± covers all that cannot be told from the best."
        return f"{near_best} {self.money_unit()} A profit's {INTERVALS}"
