"""The views of `fit` and `sample-size`."""

from typing import ClassVar

from .base import View
from .readable import INTERVALS


class FitView(View):
    heading = "Fitted priors"
    left_out = "family"
    drawings: ClassVar = {"fit": "studies:fits"}

    def brief_caption(self) -> str:
        return (
            "The distance is the largest gap between the fitted distribution and the samples'. "
            f"The optimal auction treats the values in an ironed interval alike. {INTERVALS}"
        )


class SampleSizeView(View):
    heading = "Profit from learned priors"
    left_out = "replicates"
    drawings: ClassVar = {"sample-size": "studies:sample_size"}

    def brief_caption(self) -> str:
        return (
            "Informed is the profit of a provider that knows the distribution, and the worst "
            f"profit is that of the worst repeat. {self.money_unit()} {INTERVALS}"
        )
