"""The view of `sweep`."""

from typing import ClassVar

import pandas as pd

from cachebid.experiments.sweep.frontier import WEIGHT

from .base import View
from .readable import INTERVALS, heading_of, marked


class SweepView(View):
    left_out = (
        r"profit_(if|low|behind).*|welfare.*|served.*|regret_bound|tolerance|excludes|quality_used|"
        r"draws|terms|revenue.*|\w+_cost(_stderr)?|backhaul_(saved|value).*|byte_hit.*"
    )
    drawings: ClassVar = {
        "frontier": "studies:frontier",
        "profit": "studies:sweep_profit",
        "heat-map": "studies:sweep_map",
        "user-utility": "studies:sweep_utility",
        "hit-ratio": "studies:sweep_hit_ratio",
        "profit-by-hit-ratio": "studies:sweep_trade_off",
        "behaviours": "agents:swept_behaviours",
    }

    def lacking_figures(self) -> set[str]:
        lacking = self.empty_tables("behaviours")
        if WEIGHT not in self.summary["vary"]:
            lacking.add("frontier")
        return lacking if len(self.summary["vary"]) == 2 else lacking | {"heat-map"}

    def brief_table(self) -> pd.DataFrame:
        """Give each point one row, with the profits side by side if there are several."""
        shown = self.table()
        if shown.empty:
            return shown
        keys = [heading_of(key) for key in self.summary["vary"]]
        shown["profit"] = marked(shown.profit, self.rows.converged)
        if shown.mechanism.nunique() == 1:
            return shown[[*keys, "mechanism", "profit", "user utility"]].join(
                shown.filter(["served"])
            )
        points = self.rows.groupby(list(self.summary["vary"]), sort=False, dropna=False).ngroup()
        profits = shown.groupby([points, "mechanism"]).profit.first().unstack(fill_value="")
        beside = shown.groupby(points)[keys].first()
        return pd.concat([beside, profits[shown.mechanism.unique()]], axis=1)

    def brief_caption(self) -> str:
        if self.rows.mechanism.nunique() < 2:
            return self.caption()
        return (
            f"Each cell is a profit as played. {self.caption()} Leads are measured on the same "
            "draws, and so are surer than these errors suggest."
        )

    def caption(self) -> str:
        return f"{self.money_unit()} {INTERVALS}"
