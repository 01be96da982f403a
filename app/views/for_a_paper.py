"""A table under the reader's own labels, with the columns that the reader picks."""

from collections.abc import Sequence

import pandas as pd

from cachebid.mechanism import InputError
from cachebid.scenarios.suggestions import suggestion

from .base import View
from .readable import INTERVALS, heading_of, readable


def table_for_a_paper(
    view: View, name: str | None, labels: dict[str, str], columns: Sequence[str] | None
) -> tuple[pd.DataFrame, str]:
    """Return all of its rows as text, and what to know of them."""
    tables = view.record.tables
    if name is None:
        shown, remark = view.table(), view.caption()
    elif name in tables:
        shown, remark = readable(tables[name], headings=view.headings), INTERVALS
    else:
        raise InputError(f"there is no table {name!r}; {suggestion(name, tables)}")
    if columns is not None:
        shown = shown[[_heading_in(shown, column, view) for column in columns]]
    renamed = {f"against {old}": f"against {new}" for old, new in labels.items()}
    renamed |= {heading: new for old, new in labels.items() for heading in _spellings(old, view)}
    cells = shown.map(lambda cell: labels.get(cell, cell))
    return cells.rename(columns=renamed), remark


def _spellings(column: str, view: View) -> list[str]:
    """Return the headings that a column may be shown under."""
    return [column, heading_of(column.replace(" ", "_"), view.headings), f"{column} as played"]


def _heading_in(shown: pd.DataFrame, column: str, view: View) -> str:
    for heading in _spellings(column, view):
        if heading in shown:
            return heading
    raise InputError(f"columns: there is no column {column!r}; {suggestion(column, shown.columns)}")
