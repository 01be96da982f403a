"""Read samples of what users would pay."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..formats.opening import open_table
from ..ledger import Ledger, Reading
from ..sources import ValuesSource
from ..tables.amounts import is_number, usable_numbers
from ..tables.dates import holds_stamps
from ..tables.rows import Rows
from ..tables.table import Table
from ..tables.totals import drop_totals
from ..vocabulary import NAMES, stem, words

_BIDS = re.compile(
    r"(max|high(est)?|open(ing)?|winning|final)?(bids?|gebote?)(price|amount|value)?"
)


@dataclass(frozen=True, eq=False)
class Values:
    """Finite values of at least 0 in file order and, if asked for, the segment of each."""

    values: np.ndarray
    segments: np.ndarray | None
    reading: Reading


def read_values(source: ValuesSource, base: Path) -> Values:
    """Read a column of values; a relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    asked = [source.column, source.segment]
    with open_table(path, ledger, asked, least_columns=2 if source.segment else 1) as table:
        rows = _rows(table, source)
    values = usable_numbers(rows, rows.columns["value"], "value")
    drop_totals(rows, "value", values)
    rows.reject(values < 0, rows.columns["value"], "value", "is negative")
    segments = None
    if source.segment:
        rows.drop_blank("segment")
        cells = rows.columns["segment"]
        segments = np.array(cells.texts, dtype=object)[cells.codes[rows.kept]]
    # Adding zero turns -0.0 into 0.0.
    return Values(values[rows.kept] + 0.0, segments, ledger.close("values", rows.used))


def _rows(table: Table, source: ValuesSource) -> Rows:
    """Read the values, any segments, and the first other column, which may label totals."""
    segment = {"segment": table.find(source.segment, "segment")} if source.segment else {}
    if source.column:
        column = table.find(source.column, "column")
    else:
        column = _obvious_column(table, list(segment.values()))
    if any(map(_BIDS.fullmatch, words(table.name(column)))):
        table.ledger.warnings.append(
            f"column {table.label(column)!r} seems to hold bids, but is read as values. Bidders "
            "who pay their own bids offer less than their values, so profits would come out too "
            "low; bids equal values only under a truthful rule, such as second price"
        )
    others = [at for at in table.live if at != column and at not in segment.values()]
    return table.rows({"value": column, **segment}, label=others[0] if others else None)


def _obvious_column(table: Table, taken: list[int]) -> int:
    """The only column, or the only one named like a value, or the only one of numbers."""
    columns = [position for position in table.live if position not in taken]
    named = [at for at in columns if stem(table.name(at)) in NAMES["value"]]
    numeric = [at for at in columns if table.is_numeric(at) and not _is_label(table, at)]
    for candidates in (columns, named, numeric):
        if len(candidates) == 1:
            return candidates[0]
    otherwise = ""
    if table.ledger.facts.get("separator") == "," and all(
        is_number(",".join(row.cells)) for row in table.layout.sample
    ):
        option = table.ledger.option
        otherwise = (
            f"if each line is one number, {option('decimal', ',')} for decimal commas or "
            f"{option('decimal', '.')} for thousands commas"
        )
    cause = "several columns could hold the values" if numeric else "no column holds the values"
    raise table.unsettled(cause, "column", otherwise=otherwise)


def _is_label(table: Table, position: int) -> bool:
    """An id, a date or a row number is made of digits, but is not an amount."""
    name = table.name(position)
    is_row_number = bool(table.layout.names) and not name
    if is_row_number or position == table.layout.index or holds_stamps(table.sample(position)):
        return True
    return stem(name) in NAMES["user"] + NAMES["content"] + NAMES["other"]
