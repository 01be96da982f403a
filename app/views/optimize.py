"""The view of `optimize`."""

from typing import ClassVar

import pandas as pd

from cachebid.experiments.harness.results.wording import setting_text

from .base import View
from .readable import INTERVALS, SERVED, heading_of, marked, readable


class OptimizeView(View):
    heading = "The best setting"
    drawings: ClassVar = {"best": "optimum:goal_by_key", "heat-map": "optimum:scan_map"}

    def lacking_figures(self) -> set[str]:
        keys = list(self.summary["over"])
        return set() if len(keys) == 2 and len(self.rows.dropna(subset=keys)) else {"heat-map"}

    def table(self) -> pd.DataFrame:
        """Put each best value's near-best range behind it, and the goal first among the figures."""
        text = readable(self.rows)
        shown = text[["mechanism"]].copy()
        for key in self.summary["over"]:
            found = self.rows[[key, f"{key}_low", f"{key}_high"]].astype(object)
            shown[heading_of(key)] = [
                "{} ({} to {})".format(*map(setting_text, row)) if pd.notna(row[0]) else ""
                for row in found.to_numpy()
            ]
        figures = dict.fromkeys([self.summary["goal"], "profit", "hit_ratio", "converged"])
        return shown.join(text[list(map(heading_of, figures))])

    def brief_table(self) -> pd.DataFrame:
        shown = self.table().drop(columns="converged")
        return shown.assign(profit=marked(shown.profit, self.rows.converged))

    def brief_caption(self) -> str:
        near_best = "In brackets is the range that cannot be told from the best."
        return f"{near_best} {self.money_unit()} {SERVED} {INTERVALS}"
