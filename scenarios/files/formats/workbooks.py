"""Read one sheet of an xlsx workbook as rows of text."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ... import limits
from ..ledger import Ledger
from ..tables.amounts import is_number
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.ragged import rectangle
from ..tables.rows import Chunk
from ..vocabulary import name_key
from .containers import seekable
from .sheet_xml import error_cells, require_small_workbook


class Sheet:
    """The rows of a sheet. A row's line is the number that the spreadsheet shows."""

    def __init__(self, path: Path, ledger: Ledger) -> None:
        with seekable(path, ledger, limits.MAX_WORKBOOK_BYTES) as stream:
            require_small_workbook(stream, ledger)
            self._ledger, self._rows = ledger, _load(stream, ledger)
            self._restore(error_cells(stream, ledger.facts["sheet"], ledger))
        for index, row in enumerate(self._rows):
            self._rows[index] = [cell_text(cell, ledger.source.decimal) for cell in row]

    def _restore(self, errors: list[tuple[int, int, str]]) -> None:
        """Calamine gives a failed formula as an empty cell, or at the sheet's edge as none."""
        if not errors:
            return
        height = max(len(self._rows), *(row + 1 for row, _, _ in errors))
        width = max(*map(len, self._rows[:1]), 0, *(column + 1 for _, column, _ in errors))
        self._rows += [[] for _ in range(height - len(self._rows))]
        for cells in self._rows:
            cells += [""] * (width - len(cells))
        for row, column, text in errors:
            self._rows[row][column] = text

    def head(self) -> list[Row]:
        size = int(self._ledger.source.header or 0) + HEAD_ROWS
        return [Row(index + 1, row) for index, row in enumerate(self._rows[:size])]

    def chunks(self, layout: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        rows = self._rows[layout.first_line - 1 :]
        lines = range(layout.first_line, layout.first_line + len(rows))
        yield rectangle(rows, lines, layout.width, positions, self._ledger, ends_file=True)


def cell_text(cell: object, decimal: str | None = None) -> str:
    """A typed cell as text. Spreadsheets and pandas hold the id 7 as 7.0."""
    if not isinstance(cell, float):
        return str(cell)
    return str(int(cell)) if cell.is_integer() else str(cell).replace(".", decimal or ".")


def _load(stream: IO[bytes], ledger: Ledger) -> list[list]:
    try:
        # From an open file, calamine tells the format by the content and not by the name.
        stream.seek(0)
        with CalamineWorkbook.from_filelike(stream) as workbook:
            name = ledger.facts["sheet"] = _choose_sheet(workbook, ledger)
            return workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except BaseException as error:
        # A panic in calamine arrives as a BaseException whose class cannot be imported.
        if isinstance(error, CalamineError | OSError) or type(error).__name__ == "PanicException":
            raise ledger.error(f"the workbook is damaged ({error})") from None
        raise


def _choose_sheet(workbook: CalamineWorkbook, ledger: Ledger) -> str:
    names, choice = workbook.sheet_names, ledger.source.sheet
    if choice is not None:
        for position, name in enumerate(names, start=1):
            if choice in (position, name):
                return name
        for name in names:
            if name_key(name) == name_key(str(choice)):
                return name
        raise ledger.error(f"no sheet {choice!r}; set {ledger.option('sheet')} to one of {names}")
    visible = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if len(visible) > 1:
        tables = [name for name in visible if _holds_table(workbook.get_sheet_by_name(name))]
        if len(tables) == 1:
            others = ", ".join(repr(name) for name in visible if name not in tables)
            ledger.notes.append(f"sheets without a table were left out: {others}")
        visible = tables
    if not visible:
        raise ledger.error("no sheet of the workbook holds a table")
    if len(visible) > 1:
        remedy = f"Choose one with {ledger.option('sheet', visible[0])}"
        raise ledger.error(
            f"several sheets hold data: {', '.join(map(repr, visible))}. "
            + (remedy if ledger.has_options else "Keep only one")
        )
    return visible[0]


def _holds_table(sheet: CalamineSheet) -> bool:
    """False for an empty sheet, or for notes: a single column without a number."""
    if sheet.width != 1:
        return sheet.width > 1
    return any(is_number(str(row[0])) for row in sheet.to_python(nrows=HEAD_ROWS))
