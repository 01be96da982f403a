"""Leave out a table's empty rows and its footer, and account for them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ..ledger import Ledger
from .layout import is_decoration
from .rows import Chunk
from .totals import is_total


def are_blank(columns: Sequence[pa.ChunkedArray]) -> np.ndarray:
    """Mark the rows that hold nothing but spaces in all these columns."""
    blank = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        blank &= compute.equal(compute.utf8_trim_whitespace(column), "").to_numpy()
        if not blank.any():
            break
    return blank


def without_empty_rows(chunk: Chunk, ledger: Ledger) -> Chunk:
    is_empty = are_blank(chunk.columns())
    ledger.skip("empty", chunk.lines[is_empty])
    return chunk.only(~is_empty)


def without_footer(pieces: list[Chunk], ledger: Ledger) -> list[Chunk]:
    """Take totals and code fences off the end of a table, whose last rows are in these pieces."""
    while any(piece.lines.size for piece in pieces):
        last = max(pieces, key=lambda piece: piece.lines.max(initial=0))
        cells = [column[-1].as_py().strip() for column in last.columns()]
        if not (is_decoration(cells) or is_total(next(filter(None, cells), ""))):
            break
        what = "below the table" if is_decoration(cells) else "a total below the table"
        ledger.skip(what, last.lines[-1:])
        pieces = [piece.only(piece.lines < last.lines[-1]) for piece in pieces]
    return pieces
