"""Interests from data already in memory: a pandas DataFrame or a SciPy sparse matrix."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.mechanism.errors import InputError

from ... import limits
from ..formats.frames import frame_table
from ..ledger import Ledger
from ..sources import InterestsSource, make_source
from ..vocabulary import NAMES, stem
from .interests import interests_of_table
from .pairs import Interests, sums_at


def interests_from(data: Any, **options: Any) -> Interests:
    """Read interests from a DataFrame, long or wide, or a sparse matrix of users by contents.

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
    if source.pattern is not None:
        raise ledger.error("a pattern reads the lines of a file; remove it")
    if sparse.issparse(data):
        return _from_sparse(data, source, ledger)
    return interests_of_table(frame_table(_with_index(data, source), ledger), source)


def _from_sparse(data: Any, source: InterestsSource, ledger: Ledger) -> Interests:
    """Take the entries above 0, or at least at the threshold. Names count from 1."""
    users, contents = data.shape
    ledger.require_at_most(users, limits.MAX_USERS, "users")
    ledger.require_at_most(contents, limits.MAX_CONTENTS, "contents")
    ledger.require_at_most(data.nnz, limits.MAX_INTERESTS, "interests")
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
