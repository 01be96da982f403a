"""Read samples of what users would pay, their bids, or the prices that they answered."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..formats.opening import open_table
from ..ledger import Ledger, Reading
from ..sources import BidsSource, OffersSource, ValuesSource
from ..tables.amounts import is_number, usable_numbers
from ..tables.answers import answer_columns, is_named_as_answers, read_answers
from ..tables.dates import holds_stamps
from ..tables.rows import Rows
from ..tables.table import Table
from ..tables.totals import drop_totals
from ..vocabulary import NAMES, stem, words

_BIDS = re.compile(
    r"(max|high(est)?|open(ing)?|winning|final)?(bids?|gebote?)(price|amount|value)?"
)
_PRICES = frozenset({"price", "offer", "offered", "fee", "preis", "prix"})


@dataclass(frozen=True, eq=False)
class Values:
    """Finite amounts of at least 0 in file order and, if asked for, the segment of each."""

    values: np.ndarray
    segments: np.ndarray | None
    reading: Reading
    accepted: np.ndarray | None = None  # of each offer
    seems_offers: bool = False  # whether a file that was read as values has answers too


def read_values(source: ValuesSource, base: Path) -> Values:
    """Read a column of values, bids or prices; a relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    asked = [source.column, source.segment, getattr(source, "answer", None)]
    least = 1 + bool(source.segment) + isinstance(source, OffersSource)
    with open_table(path, ledger, asked, least) as table:
        columns = _columns(table, source)
        seems_offers = source.noun == "value" and _warn_of_other_meanings(table, columns)
        others = [at for at in table.live if at not in columns.values()]
        rows = table.rows(columns, label=others[0] if others else None)  # which may label totals
    values = _amounts(rows, source)
    accepted = read_answers(rows) if "answer" in columns else None
    segments = None
    if source.segment:
        rows.drop_blank("segment")
        cells = rows.columns["segment"]
        segments = np.array(cells.texts, dtype=object)[cells.codes[rows.kept]]
    return Values(
        values[rows.kept] + 0.0,  # which turns -0.0 into 0.0
        segments,
        ledger.close("offers" if "answer" in columns else f"{source.noun}s", rows.used),
        None if accepted is None else accepted[rows.kept],
        seems_offers,
    )


def _columns(table: Table, source: ValuesSource) -> dict[str, int]:
    """Find the amounts, and any segments and answers."""
    found = {"segment": table.find(source.segment, "segment")} if source.segment else {}
    if source.column:
        found[source.noun] = table.find(source.column, "column")
    if isinstance(source, OffersSource):
        found["answer"] = _answer_column(table, source, list(found.values()))
    if not source.column:
        found[source.noun] = _obvious_column(table, list(found.values()), source.noun)
    return {source.noun: found[source.noun], **found}


def _amounts(rows: Rows, source: ValuesSource) -> np.ndarray:
    noun = source.noun
    cells = rows.columns[noun]
    if isinstance(source, BidsSource):  # one who stayed out is a rival too
        cells = cells.mapped(lambda text: "0" if text.casefold() == "out" else text)
    amounts = usable_numbers(rows, cells, noun)
    drop_totals(rows, noun, amounts)
    rows.reject(amounts < 0, cells, noun, "is negative")
    if isinstance(source, BidsSource):
        fault = f"is below the reserve of {source.reserve:g} (write 0 for a user who stayed out)"
        rows.reject((amounts > 0) & (amounts < source.reserve), cells, noun, fault)
    return amounts


def _answer_column(table: Table, source: OffersSource, taken: list[int]) -> int:
    if source.answer:
        return table.find(source.answer, "answer")
    named = [at for at in table.live if at not in taken and is_named_as_answers(table, at)]
    candidates = answer_columns(table, taken) or named
    if len(candidates) != 1:
        cause = "several columns could hold" if candidates else "no column of yes and no holds"
        raise table.unsettled(f"{cause} the answers", "answer")
    return candidates[0]


def _warn_of_other_meanings(table: Table, columns: dict[str, int]) -> bool:
    """Warn if the values seem to be bids or offered prices, and say whether it is the latter."""
    label, name = table.label(columns["value"]), words(table.name(columns["value"]))
    if any(map(_BIDS.fullmatch, name)):
        table.ledger.warnings.append(
            f"column {label!r} seems to hold bids, but is read as values. Bidders who pay their "
            "own bids offer less than their values, so profits would come out too low; for such "
            'bids, use kind = "bids" (--bids)'
        )
        return False
    for at in answer_columns(table, list(columns.values())):
        if is_named_as_answers(table, at) or not _PRICES.isdisjoint(name):
            table.ledger.warnings.append(
                f"column {table.label(at)!r} seems to answer the prices in column {label!r}, and a "
                'price that was declined is no value; for offers, use kind = "offers" (--offers)'
            )
            return True
    return False


def _obvious_column(table: Table, taken: list[int], noun: str) -> int:
    """Return the only column, or the only one with a telling name, or the only one of numbers."""
    columns = [position for position in table.live if position not in taken]
    named = [at for at in columns if stem(table.name(at)) in NAMES["value"]]
    numeric = [at for at in columns if table.is_numeric(at) and not _is_label(table, at)]
    exact = [at for at in named if noun != "value" and stem(table.name(at)) == noun]
    for candidates in (columns, exact, named, numeric):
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
    cause = "several columns could hold" if numeric else "no column holds"
    raise table.unsettled(f"{cause} the {noun}s", "column", otherwise=otherwise)


def _is_label(table: Table, position: int) -> bool:
    """An id, a date or a row number is made of digits, but is not an amount."""
    name = table.name(position)
    is_row_number = bool(table.layout.names) and not name
    if is_row_number or position == table.layout.index or holds_stamps(table.sample(position)):
        return True
    return stem(name) in NAMES["user"] + NAMES["content"] + NAMES["other"]
