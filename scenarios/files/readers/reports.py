"""Read the reports of one auction."""

from pathlib import Path

import numpy as np
import pandas as pd

from ... import limits
from ..formats.opening import open_table
from ..ledger import Ledger, shown
from ..sources import FileSource
from ..tables.amounts import is_number, parse_numbers
from ..tables.rows import Cells, Chunk, Rows
from ..tables.table import Table
from ..vocabulary import STAYS_OUT, clean


def read_reports(path: Path) -> np.ndarray:
    """One row or one column of numbers in the users' order; NaN for `nan` or `out`."""
    ledger = Ledger(str(path), FileSource(file=str(path)))
    with open_table(Path(path), ledger, [], least_columns=1) as table:
        texts, lines = _cells(table, ledger)
    if len(texts) == 1 and not is_number(texts[0]):
        texts = texts[0].split()
        lines *= len(texts)
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    cells = Cells(codes, distinct.tolist())
    rows = Rows(ledger, np.array(lines), {})
    reports = parse_numbers(rows, cells)
    stays_out = cells.where(lambda text: text.casefold() in STAYS_OUT)
    if (row := rows.first(~np.isfinite(reports) & ~stays_out)) is not None:
        raise ledger.error(
            f"report {row + 1}, {shown(cells.text(row))}, is not a finite number; write out or "
            "nan for a user who stays out",
            lines[row],
        )
    ledger.close("reports", len(reports))
    return reports


def _cells(table: Table, ledger: Ledger) -> tuple[list[str], list[int]]:
    """Return the text and the line of each report."""
    # A gap in a row would shift the later reports to other users, so it is read, and refused.
    live = _without_index(table)
    columns = range(live[0], live[-1] + 1)
    texts: list[str] = []
    lines: list[int] = []
    for chunk in map(Chunk.as_objects, table.read_chunks(table.layout, columns)):
        texts += map(clean, chunk.cells.ravel())
        lines += np.repeat(chunk.lines, len(columns)).tolist()
        if len(columns) > 1 and lines and lines[0] != lines[-1]:
            raise ledger.error(
                f"the reports must be one row or one column, but there are {len(columns)} "
                "columns and several rows; decimal commas in a column need a header above them"
            )
        ledger.require_at_most(len(texts), limits.MAX_USERS, "reports")
    return texts, lines


def _without_index(table: Table) -> list[int]:
    """Reports go by their order, so a pandas index may only count them."""
    index = table.layout.index
    if index is None or table.live == [index]:
        return table.live
    labels = pd.to_numeric(pd.Series(table.sample(index)), errors="coerce")
    if not labels.is_monotonic_increasing:
        raise table.ledger.error(
            "reports go by the order of the users, so the labels of its index would be ignored; "
            "put the rows in that order, and save them with index=False"
        )
    return [position for position in table.live if position != index]
