"""Turn rows of any length into a rectangle, and account for those that are not data."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from ..ledger import Ledger, shown
from .layout import is_decoration
from .rows import Chunk
from .totals import is_total

#: Stands for bytes that are not text. Unicode sets this character aside for such uses.
UNDECODED = "\ufdd0"


def rectangle(
    rows: Sequence[Sequence[str]],
    lines: Sequence[int],
    width: int,
    positions: Sequence[int],
    ledger: Ledger,
    *,
    ends_file: bool,
) -> Chunk:
    """The cells at `positions` of the rows that are data. Short rows are padded."""
    joined, numbers = ["".join(row).strip() for row in rows], np.array(lines, dtype=np.int64)
    is_data = np.fromiter(map(bool, joined), bool, len(rows))
    ledger.skip("empty", numbers[~is_data])
    is_data &= are_text(joined, numbers, ledger)
    if ends_file:
        _drop_footer(rows, numbers, is_data, ledger)
    rows = list(rows)
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    for index in np.flatnonzero(is_data & (lengths != width)):
        row = rows[index]
        if extra := next((cell for cell in row[width:] if cell.strip()), None):
            ledger.require_skipping_allowed(
                f"{len(row)} fields where the table has {width}, from {shown(extra)} on; "
                "a field that holds the separator needs quotes around it",
                numbers[index],
            )
            ledger.skip("more fields than the table has", [numbers[index]])
            is_data[index] = False
        rows[index] = [*row, *[""] * (width - len(row))]
    data = [row for row, keep in zip(rows, is_data.tolist(), strict=True) if keep]
    cells = np.empty((len(data), len(positions)), dtype=object)
    for column, position in enumerate(positions):
        cells[:, column] = list(map(itemgetter(position), data))
    return Chunk(cells, numbers[is_data])


def are_text(rows: Sequence[str], lines: np.ndarray, ledger: Ledger) -> np.ndarray:
    is_text = np.fromiter((UNDECODED not in row for row in rows), bool, len(rows))
    ledger.skip("not text in the file's encoding", lines[~is_text])
    return is_text


def is_footer(cells: Sequence[str]) -> bool:
    return is_decoration(cells) or is_total(next(cell.strip() for cell in cells if cell.strip()))


def _drop_footer(
    rows: Sequence[Sequence[str]], lines: np.ndarray, is_data: np.ndarray, ledger: Ledger
) -> None:
    for index in np.flatnonzero(is_data)[::-1]:
        if not is_footer(rows[index]):
            return
        what = "below the table" if is_decoration(rows[index]) else "a total below the table"
        ledger.skip(what, [lines[index]])
        is_data[index] = False
