"""The view of `play`."""

from typing import ClassVar

import pandas as pd

from .base import View
from .readable import INTERVALS, SERVED


class PlayView(View):
    heading = "Repeated play"
    left_out = r"replicates|difference.*"
    drawings: ClassVar = {
        "rounds": "agents:paths",
        "rounds-by-behaviour": "agents:paths_by_behaviour",
    }

    def brief_table(self) -> pd.DataFrame:
        return self.table().drop(columns="welfare").rename(columns={"user utility": "a user keeps"})

    def brief_caption(self) -> str:
        last = self.summary["last_rounds"]
        return (
            f"Figures are for one round, as means over the last {last:,} of each repeat. {SERVED} "
            f"{INTERVALS}"
        )
