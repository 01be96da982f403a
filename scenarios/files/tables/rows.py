"""Columns held as small integer codes, so that work on text is done once per distinct text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..ledger import Ledger, shown
from ..vocabulary import SHEET_ERRORS

TEXT = pa.large_string()


class Chunk(NamedTuple):
    """Some rows of a table."""

    cells: np.ndarray | pa.Table  # [rows, columns] of text
    lines: np.ndarray  # the line on which each row starts

    def columns(self) -> list[pa.ChunkedArray]:
        if isinstance(self.cells, pa.Table):
            return self.cells.columns
        return [as_column(texts) for texts in self.cells.T]

    def only(self, rows: np.ndarray) -> "Chunk":
        """Keep the rows that are marked."""
        if rows.all():
            return self
        cells = self.cells[rows] if isinstance(self.cells, np.ndarray) else self.cells.filter(rows)
        return Chunk(cells, self.lines[rows])

    def as_objects(self) -> "Chunk":
        if isinstance(self.cells, np.ndarray):
            return self
        return Chunk(np.column_stack([own.to_numpy() for own in self.cells.columns]), self.lines)


def as_column(texts: np.ndarray) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([pa.array(texts, TEXT)])
    except UnicodeEncodeError:  # half of a surrogate pair
        return as_column(np.array([own.encode(errors="backslashreplace") for own in texts], object))


@dataclass(frozen=True)
class Cells:
    """One column: the text of row i is `texts[codes[i]]`."""

    codes: np.ndarray
    texts: list[str]
    position: int | None = None  # of the column in its table

    @classmethod
    def end_to_end(cls, columns: Sequence["Cells"]) -> "Cells":
        """Join the columns of several files into one."""
        if len(columns) == 1:
            return columns[0]
        firsts = np.cumsum([0, *(len(cells.texts) for cells in columns[:-1])])
        codes = [cells.codes + first for cells, first in zip(columns, firsts, strict=True)]
        texts = [text for cells in columns for text in cells.texts]
        return _merged(np.concatenate(codes), texts, None)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def where(self, holds: Callable[[str], object]) -> np.ndarray:
        return np.fromiter(map(holds, self.texts), bool, len(self.texts))[self.codes]

    def equals(self, text: str) -> np.ndarray:
        return self.codes == (self.texts.index(text) if text in self.texts else -1)

    def among(self, texts: frozenset[str]) -> np.ndarray:
        if texts.isdisjoint(self.texts):
            return np.zeros(self.codes.shape, dtype=bool)
        return self.where(texts.__contains__)

    def mapped(self, change: Callable[[str], str]) -> "Cells":
        """Change each text. Texts that become equal share a code."""
        return _merged(self.codes, list(map(change, self.texts)), self.position)

    def paired(self, other: "Cells", join: Callable[[str, str], str]) -> "Cells":
        """Join the texts of two columns, row by row."""
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * len(other.texts) + other.codes)
        ours, theirs = (part.tolist() for part in np.divmod(pairs, max(len(other.texts), 1)))
        texts = [join(self.texts[a], other.texts[b]) for a, b in zip(ours, theirs, strict=True)]
        return _merged(codes, texts, other.position)

    def select(self, rows: np.ndarray) -> "Cells":
        """Keep the chosen rows, with their texts in order of first appearance."""
        if rows.all():
            return self
        codes, used = pd.factorize(self.codes[rows])
        return Cells(codes.astype(np.int32), [self.texts[code] for code in used.tolist()])


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate them, without copying a single one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _merged(codes: np.ndarray, texts: list[str], position: int | None) -> Cells:
    merged, distinct = pd.factorize(np.array(texts, dtype=object))
    return Cells(merged.astype(np.int32)[codes], distinct.tolist(), position)


class Rows:
    """The columns that a reader asked for, by role, and which rows are still in use."""

    def __init__(self, ledger: Ledger, lines: np.ndarray, columns: dict[str, Cells]) -> None:
        self.ledger = ledger
        self.lines = lines
        self.columns = columns
        self.kept = np.ones(len(lines), dtype=bool)

    @property
    def used(self) -> int:
        return int(self.kept.sum())

    def first(self, mask: np.ndarray) -> int | None:
        """Return the first row in use for which the mask holds."""
        mask = mask & self.kept
        return int(mask.argmax()) if mask.any() else None

    def drop(self, mask: np.ndarray, reason: str) -> None:
        if mask.any():
            self.ledger.skip(reason, self.lines[mask & self.kept])
            self.kept &= ~mask

    def drop_blank(self, *roles: str) -> None:
        """Drop the rows with no id, or with a failed formula in its place."""
        for role in roles:
            self.drop(self.columns[role].equals(""), f"no {role}")
            self.drop(self.columns[role].among(SHEET_ERRORS), f"the {role} is a spreadsheet error")

    def reject(self, mask: np.ndarray, cells: Cells, what: str, fault: str) -> None:
        """Stop at the first of these rows, or drop them all if the user has asked for that."""
        if (row := self.first(mask)) is not None:
            cause = f"the {what} {shown(cells.text(row))} {fault}"
            self.ledger.require_skipping_allowed(cause, self.lines[row], cells.position)
            self.drop(mask, f"the {what} {fault}")

    def first_of_each(self, key: str, others: dict[str, np.ndarray]) -> np.ndarray:
        """Mark the first row for each text of column `key`. Later ones must agree with it."""
        rows = np.flatnonzero(self.kept)
        codes = self.columns[key].codes[rows]
        first_row = np.full(len(self.columns[key].texts), len(self.lines))
        np.minimum.at(first_row, codes, rows)
        earlier = first_row[codes]
        for role, values in others.items():
            differs = np.flatnonzero(values[rows] != values[earlier])
            if differs.size:
                row, before, cells = rows[differs[0]], earlier[differs[0]], self.columns[role]
                raise self.ledger.error(
                    f"{shown(self.columns[key].text(row))} has the {role} {shown(cells.text(row))}"
                    f" here and {shown(cells.text(before))} on line {self.lines[before]}",
                    self.lines[row],
                )
        is_first = np.zeros_like(self.kept)
        is_first[earlier] = True
        return is_first
