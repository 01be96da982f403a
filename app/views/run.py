"""The view of `run`. A column is shown only if the scenario gives it a meaning."""

from functools import cached_property
from typing import ClassVar

import pandas as pd

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.wording import with_interval

from .base import View
from .readable import INTERVALS, SERVED, marked, readable, with_parts

_COSTS = {  # column: heading
    "acquisition_cost": "− contents",
    "delivery_cost": "− delivery",
    "storage_cost": "− storage",
    "backhaul_value": "+ backhaul",
}


class RunView(View):
    heading = "Comparison of mechanisms"
    drawings: ClassVar = {
        "comparison": "comparison:profit_and_welfare",
        "gains-and-losses": "gains:gains_and_losses",
        "profit-by-hit-ratio": "comparison:profit_by_hit_ratio",
        "utility-by-report": "comparison:utility_by_report",
        "stations": "stations:holdings",
        "behaviours": "agents:utility_by_behaviour",
    }

    def lacking_figures(self) -> set[str]:
        has_gains = "segments" in self.record.tables and len(self.rows) > 1
        lacking = self.empty_tables("utility-by-report", "behaviours", "stations")
        return lacking if has_gains else lacking | {"gains-and-losses"}

    def brief_table(self) -> pd.DataFrame:
        text, shown = self._text, self._text[["mechanism"]].copy()
        if self.rows.excludes.any():
            shown["turns users away"] = text.excludes
        shown["profit as played"] = marked(text.profit, self.rows.converged)
        shown = shown.assign(**self._against_baseline())
        return shown.assign(**{"a user keeps": text["user utility"], "served": text.served})

    def table(self) -> pd.DataFrame:
        rows, text = self.rows, self._text
        ceiling = self.summary["first_best_with_exclusion"]["mean"]
        shown = text[["mechanism", "excludes"]].assign(**{"profit as played": text.profit})
        shown = shown.assign(**self._against_baseline())
        if not rows.profit.equals(rows.profit_if_truthful):
            shown = shown.join(text["profit if truthful"])
        shown = shown.join(text[["user utility", "welfare"]])
        shown["of first best"] = (
            (rows.welfare / ceiling).map("{:.1%}".format) if ceiling > 0 else ""
        )
        shown = shown.join(text.filter(["cached", "served"]))
        shown["regret"] = marked(text.regret, rows.converged)
        if rows.quality_used.nunique() > 1:
            shown["quality"] = text["quality used"]
        return shown

    def tables(self) -> list[pd.DataFrame]:
        if "revenue" not in self.rows:  # stored by an earlier release
            return [self.table()]
        accounts = self._accounts()
        has_costs = list(accounts) != ["mechanism", "revenue"]  # or else that is the profit
        tables = [self.table(), *[accounts] * has_costs, self._effects()]
        if "stations" in self.record.tables:
            tables.append(readable(self.record.tables["stations"]))
        return tables

    def brief_caption(self) -> str:
        return f"{self.money_unit()} {SERVED} {INTERVALS}"

    def caption(self) -> str:
        parts = [self.money_unit(), f"{self._first_best()}.", SERVED]
        if "cached" in self.rows:
            parts.append("Cached is the part that the cache holds, whether it is bought or not.")
        parts.append("Regret is the most that any user could still gain by reporting otherwise.")
        if self.summary.get("sizes_matter"):
            parts.append(
                f"Backhaul is in {self.size_unit()}, and its saving counts every request for what "
                "is cached, paid for or not."
            )
        if "revenue" in self.rows:
            parts.append("One round in twenty earns less than a bad round.")
        paired = "; differences are paired" if len(self.rows) > 1 else ""
        return " ".join(
            [*parts, INTERVALS, f"All rows share {self.summary['draws']:,} draws{paired}."]
        )

    @cached_property
    def _text(self) -> pd.DataFrame:
        return readable(self.rows)

    def _of_the_others(self, cells: pd.Series) -> pd.Series:
        return cells.where(self.rows.mechanism != self.summary["baseline"], "")

    def _against_baseline(self) -> dict[str, list[str]]:
        if len(self.rows) == 1:
            return {}
        baseline, cells = self.summary["baseline"], self._of_the_others(self._text.difference)
        (profit,) = self.rows.profit[self.rows.mechanism == baseline]
        leads, errors = self.rows.difference, self.rows.difference_stderr
        return {f"against {baseline}": with_parts(cells, leads, errors, profit)}

    def _accounts(self) -> pd.DataFrame:
        """Show how each profit comes about."""
        text = self._text
        terms = ["terms"] if text.terms.str.len().any() else []
        shown = text[["mechanism", *terms, "revenue"]].copy()
        for column, heading in _COSTS.items():
            if self.rows[column].any():
                shown[heading] = text[column.replace("_", " ")]
        return shown

    def _effects(self) -> pd.DataFrame:
        text = self._text
        shown = text[["mechanism"]].assign(**{"profit in a bad round": text["profit low"]})
        if len(self.rows) > 1:
            # Where losses are near the noise, the interval covers most of 0 to 100%.
            is_clear = 2 * T_95 * self.rows.worse_off_stderr < 0.5
            shown["users worse off"] = self._of_the_others(
                text["worse off"].where(is_clear, "unclear")
            )
        if self.summary["sizes_matter"]:
            shown = shown.join(text[["bytes served", "backhaul saved"]])
        return shown

    def _first_best(self) -> str:
        for_all, ceiling = self.summary["first_best"], self.summary["first_best_with_exclusion"]
        text = f"First-best welfare is {with_interval(**for_all)}"
        noise = max(T_95 * ceiling["stderr"], 1e-4 * ceiling["mean"])
        if ceiling["mean"] - for_all["mean"] <= noise:
            return text
        most = with_interval(**ceiling)
        return f"{text}, or {most} if users may be turned away, which is the 100% above"
