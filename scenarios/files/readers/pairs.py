"""From rows of user and content to the sparse matrix of interests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ... import limits
from ..ledger import EXAMPLE_LINES, Reading, plural
from ..tables.rows import Rows
from .near_equal import warn_of_near_equal


@dataclass(frozen=True, eq=False)
class Interests:
    """`matrix[j, i]` is 1 where user j is interested in content i, or else its weight."""

    matrix: sparse.csr_array
    users: list[str]
    contents: list[str]
    reading: Reading


def ones_at(users: np.ndarray, contents: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix in canonical form with a one at each pair, however often it is given."""
    marks = sparse.csr_array((np.ones(len(users), dtype=bool), (users, contents)), shape=shape)
    return sparse.csr_array((np.ones(marks.nnz), marks.indices, marks.indptr), shape=shape)


def sums_at(
    users: np.ndarray, contents: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """A matrix with the sum of the `amounts` at each pair."""
    return sparse.csr_array((amounts.astype(float), (users, contents)), shape=shape)


def interests_of_rows(
    rows: Rows,
    form: str,
    min_count: int | None,
    counts: np.ndarray | None = None,
    *,
    is_weighted: bool = False,
) -> Interests:
    """Each row in use is one request, or `counts` of them, by a user for a content."""
    ledger = rows.ledger
    if min_count is not None and rows.used:
        _drop_rare(rows, min_count, counts)
    users = rows.columns["user"].select(rows.kept)
    contents = rows.columns["content"].select(rows.kept)
    shape = len(users.texts), len(contents.texts)
    if is_weighted:
        requests = np.ones(users.codes.size) if counts is None else counts[rows.kept]
        matrix = sums_at(users.codes, contents.codes, requests, shape)
    else:
        matrix = ones_at(users.codes, contents.codes, shape)
    if not is_weighted and (repeats := users.codes.size - matrix.nnz):
        ledger.notes.append(f"to count repeats as weight, set {ledger.option('weighted', True)}")
        first_ones = rows.lines[rows.kept][_first_repeats(users.codes, contents.codes, matrix)]
        ledger.skip("repeats an earlier pair", first_ones, count=repeats)
    ledger.require_at_most(matrix.nnz, limits.MAX_INTERESTS, "interests")
    warn_of_near_equal(users.texts, "user", ledger)
    warn_of_near_equal(contents.texts, "content", ledger)
    return Interests(matrix, users.texts, contents.texts, ledger.close(form, matrix.nnz))


def _pair_codes(users: np.ndarray, contents: np.ndarray) -> np.ndarray:
    return users.astype(np.int64) << 32 | contents


def _first_repeats(users: np.ndarray, contents: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
    """The first few rows whose pair came before. Only users with too many rows are looked at."""
    has_repeat = np.bincount(users) > np.diff(matrix.indptr)
    suspects, size = np.flatnonzero(has_repeat[users]), 2**12
    while True:
        early = suspects[:size]
        found = early[pd.Index(_pair_codes(users[early], contents[early])).duplicated()]
        if found.size >= EXAMPLE_LINES or size >= suspects.size:
            return found[:EXAMPLE_LINES]
        size *= 8


def _drop_rare(rows: Rows, min_count: int, counts: np.ndarray | None) -> None:
    users, contents = (rows.columns[role].codes[rows.kept] for role in ("user", "content"))
    pairs = pd.factorize(_pair_codes(users, contents))[0]
    totals = np.bincount(pairs, None if counts is None else counts[rows.kept])
    is_rare = np.zeros_like(rows.kept)
    is_rare[rows.kept] = totals[pairs] < min_count
    rows.drop(is_rare, f"the pair has fewer than {plural(min_count, 'request')}")
