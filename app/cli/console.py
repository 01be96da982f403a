"""Results in a terminal: the answer, one table, and the warnings."""

import json
import sys
import textwrap

import pandas as pd
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..result import REPORT_FILE, Result
from ..views import view_of
from ..views.readable import UNSETTLED

_BRIEF_ROWS, _MOST_ROWS = 20, 60
_PLAIN_WIDTH = 100  # of prose, and of everything that goes to a pipe or a file
_WIDEST_COLUMN = 34  # longer cells may fold


def show_json(result: Result) -> None:
    _print_notes(result)
    folder = result.folder and str(result.folder)
    print(json.dumps(result.to_dict() | {"folder": folder}, allow_nan=False))


def show(result: Result, has_details: bool) -> None:
    """Print one screen; or, with the details, every table and finding."""
    _print_notes(result)
    view, width = view_of(result), _width()
    findings, most_rows = view.findings(), _MOST_ROWS if has_details else _BRIEF_ROWS
    _print_prose(findings.answer)
    caption = view.caption() if has_details else view.brief_caption()
    tables = view.tables() if has_details else [view.brief_table()]
    for table in (table for table in tables if len(table)):
        print("", _rendered(_fitted(table.head(most_rows), width), width), sep="\n")
        if len(table) > most_rows:
            caption = f"These are the first {most_rows} of {len(table):,} rows. {caption}"
    _print_prose([caption] if caption else [])
    for paragraphs in (findings.warnings, findings.details if has_details else []):
        _print_prose(["", *paragraphs] if paragraphs else [])
    for introduction, commands in view.commands().items():
        print(f"\n{introduction}:", *commands, sep="\n  ")
    sys.stdout.flush()


def show_place(result: Result, has_details: bool) -> None:
    """Say where the result was saved."""
    if result.folder:
        hint = "" if has_details else "For more, add --details. "
        _print_prose(["", f"{hint}Saved in {result.folder / REPORT_FILE}"])


def _width() -> int:
    return min(Console().width, _PLAIN_WIDTH) if sys.stdout.isatty() else _PLAIN_WIDTH


def _print_notes(result: Result) -> None:
    for note in result.summary["notes"]:
        print(note, file=sys.stderr)


def _print_prose(paragraphs: list[str]) -> None:
    for paragraph in paragraphs:
        joined = paragraph.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")  # on one line
        text = textwrap.fill(joined, _width(), break_on_hyphens=False, break_long_words=False)
        print(text.replace("\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}", " ± "))


def _rendered(table: RenderableType, width: int) -> str:
    console = Console(highlight=False, width=width)
    with console.capture() as capture:
        console.print(table)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def _fitted(table: pd.DataFrame, width: int) -> RenderableType:
    """Put intervals under their means if it is too wide; failing that, split it in two."""
    stacked = table.map(
        lambda cell: cell.replace(" ± ", "\n±").replace(UNSETTLED, "\n(not\nconverged)")
    )
    for cells in (table, stacked):
        widths = [_longest_line(str(name), column) for name, column in cells.items()]
        if sum(min(own, _WIDEST_COLUMN) + 2 for own in widths) - 2 <= width:
            return _rich_table(cells, widths, width)
    if len(table.columns) < 6:
        return _rich_table(stacked, widths, width)
    half = (len(table.columns) + 1) // 2
    left, right = table.iloc[:, :half], table.iloc[:, [0, *range(half, len(table.columns))]]
    return Group(_fitted(left, width), "", _fitted(right, width))


def _longest_line(heading: str, column: pd.Series) -> int:
    lines = [line for cell in column for line in cell.split("\n")]
    return max(map(len, [*heading.split(), *lines]))


def _rich_table(cells: pd.DataFrame, widths: list[int], room: int) -> Table:
    """Keep each heading on one line for as long as there is room."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    spare = room - sum(widths) - 2 * (len(widths) - 1)
    for name, least in zip(cells.columns, widths, strict=True):
        extra = len(name) - least if 0 < len(name) - least <= spare else 0
        spare -= extra
        width = None if spare < 0 and least > _WIDEST_COLUMN // 2 else least + extra
        shown.add_column(Text(name), width=width, overflow="fold")
    for row in cells.itertuples(index=False):
        shown.add_row(*map(Text, row))
    return shown
