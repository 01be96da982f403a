"""Any table as people read it: each estimate beside its 95% interval."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cachebid.agents.sampling import T_95, is_dust
from cachebid.experiments.harness.results.wording import (
    amount,
    part_of,
    percent,
    replicates_of,
    with_interval,
)

INTERVALS = "± is half a 95% interval."
UNSETTLED = " (not converged)"
SERVED = "Served is the part of all requests that users get from the cache."

_MONEY = r"^(?:profit|difference|user_utility|welfare|payment|utility|gain|loss|report)(?!.*\.)"
#: These are shown as percentages.
_PARTS = ("hit_ratio", "byte_hit_ratio", "cached", "served", "share_used", "worse_off")
HEADINGS = {
    "distance_from_truth": "gap to value",
    "equilibrium": "outcome",
    "hit_ratio": "served",
    "byte_hit_ratio": "bytes served",
}


def readable(
    table: pd.DataFrame, left_out: str = "", headings: Mapping[str, str] = HEADINGS
) -> pd.DataFrame:
    """Return it as text, with each `x_stderr` folded into its `x`. `left_out` matches columns."""
    table, replicates, shown = _without_dust(table), replicates_of(table), {}
    if "regret_stderr" in table:  # an exact regret would otherwise show six digits
        rounded = table.regret.map("{:.2g}".format).astype(float)
        table["regret"] = table.regret.where(table.regret_stderr > 0, rounded)
        least = table.regret / 100  # finer digits of a regret would only be clutter
        table["regret_stderr"] = table.regret_stderr.clip(least.where(table.regret_stderr > 0, 0))
    for name in table.columns[~table.columns.str.fullmatch(left_out)]:
        heading = heading_of(name, headings)
        if f"{name}_stderr" in table:
            pairs = table[[name, f"{name}_stderr"]].to_numpy(float).tolist()
            text = percent if name in _PARTS else with_interval
            shown[heading] = [text(x, error, replicates) if x == x else "" for x, error in pairs]
        elif not name.endswith("_stderr"):
            shown[heading] = [_cell(value) for value in table[name].tolist()]
    return pd.DataFrame(shown)


def with_parts(cells: pd.Series, changes: pd.Series, errors: pd.Series, whole: float) -> list[str]:
    """Put each change's percentage of the `whole` behind its cell, unless it may be noise."""
    pairs = zip(cells, changes.where(changes.abs() > T_95 * errors, 0), strict=True)
    return [cell and cell + part_of(change, whole, signed=True) for cell, change in pairs]


def marked(cells: pd.Series, converged: pd.Series) -> pd.Series:
    """Mark the cells whose play did not converge."""
    return cells.where(converged.to_numpy(bool), cells + UNSETTLED)


def heading_of(column: str, headings: Mapping[str, str] = HEADINGS) -> str:
    return column if "." in column else headings.get(column, column.replace("_", " "))


def _without_dust(table: pd.DataFrame) -> pd.DataFrame:
    money = table.filter(regex=_MONEY).select_dtypes(float)
    return table.assign(**money.mask(is_dust(money, money.abs().max().max()), 0.0))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value != value:
        return ""
    return amount(value) if isinstance(value, float) else str(value)
