"""The view of `paper`."""

from typing import ClassVar

import pandas as pd

from .base import View

_STUDIES = (
    *("mean-type", "support-length", "exponential-rate", "quality", "popularity"),
    *("number-of-users", "alpha-at-quality-1", "alpha-at-quality-0.1"),
    *("support-error", "rate-error"),
)


class PaperView(View):
    heading = "The paper's studies, measured again"
    drawings: ClassVar = {
        "market-size": "paper:market_size",
        **dict.fromkeys(("users-expected", "users-one-round"), "paper:users"),
        **dict.fromkeys(_STUDIES, "paper:study"),
    }

    def brief_table(self) -> pd.DataFrame:
        """Leave out the claims that hold."""
        shown = self.table()
        return shown[shown.verdict != "holds"]

    def brief_caption(self) -> str:
        return "The claims that hold are in the report."

    def caption(self) -> str:
        return ""
