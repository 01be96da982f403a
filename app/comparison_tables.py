"""The tables of `run`. A column is shown only if the scenario gives it a meaning."""

import pandas as pd

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.wording import percent, with_interval

from .readable import HITS, INTERVALS, readable

_COSTS = {  # column: heading
    "acquisition_cost": "− contents",
    "delivery_cost": "− delivery",
    "storage_cost": "− storage",
    "backhaul_value": "+ backhaul",
}


def tables(record: Record) -> list[pd.DataFrame]:
    text = readable(record.table)
    if "revenue" not in record.table:  # stored by an earlier release
        return [_profits(record, text)]
    accounts = _accounts(record, text)
    is_only_profit = list(accounts) == ["mechanism", "revenue"]
    return [_profits(record, text), *[accounts] * (not is_only_profit), _effects(record, text)]


def caption(record: Record) -> str:
    parts = [f"{_first_best(record)}.", HITS]
    if record.summary.get("sizes_matter"):
        parts.append(
            "Backhaul is in the unit of sizes, which is MB for a log, and its saving counts every "
            "request for what is cached, paid for or not."
        )
    if "revenue" in record.table:
        parts.append("One round in twenty earns less than a bad round.")
    paired = "; differences are paired" * (len(record.table) > 1)
    return " ".join(
        [*parts, INTERVALS, f"All rows share {record.summary['draws']:,} draws{paired}."]
    )


def _profits(record: Record, text: pd.DataFrame) -> pd.DataFrame:
    table, baseline = record.table, record.summary["baseline"]
    ceiling = record.summary["first_best_with_exclusion"]["mean"]
    shown = text[["mechanism", "excludes", "profit"]].rename(columns={"profit": "profit as played"})
    if len(table) > 1:
        shown[f"against {baseline}"] = text.difference.where(table.mechanism != baseline, "")
    if not table.profit.equals(table.profit_if_truthful):
        shown = shown.join(text["profit if truthful"])
    shown = shown.join(text[["user utility", "welfare"]])
    shown["of first best"] = (table.welfare / ceiling).map("{:.1%}".format) if ceiling > 0 else ""
    shown["hit ratio"] = _percents(table, "served")  # its name in every release
    shown["regret"] = text.regret.where(table.converged, text.regret + " (not converged)")
    if table.quality_used.nunique() > 1:
        shown["quality"] = text["quality used"]
    return shown


def _accounts(record: Record, text: pd.DataFrame) -> pd.DataFrame:
    """How each profit comes about."""
    shown = text[["mechanism", *["terms"] * bool(text.terms.str.len().any()), "revenue"]].copy()
    for column, heading in _COSTS.items():
        if record.table[column].any():
            shown[heading] = text[column.replace("_", " ")]
    return shown


def _effects(record: Record, text: pd.DataFrame) -> pd.DataFrame:
    table, baseline = record.table, record.summary["baseline"]
    shown = text[["mechanism"]].assign(**{"profit in a bad round": text["profit low"]})
    if len(table) > 1:
        # Where gains are within the noise, the interval covers most of 0 to 100%.
        is_clear = 2 * T_95 * table.worse_off_stderr < 0.5
        worse_off = _percents(table, "worse_off").where(is_clear, "unclear")
        shown["users worse off"] = worse_off.where(table.mechanism != baseline, "")
    if record.summary["sizes_matter"]:
        shown["byte hit ratio"] = _percents(table, "byte_hit_ratio")
        shown["backhaul saved"] = text["backhaul saved"]
    return shown


def _percents(table: pd.DataFrame, column: str) -> pd.Series:
    return pd.Series(map(percent, table[column], table[f"{column}_stderr"]))


def _first_best(record: Record) -> str:
    for_all, ceiling = record.summary["first_best"], record.summary["first_best_with_exclusion"]
    text = f"First-best welfare is {with_interval(**for_all)}"
    if ceiling["mean"] - for_all["mean"] <= max(T_95 * ceiling["stderr"], 1e-4 * ceiling["mean"]):
        return text
    most = with_interval(**ceiling)
    return f"{text}, or {most} if users may be turned away, which is the 100% above"
