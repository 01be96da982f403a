"""Which tables a result shows first, and what a reader needs to know of them."""

import pandas as pd

from cachebid.experiments.harness.results.record import Record

from . import comparison_tables
from .readable import HITS, INTERVALS, readable

_SHARE_USED = "The share used is the part of what paying users were sold that they then requested."
#: Columns that are in the files, but not in the main table as it is shown.
_LEFT_OUT = {
    "sweep": r"profit_if.*|welfare.*|served.*|regret_bound|tolerance|excludes|quality_used|draws|"
    r"terms|revenue.*|\w+_cost(_stderr)?|backhaul_(saved|value).*|byte_hit.*|profit_low.*",
    "equilibrium": r"welfare.*|truth_is_best|best_interval_width|users_checked",
    "play": r"replicates|difference.*",
    "evolve": "replicates",
    "replay": "capacity_size|is_mechanism",
    "fit": "family",
    "sample-size": "replicates",
}


def shown_tables(record: Record, most_rows: int = 200) -> list[pd.DataFrame]:
    """The main one first."""
    if record.kind == "run":
        return comparison_tables.tables(record)
    return [_main_table(record, most_rows)]


def _main_table(record: Record, most_rows: int) -> pd.DataFrame:
    table = record.table.head(most_rows)
    if record.kind == "equilibrium":
        outcomes = [f"no. {number}" if number else "none" for number in table.equilibrium]
        table = table.drop(columns="equilibrium")
        table = table.assign(equilibrium=outcomes) if len(table) > 1 else table
    if record.kind == "replay":
        table = table.drop(columns="capacity") if record.table.capacity.nunique() == 1 else table
        if not record.table.is_mechanism.any():
            table = table.drop(columns=table.filter(regex="^(prefetch|share_used)").columns)
    return readable(table, _LEFT_OUT.get(record.kind, "")).replace({"report": {"": "out"}})


def caption(record: Record) -> str:
    """What a reader needs to know of the main table."""
    if record.kind == "run":
        return comparison_tables.caption(record)
    if record.kind == "audit":
        senses = (
            "These checks are of one user on its own. Ex post is in every single auction; interim, "
            "on average over the others' types."
        )
        return f"{senses} {INTERVALS}" if record.table.worst_stderr.any() else senses
    if record.kind == "play":
        last = record.summary["last_rounds"]
        return f"Means over the last {last:,} rounds of each repeat. {HITS} {INTERVALS}"
    if record.kind == "replay":
        return (
            "Figures are over the test requests. Backhaul is what is fetched from the origin, in "
            "the unit of sizes, which for a log is MB."
        ) + (f" {_SHARE_USED} {INTERVALS}" if record.table.is_mechanism.any() else "")
    if record.kind == "evolve":
        return (
            f"Shares and profit are after {record.summary['generations']:,} generations. A payoff "
            f"is what a user would earn by that behaviour, in the last tenth of them. {INTERVALS}"
        )
    if record.kind == "equilibrium":
        regret = "Regret is the most that any user could still gain by reporting otherwise."
        gap = "The gap to value is how far a learner's report typically lies from its true value."
        outcome = " Starts with the same outcome reached the same equilibrium."
        return f"{regret} {gap}{outcome * (len(record.table) > 1)} {INTERVALS}"
    return INTERVALS if record.table.columns.str.endswith("_stderr").any() else ""
