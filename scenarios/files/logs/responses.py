"""What each response moved, and what it shows of its content's size."""

import re
from typing import NamedTuple

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats

from ..tables.amounts import parse_numbers, reject_unreadable
from ..tables.rows import Rows
from ..vocabulary import MISSING, name_key
from .log_columns import bytes_in_unit, status_code

# A number alone, or the last of a Content-Range such as `bytes 0-99/1000`.
_EXTENT = re.compile(r"(?:.*/)?(\d{1,18})(?:\.0)?\W*")


class Responses(NamedTuple):
    """Each array has an entry for each row, in bytes."""

    sent: Floats
    shown_sizes: Floats  # 0 where the row shows none
    is_piece: Flags  # whether it is a range, with nothing to show how large the whole is


def responses_of(rows: Rows) -> Responses:
    """Read them from the rows. A 304 moves nothing, whatever its headers took."""
    sent, is_range = _logged_bytes(rows), np.zeros(rows.kept.size, dtype=bool)
    if statuses := rows.columns.pop("status", None):
        sent[statuses.where(lambda text: status_code(text) == "304")] = 0
        is_range = statuses.where(lambda text: status_code(text) == "206")
    if not (cells := rows.columns.pop("extent", None)):
        return Responses(sent, sent, is_range)
    found = map(_EXTENT.fullmatch, cells.texts)
    extents = np.array([float(own[1]) if own else np.nan for own in found])[cells.codes]
    if name_key(str(rows.ledger.columns.get("extent"))).endswith("rangeend"):
        extents += 1  # a range counts its bytes from 0
    has_extent = rows.kept & (extents > 0)
    return Responses(sent, np.where(has_extent, extents, sent), is_range & ~has_extent)


def _logged_bytes(rows: Rows) -> Floats:
    if not (cells := rows.columns.get("bytes")):
        return np.zeros(rows.kept.size)
    is_blank = cells.where(lambda text: text.casefold() in MISSING)
    sent = np.where(is_blank, 0, parse_numbers(rows, cells))
    reject_unreadable(rows, cells, sent, "number of bytes")
    rows.reject(sent < 0, cells, "number of bytes", "is negative")
    return np.where(rows.kept, sent, 0) * bytes_in_unit(str(rows.ledger.columns.get("bytes", "")))
