"""Find a table among the first rows of a file: its title, its header and its first data."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from typing import NamedTuple

from ... import limits
from ..ledger import Ledger, shown
from ..vocabulary import MISSING, NAMES, SHEET_ERRORS, STAYS_OUT, clean, name_key, stem
from .amounts import is_flag, is_number
from .subheaders import COLUMNS_EXAMINED, is_question_numbers, is_subheader, may_be_subheader
from .totals import is_total, may_be_total

HEAD_ROWS = 200
_MOST_TITLE_ROWS = 30
_MOST_SUBHEADERS = 3


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    width: int
    first_line: int  # of the data
    sample: list[Row]  # the first rows of data
    index: int | None = None  # the column that holds a pandas index


def find_layout(head: Sequence[Row], wanted: Sequence[str], ledger: Ledger) -> Layout:
    """Split the head of a file into title, header and data; `wanted` are column names."""
    widest = max((len(row.cells) for row in head), default=0)
    ledger.require_at_most(widest, limits.MAX_COLUMNS, "columns")
    everything = [Row(row.line, [clean(cell) for cell in row.cells]) for row in head]
    rows = [row for row in everything if row.filled]
    if not rows:
        raise ledger.no_rows("the file is empty")
    candidates = [row for row in rows if not is_decoration(row.cells)]
    if ledger.source.header is None or ledger.source.header is False:
        candidates = list(dropwhile(lambda row: _is_comment(row, ledger), candidates))
    candidates = candidates or rows
    header, first_line = _split(candidates, wanted, ledger)
    sample = [row for row in candidates if row.line >= first_line]
    for _ in range(_MOST_SUBHEADERS if header else 0):
        if not _starts_with(is_subheader, sample):
            break
        first_line = sample.pop(0).line + 1
    if header and _starts_with(may_be_subheader, sample):
        ledger.warnings.append(
            f"line {sample[0].line} ({shown(', '.join(sample[0].cells))}) was read as data; if it "
            f"describes the columns, remove it or set {ledger.option('header', sample[0].line)}"
        )
    for row in everything:
        if row.line < first_line and row is not header:
            is_below = header is not None and row.line > header.line
            reason = "between the header and the data" if is_below else "above the table"
            ledger.skip(reason if row.filled else "empty", [row.line])
    if header is None:
        return Layout(None, _usual([len(row.cells) for row in sample]), first_line, sample)
    ledger.facts["header_line"] = header.line
    return Layout(header.cells, len(header.cells), first_line, sample)


def _starts_with(test: Callable[[list[str], list[list[str]]], bool], rows: list[Row]) -> bool:
    return len(rows) > 1 and test(rows[0].cells, [row.cells for row in rows[1:]])


def is_decoration(cells: Sequence[str]) -> bool:
    """A code fence or Excel's `sep=` line."""
    return cells[0].startswith(("```", "sep=")) and not any(cells[1:])


def _is_comment(row: Row, ledger: Ledger) -> bool:
    """A line that starts with "# ", unless it is a header such as NumPy writes."""
    if ledger.facts.get("separator") == " ":
        return row.cells[0] == "#"
    return row.cells[0].startswith("# ") and not _known_names(row)


def _split(rows: list[Row], wanted: Sequence[str], ledger: Ledger) -> tuple[Row | None, int]:
    """The header, if there is one, and the line on which the data start."""
    choice = ledger.source.header
    if choice is None or choice is True:
        header = _named_header(rows, wanted) or _guessed_header(rows, ledger)
    elif choice is False:
        header = None
    else:
        header = next((row for row in rows if row.line == choice), None)
        if header is None:
            raise ledger.error(f"{ledger.option('header', choice)} is an empty line", choice)
    if header is None and choice is True:
        header = _first_full(rows)
    return (header, header.line + 1) if header else (None, _first_full(rows).line)


def _named_header(rows: list[Row], wanted: Sequence[str]) -> Row | None:
    keys = set(map(name_key, wanted))
    if not keys:
        return None
    matches = [row for row in rows[:_MOST_TITLE_ROWS] if keys <= set(map(name_key, row.cells))]
    # A title may be the very word that names a column.
    return max(matches, key=lambda row: (row.filled, _known_names(row)), default=None)


def _guessed_header(rows: list[Row], ledger: Ledger) -> Row | None:
    top = rows[:_MOST_TITLE_ROWS]
    body = rows[len(rows) // 2 :]
    width = _usual([len(row.cells) for row in body])
    numeric = [
        position
        for position in range(min(width, COLUMNS_EXAMINED))
        if 2 * sum(_is_datum(row.cell(position)) for row in body) > len(body)
    ]
    first = _first_full(rows)
    below = [row for row in rows if row.line > first.line]
    is_numbered = is_question_numbers(first.cells)
    if is_numbered and not any(map(is_number, first.cells)) and not _has_its_like(first, below):
        return first
    if header := _header_of_matrix([row for row in top if row.line >= first.line], body):
        return header
    if not numeric and all(map(_is_datum, rows[-1].cells)) and not any(map(_is_datum, first.cells)):
        numeric = list(range(min(width, COLUMNS_EXAMINED)))  # a single row of data
    if not numeric:
        return _header_of_text_table(rows, ledger)
    above = []
    for row in top:
        if row.line >= first.line and all(_is_datum(row.cell(column)) for column in numeric):
            break
        above.append(row)
    # Export details such as "Rows,120" can pass for data, so two known names outweigh them.
    named = [row for row in top if _known_names(row) >= 2 and not any(map(is_number, row.cells))]
    candidates = named[:1] or [
        row
        for row in above
        if (row.line >= first.line or _known_names(row) >= 2)
        and not any(_is_datum(row.cell(column)) for column in numeric)
        and any(row.cell(column).casefold() not in MISSING for column in numeric)
        and not any(" HTTP/" in cell for cell in row.cells)  # a request is data
    ]
    return max(reversed(candidates), key=lambda row: (row.filled, _known_names(row)), default=None)


def _has_its_like(first: Row, below: list[Row]) -> bool:
    """Whether ids such as Q42 fill its columns, as in data from Wikidata."""
    numbered = [at for at, cell in enumerate(first.cells) if is_question_numbers([cell])]
    return any(is_question_numbers([row.cell(at)]) for row in below[1:] for at in numbered)


def _header_of_text_table(rows: list[Row], ledger: Ledger) -> Row | None:
    """With no numbers to tell by, a header has known names, or looks unlike the rows below."""
    for row in rows[:_MOST_TITLE_ROWS]:
        if _known_names(row) >= 2:
            return row
    first = _first_full(rows)
    below = [row for row in rows if row.line > first.line]
    columns = [
        (cell, [row.cell(position) for row in below])
        for position, cell in enumerate(first.cells[:COLUMNS_EXAMINED])
        if cell
    ]
    if any(cell in cells for cell, cells in columns):
        return None
    if _known_names(first):
        return first
    if any(_has_digit(cell) for cell, _ in columns) or not below:
        return None
    if any(all(map(_has_digit, cells)) for _, cells in columns):
        return first
    ledger.warnings.append(
        f"line {first.line} ({shown(', '.join(first.cells))}) was read as data; if it names the "
        f"columns, set {ledger.option('header', True)}"
    )
    return None


def _header_of_matrix(top: list[Row], body: list[Row]) -> Row | None:
    """A matrix may have numbers for the names of its contents, and blanks for its zeros."""

    def other_cells(row: Row) -> int:
        return sum(not is_flag(cell) for cell in row.cells[1:COLUMNS_EXAMINED])

    if not top or len(body[-1].cells) < 3:
        return None
    first = top[0]
    if first.cells[0] == "" or stem(first.cells[0]) in ("id", "name", *NAMES["user"]):
        names = [cell for cell in first.cells[1:] if cell]
        if len(set(names)) == len(names) >= 2 and all(map(is_number, names)):
            return first
    if any(other_cells(row) for row in body if not may_be_total(row.cells[0])):
        return None
    half = min(len(body[-1].cells), COLUMNS_EXAMINED) / 2
    above = [row for row in takewhile(other_cells, top) if other_cells(row) >= half]
    above = [row for row in above if not is_total(row.cells[0])]
    return max(reversed(above), key=other_cells, default=None)


def _first_full(rows: list[Row]) -> Row:
    """The first row that fills as much of the table's width as a header or data would."""
    body = rows[len(rows) // 2 :]
    width = _usual([len(row.cells) for row in body])
    filled = min(2, _usual([row.filled for row in body]))
    if width > 2 and any(row.filled > 1 for row in rows):
        filled = 2
    for row in rows[:_MOST_TITLE_ROWS]:
        lacks_only_first = width == len(row.cells) == 2 and row.cells[0] == ""
        if (row.filled >= filled or lacks_only_first) and 2 * len(row.cells) > width:
            return row
    return rows[0]


def _is_datum(cell: str) -> bool:
    return is_number(cell) or cell in SHEET_ERRORS or cell.casefold() in STAYS_OUT


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _known_names(row: Row) -> int:
    return len({stem(cell) for cell in row.cells[:COLUMNS_EXAMINED]} - {None})


def _usual(counts: list[int]) -> int:
    """The commonest count; the greater of two that are as common."""
    return max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
