"""The view of `evolve`."""

from typing import ClassVar

import pandas as pd

from cachebid.experiments.harness.results.behaviour_wording import meaning
from cachebid.experiments.harness.results.wording import percent

from .base import View
from .readable import INTERVALS


class EvolveView(View):
    heading = "Which behaviours survive?"
    left_out = "replicates"
    drawings: ClassVar = {"shares": "evolution:shares", "simplex": "evolution:simplex"}

    def lacking_figures(self) -> set[str]:
        return set() if len(self.summary["behaviours"]) == 3 else {"simplex"}

    def table(self) -> pd.DataFrame:
        rows = self.rows
        return (
            super()
            .table()
            .assign(share=[*map(percent, rows.share, rows.share_stderr, rows.replicates)])
        )

    def brief_table(self) -> pd.DataFrame:
        shown = self.table().drop(columns="profit")
        meanings = shown.behaviour.map(meaning).mask(shown.behaviour.duplicated(), "")
        if meanings.str.len().any():
            shown.insert(2, "which is", meanings)
        return shown

    def brief_caption(self) -> str:
        return (
            f"Shares of the users are after {self.summary['generations']:,} generations. A payoff "
            "is what a user would earn in a round by that behaviour, in the last tenth of them. "
            f"{INTERVALS}"
        )
