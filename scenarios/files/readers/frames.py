"""Interests from data already in memory: a pandas DataFrame or a SciPy sparse matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.mechanism.errors import InputError

from ... import limits
from ..formats.workbooks import cell_text
from ..ledger import Ledger
from ..sources import InterestsSource, make_source
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.rows import Chunk
from ..tables.table import Table
from ..vocabulary import NAMES, clean, stem
from .interests import interests_of_table
from .pairs import Interests, sums_at

_CHUNK_CELLS = 2**20


def interests_from(data: Any, **options: Any) -> Interests:
    """Interests from a DataFrame, long or wide, or from a sparse matrix of users by contents.

    The options are those of `InterestsSource`: `user`, `content`, `format`, `rating`,
    `min_rating`, `count`, `min_count` and `weighted`. A "line" in a message is a row's
    position from 1.
    """
    if not (isinstance(data, pd.DataFrame) or sparse.issparse(data)):
        kind = type(data).__name__
        raise InputError(f"interests must be a DataFrame or a SciPy sparse matrix, not {kind}")
    place = "the DataFrame" if isinstance(data, pd.DataFrame) else "the sparse matrix"
    source = make_source(InterestsSource, **{**options, "file": place})
    ledger = Ledger(place, source, has_flags=False)
    if data.ndim != 2 or 0 in data.shape:
        raise ledger.error(f"it needs rows and columns, but its shape is {data.shape}")
    if source.format == "log":
        raise ledger.error('format must be "long" or "wide"')
    if sparse.issparse(data):
        return _from_sparse(data, source, ledger)
    return interests_of_table(_as_table(_with_index(data, source), ledger), source)


def _from_sparse(data: Any, source: InterestsSource, ledger: Ledger) -> Interests:
    """Entries above 0, or at least the threshold, are interests. Names count from 1."""
    users, contents = data.shape
    limits.require_at_most(users, limits.MAX_USERS, "users", ledger.place)
    limits.require_at_most(contents, limits.MAX_CONTENTS, "contents", ledger.place)
    limits.require_at_most(data.nnz, limits.MAX_INTERESTS, "interests", ledger.place)
    entries = sparse.coo_array(data, copy=True)
    entries.sum_duplicates()
    is_bad = ~np.isfinite(entries.data) | (entries.data.real < 0) | (entries.data.imag != 0)
    if is_bad.any():
        at = is_bad.argmax()
        raise ledger.error(
            f"the entry [{entries.row[at]}, {entries.col[at]}] is {entries.data[at]}; "
            "entries must be finite and at least 0"
        )
    thresholds = [least for least in (source.min_rating, source.min_count) if least is not None]
    kept = (entries.data > 0) & (entries.data >= max(thresholds, default=0))
    if not kept.any():
        raise ledger.error("no user has any interest")
    weights = entries.data.real if source.weighted else np.ones(kept.size)
    return Interests(
        sums_at(entries.row[kept], entries.col[kept], weights[kept], data.shape),
        [str(number) for number in range(1, users + 1)],
        [str(number) for number in range(1, contents + 1)],
        ledger.close("wide matrix", users),
    )


def _with_index(frame: pd.DataFrame, source: InterestsSource) -> pd.DataFrame:
    """Make the index a column where it may hold the users, as it does after a pivot."""
    is_named = any(name is not None for name in frame.index.names)
    has_users = source.user or any(stem(str(name)) in NAMES["user"] for name in frame.columns)
    is_text = not pd.api.types.is_numeric_dtype(frame.index)
    all_numbers = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    is_matrix = all_numbers and (is_text or source.format == "wide")
    if is_named or (is_matrix and not has_users):
        names = [name or "user" for name in frame.index.names]
        if not set(names) & set(frame.columns):
            return frame.reset_index(names=names, allow_duplicates=True)
    return frame


def only_counts(labels: pd.Index) -> bool:
    """Whether these are the labels that pandas gives by default. Any other range holds ids."""
    is_range = isinstance(labels, pd.RangeIndex) and labels.name is None
    return is_range and labels.equals(pd.RangeIndex(len(labels)))


def _as_table(frame: pd.DataFrame, ledger: Ledger) -> Table:
    names = None if only_counts(frame.columns) else [clean(cell_text(own)) for own in frame.columns]
    index = None
    is_numbered = pd.api.types.is_integer_dtype(frame.index)
    if is_numbered and not frame.index.equals(pd.RangeIndex(len(frame))):
        index, names = frame.shape[1], names and [*names, ""]
        frame = pd.concat([frame, frame.index.to_series()], axis=1)

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        step = max(1, _CHUNK_CELLS // len(positions))
        for start in range(0, len(frame), step):
            cells = _texts(frame.iloc[start : start + step, list(positions)], ledger)
            yield Chunk(cells, np.arange(start + 1, start + 1 + len(cells)))

    limits.require_at_most(frame.shape[1], limits.MAX_COLUMNS, "columns", ledger.place)
    head = _texts(frame.iloc[:HEAD_ROWS], ledger)
    sample = [Row(line, list(map(clean, row))) for line, row in enumerate(head, start=1)]
    return Table(ledger, Layout(names, frame.shape[1], 1, sample, index), read_chunks)


def _texts(frame: pd.DataFrame, ledger: Ledger) -> np.ndarray:
    dtype, *others = set(frame.dtypes)
    if not others and isinstance(dtype, np.dtype):  # a matrix, for which column by column is slow
        return _as_text(frame.to_numpy().ravel(), ledger).reshape(frame.shape)
    return np.column_stack([_as_text(column, ledger) for _, column in frame.items()])


def _as_text(cells: np.ndarray | pd.Series, ledger: Ledger) -> np.ndarray:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise ledger.error("a column holds lists; give each item a row, with explode()") from None
    texts = [cell_text(cell, ledger.source.decimal) for cell in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[codes]  # a missing cell has the code -1
