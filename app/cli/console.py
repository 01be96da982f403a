"""Results in a terminal."""

import json
import sys
import textwrap

import pandas as pd
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..result import REPORT_FILE, Result
from ..tables import caption, has_gaining_search, shown_tables

_MOST_ROWS = 60
_PLAIN_WIDTH = 100  # of prose, and of everything that goes to a pipe or a file
_WIDEST_COLUMN = 24  # longer cells may fold


def show(result: Result, as_json: bool) -> None:
    for note in result.summary["notes"]:
        print(note, file=sys.stderr)
    if as_json:
        folder = result.folder and str(result.folder)
        print(json.dumps(result.to_dict() | {"folder": folder}, allow_nan=False))
        return
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _PLAIN_WIDTH)
    tables, below = shown_tables(result, _MOST_ROWS), caption(result)
    width = min(console.width, _PLAIN_WIDTH)
    findings_first = has_gaining_search(result)
    if findings_first:
        _print_prose([*result.findings, ""], width)
    for number, table in enumerate(table for table in tables if len(table)):
        if number:
            print()
        console.print(_fitted(table, width if result.kind == "run" else console.width))
    if len(result.table) > _MOST_ROWS:
        below = f"The first {_MOST_ROWS} of {len(result.table):,} rows. {below}"
    after = [] if findings_first else ["", *result.findings]
    _print_prose([*filter(None, [below]), *after], width)
    if replay := (result.summary.get("witness") or {}).get("replay"):
        print("\nReplay that auction, with the lie and without:", *replay.values(), sep="\n  ")
    if result.folder:
        print(f"\nSaved in {result.folder}; open {result.folder / REPORT_FILE}")


def _print_prose(paragraphs: list[str], width: int) -> None:
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, width, break_on_hyphens=False, break_long_words=False))


def _fitted(table: pd.DataFrame, width: int) -> RenderableType:
    """If it is too wide, intervals go under their means; failing that, it splits in two."""
    stacked = table.replace({" ± ": "\n±", r" \(not converged\)": "\n(not\nconverged)"}, regex=True)
    for cells in (table, stacked):
        widths = [_longest_line(str(name), column) for name, column in cells.items()]
        if sum(min(own, _WIDEST_COLUMN) + 2 for own in widths) - 2 <= width:
            return _rich_table(cells, widths)
    if len(table.columns) < 6:
        return Text(table.to_string(index=False))
    half = (len(table.columns) + 1) // 2
    left, right = table.iloc[:, :half], table.iloc[:, [0, *range(half, len(table.columns))]]
    return Group(_fitted(left, width), "", _fitted(right, width))


def _longest_line(heading: str, column: pd.Series) -> int:
    lines = [line for cell in column for line in cell.split("\n")]
    return max(map(len, [*heading.split(), *lines]))


def _rich_table(cells: pd.DataFrame, widths: list[int]) -> Table:
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name, own in zip(cells.columns, widths, strict=True):
        shown.add_column(Text(name), width=own if own <= _WIDEST_COLUMN else None, overflow="fold")
    for row in cells.itertuples(index=False):
        shown.add_row(*map(Text, row))
    return shown
