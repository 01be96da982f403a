"""The views of `equilibrium` and `learning`."""

from typing import ClassVar

import pandas as pd

from .base import View
from .readable import INTERVALS

_REGRET = "Regret is the most that any user could still gain by reporting otherwise."
_GAP = "The gap to value is how far a learner's report typically lies from its true value."


class EquilibriumView(View):
    left_out = r"truth_is_best|best_interval_width|users_checked"
    drawings: ClassVar = {
        "strategies": "equilibrium:strategies",
        "learning": "equilibrium:learning",
        "best-reports": "equilibrium:best_reports",
        "path": "agents:way_to_the_truth",
        "behaviours": "agents:utility_by_behaviour",
    }

    def lacking_figures(self) -> set[str]:
        return self.empty_tables("path", "behaviours")

    def table(self) -> pd.DataFrame:
        shown = super().table().drop(columns="outcome")
        outcomes = [f"no. {number}" if number else "none" for number in self.rows.equilibrium]
        return shown.assign(outcome=outcomes) if len(shown) > 1 else shown

    def brief_table(self) -> pd.DataFrame:
        wanted = [
            "start",
            "converged",
            "profit",
            "welfare",
            "user utility",
            "gap to value",
            "outcome",
        ]
        return self.table().filter(wanted).rename(columns={"user utility": "a user keeps"})

    def brief_caption(self) -> str:
        parts = [self.money_unit(), _GAP]
        if len(self.rows) > 1:
            parts.append("Starts with the same outcome reached the same equilibrium.")
        return " ".join([*parts, INTERVALS])

    def caption(self) -> str:
        return f"{_REGRET} {self.brief_caption()}"


class LearningView(View):
    heading = "Do users find the truth?"
    drawings: ClassVar = {"path": "agents:way_to_the_truth"}

    def brief_table(self) -> pd.DataFrame:
        return self.table().drop(columns=["regret", "regret bound"])

    def brief_caption(self) -> str:
        return f"{self.money_unit()} {INTERVALS}"

    def caption(self) -> str:
        return f"{_REGRET} {self.brief_caption()}"
