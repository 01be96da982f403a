"""Rows between a header and its data: units, or the questions that survey tools put there."""

import re
from collections.abc import Sequence

from ..vocabulary import stem
from .amounts import is_number
from .dates import holds_dates

_UNIT = re.compile(r"[(\[].*[)\]]|[-=:]*|[$€£¥%]|[kmgt]i?b|usd|eur|gbp|units?", re.IGNORECASE)
_TOOLS_OWN = re.compile(r'\{"ImportId":.*|Open-Ended Response|Response')
_PROMPT = re.compile(
    r".*\s.*[?:\uff1f]( ?\(.*\)| - .*)?|(your|please|enter|select|choose|how (much|many)) .*",
    re.IGNORECASE | re.DOTALL,
)
_QUESTION_NUMBER = re.compile(r"Q(ID)?\d+(_\w+)?")
COLUMNS_EXAMINED = 50

Cells = Sequence[str]


def is_question_numbers(cells: Cells) -> bool:
    """Q1, Q2 and so on, beside whatever else a survey tool adds."""
    numbered = [cell for cell in cells if _QUESTION_NUMBER.fullmatch(cell)]
    return len(set(numbered)) == len(numbered) >= min(len(cells), 2)


def is_subheader(cells: Cells, below: Sequence[Cells]) -> bool:
    """Surely so: no cell looks like data, and two signs point to a description."""
    filled = [cell for cell in cells if cell]
    if _holds_units(cells) or all(map(_TOOLS_OWN.fullmatch, filled)):
        return True
    if any(map(is_number, filled[:COLUMNS_EXAMINED])) or _recurs(cells, below):
        return False
    prompts = sum(_is_prompt(cell) or _is_a_name(cell) for cell in filled[:COLUMNS_EXAMINED])
    misfits = sum(
        _is_wordy(cell) and _holds_figures(column) for cell, column in _by_column(cells, below)
    )
    return prompts + misfits >= 2


def may_be_subheader(cells: Cells, below: Sequence[Cells]) -> bool:
    """A cell reads as a question or a column's name, or is far wordier than those below it."""
    if any(map(is_number, cells[:COLUMNS_EXAMINED])) or _recurs(cells, below):
        return False
    return any(
        (_is_prompt(cell) and not any(map(_is_prompt, column)))
        or _is_a_name(cell)
        or len(cell.split()) > 3 * max((len(other.split()) for other in column), default=99)
        for cell, column in _by_column(cells, below)
    )


def _by_column(cells: Cells, below: Sequence[Cells]) -> list[tuple[str, list[str]]]:
    return [
        (cell, [row[at] for row in below if at < len(row) and row[at]])
        for at, cell in enumerate(cells[:COLUMNS_EXAMINED])
        if cell
    ]


def _recurs(cells: Cells, below: Sequence[Cells]) -> bool:
    return any(cell in column for cell, column in _by_column(cells, below))


def _holds_units(cells: Cells) -> bool:
    has_unit = any(cell.strip("-") or len(cell) > 2 for cell in cells)
    has_digit = any(map(str.isdigit, "".join(cells)))
    return has_unit and not has_digit and all(map(_UNIT.fullmatch, cells))


def _is_prompt(cell: str) -> bool:
    return len(cell) < 1000 and bool(_PROMPT.fullmatch(cell))


def _is_a_name(cell: str) -> bool:
    """Of a column, as "Film title" is."""
    return bool(stem(cell)) or all(map(stem, cell.split()))


def _is_wordy(cell: str) -> bool:
    return (" " in cell or bool(stem(cell))) and not holds_dates([cell])


def _holds_figures(column: list[str]) -> bool:
    data = [cell for cell in column if not _TOOLS_OWN.fullmatch(cell)]
    return 2 * sum(map(is_number, data)) > len(data) or holds_dates(data)
