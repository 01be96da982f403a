"""Rows and columns that add up the others, and so are not data.

Some labels can mean nothing else. Others, such as "All" or "Total Recall", count only if the
numbers add up too.
"""

import re

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ..ledger import shown
from .rows import TEXT, Rows

_WORD = (
    "(grand |sub[- ]?|running )?(total(s|e|es|en)?|totaa?l)|(zwischen|gesamt)?summe|sum|somme"
    "|gesamt(ergebnis)?|insgesamt|average|avg|mean|median|mittelwert|итого|всего|合计|总计|合計"
)
_SURE = rf"\W*({_WORD})\W*([(\[].*|\d+ \w+|(of|for) all\b.*|general|général)?\W*"
_POSSIBLE = rf"\W*(({_WORD}|all|overall|everyone|margin)(\W.*)?|.* ({_WORD}))"
_MOST_CANDIDATES = 10_000
_SURE_LABEL, _POSSIBLE_LABEL, _OTHER_LABEL = "sure", "possible", "other"


def is_total(label: str) -> bool:
    return len(label) < 200 and bool(re.fullmatch(_SURE, label, re.IGNORECASE))


def may_be_total(label: str) -> bool:
    is_possible = len(label) < 200 and re.fullmatch(_POSSIBLE, label, re.IGNORECASE)
    return bool(is_possible) or is_total(label)


def label_kinds(labels: pa.ChunkedArray) -> pa.ChunkedArray:
    """Only what each label says of its row, so that millions of names need not be kept."""
    labels, kinds = compute.utf8_trim_whitespace(labels), np.zeros(len(labels), dtype=np.int8)
    kinds[compute.equal(labels, "").to_numpy()] = 1
    hints = compute.match_substring_regex(labels, f"{_WORD}|all|everyone|margin", ignore_case=True)
    hinted = labels.filter(hints).combine_chunks().dictionary_encode()
    found = [3 if is_total(own) else 2 * may_be_total(own) for own in hinted.dictionary.to_pylist()]
    kinds[hints.to_numpy()] = np.array(found, dtype=np.int8)[hinted.indices.to_numpy()]
    names = pa.array([_OTHER_LABEL, "", _POSSIBLE_LABEL, _SURE_LABEL], TEXT)
    return pa.chunked_array([names.take(kinds)])


def drop_totals(rows: Rows, role: str, numbers: np.ndarray) -> None:
    """By the column of `label_kinds`, if there is one. A sum without a label gets a warning."""
    labels = rows.columns.get("label")
    if labels is not None:
        is_sure, is_blank = labels.equals(_SURE_LABEL), labels.equals("")
        is_candidate = (
            is_sure | labels.equals(_POSSIBLE_LABEL) | is_blank * (is_blank.mean() <= 0.5)
        )
        rows.drop(is_sure | _adding_up(numbers, rows.kept, is_candidate & rows.kept), "a total")
    used = np.flatnonzero(rows.kept)
    for row in used[[0, -1]] if used.size > 3 else []:
        if numbers[row] > 0 and np.isclose(2 * numbers[row], numbers[used].sum(), rtol=1e-9):
            rows.ledger.warnings.append(
                f"the {role} {shown(rows.columns[role].text(row))} on {rows.ledger.unit} "
                f"{rows.lines[row]} is the sum of all the others; if it is a total, remove it"
            )


def _adding_up(numbers: np.ndarray, kept: np.ndarray, is_candidate: np.ndarray) -> np.ndarray:
    """The candidates that equal the sum of the rows since the last total, above, or below."""
    found = np.zeros_like(kept)
    if not 0 < is_candidate.sum() <= _MOST_CANDIDATES:
        return found
    sums, counts = np.where(kept, numbers, 0).cumsum(), kept.cumsum()
    at_last_total, of_totals = np.zeros(2), np.zeros(2)  # each a sum and a count
    for row in np.flatnonzero(is_candidate):
        own, so_far = np.array([numbers[row], 1]), np.array([sums[row], counts[row]])
        parts = [so_far - own - at_last_total, so_far - own - of_totals]
        parts += [np.array([sums[-1], counts[-1]]) - own] * int(counts[row] == 1)
        # Amounts that were rounded for show add up only roughly.
        if any(
            count >= 2 and total > 0 and abs(total - own[0]) <= 1e-3 * total
            for total, count in parts
        ):
            found[row], at_last_total, of_totals = True, so_far, of_totals + own
    return found
