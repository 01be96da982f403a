"""Which tables a result shows first, and what a reader needs to know of them."""

from collections.abc import Sequence

import pandas as pd

from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.wording import setting_text
from cachebid.mechanism import InputError
from cachebid.scenarios.suggestions import suggestion

from . import comparison_tables
from .readable import HITS, INTERVALS, heading_of, readable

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
    if record.kind == "optimize":
        return [_best_settings(record)]
    if has_gaining_search(record):  # the checks of one user alone would bury that
        found = record.tables["other-deviations"]
        return [readable(found[found.profitable], "profitable"), _main_table(record, most_rows)]
    return [_main_table(record, most_rows)]


def has_gaining_search(record: Record) -> bool:
    """Whether an audit found a coalition or a disguise that pays."""
    searches = record.summary.get("coalitions", []) + record.summary.get("disguises", [])
    return any(search["profitable"] for search in searches)


def table_for_a_paper(
    record: Record, name: str | None, labels: dict[str, str], columns: Sequence[str] | None
) -> tuple[pd.DataFrame, str]:
    """All of its rows as text, under the reader's `labels`; and what to know of them."""
    if name is None:
        shown, remark = shown_tables(record, len(record.table))[0], caption(record)
    elif name in record.tables:
        shown, remark = readable(record.tables[name]), INTERVALS
    else:
        raise InputError(f"there is no table {name!r}; {suggestion(name, record.tables)}")
    if columns is not None:
        shown = shown[[_heading_in(shown, own) for own in columns]]
    renamed = {f"against {old}": f"against {new}" for old, new in labels.items()}
    renamed |= {own: new for old, new in labels.items() for own in _spellings(old)}
    cells = shown.map(lambda cell: labels.get(cell, cell))
    return cells.rename(columns=renamed), remark


def _spellings(column: str) -> list[str]:
    """The headings that a column may be shown under."""
    return [column, heading_of(column), f"{column} as played"]


def _heading_in(shown: pd.DataFrame, column: str) -> str:
    for heading in (own for own in _spellings(column) if own in shown):
        return heading
    raise InputError(f"columns: there is no column {column!r}; {suggestion(column, shown.columns)}")


def _best_settings(record: Record) -> pd.DataFrame:
    """Each best value has its near-best range behind it, and the goal is the first figure."""
    table, text = record.table, readable(record.table)
    shown = text[["mechanism"]].copy()
    for key in record.summary["over"]:
        found = table[[key, f"{key}_low", f"{key}_high"]].astype(object)
        shown[heading_of(key)] = [
            "{} ({} to {})".format(*map(setting_text, row)) if pd.notna(row[0]) else ""
            for row in found.to_numpy()
        ]
    figures = dict.fromkeys([record.summary["goal"], "profit", "hit_ratio", "converged"])
    return shown.join(text[list(map(heading_of, figures))])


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
            "Each check is of one user on its own. Ex post is in every single auction; interim, "
            "on average over the others' types."
        )
        has_errors = record.table.worst_stderr.any() or has_gaining_search(record)
        return f"{senses} {INTERVALS}" if has_errors else senses
    if record.kind == "optimize":
        return f"In brackets is the range that cannot be told from the best. {INTERVALS}"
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
