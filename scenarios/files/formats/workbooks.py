"""One sheet of an xlsx workbook as a table. A row's line is the number that the sheet shows."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import IO
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from cachebid.mechanism.errors import InputError

from ... import limits
from ..ledger import Ledger
from ..tables.amounts import is_number
from ..tables.layout import HEAD_ROWS, Layout, Row, find_layout
from ..tables.rows import Chunk
from ..tables.table import Table
from ..tables.trimming import without_empty_rows, without_footer
from ..vocabulary import name_key
from .containers import DAMAGE
from .frames import cell_text
from .sheet_xml import failed_cells

_FAULTS = (*DAMAGE, CalamineError, ParseError, LookupError, ValueError)


def sheet_table(stream: IO[bytes], wanted: Sequence[str], ledger: Ledger) -> Table:
    """Return the chosen sheet's table, in which the user has named the `wanted` columns."""
    cells = _load(stream, ledger)

    def read_chunks(layout: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        body = Chunk(cells[layout.first_line - 1 :], np.arange(layout.first_line, len(cells) + 1))
        (body,) = without_footer([without_empty_rows(body, ledger)], ledger)
        yield Chunk(body.cells[:, positions], body.lines)

    head = cells[: int(ledger.source.header or 0) + HEAD_ROWS].tolist()
    rows = [Row(line, row) for line, row in enumerate(head, start=1)]
    return Table(ledger, find_layout(rows, wanted, ledger), read_chunks)


def _load(stream: IO[bytes], ledger: Ledger) -> np.ndarray:
    try:
        with zipfile.ZipFile(stream) as book:
            size = sum(member.file_size for member in book.infolist())
            ledger.require_at_most(size, limits.MAX_WORKBOOK_BYTES, "bytes, unpacked,")
            if damaged := book.testzip():  # which also holds each member to its declared size
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            stream.seek(0)
            with CalamineWorkbook.from_filelike(stream) as workbook:

                @cache
                def sheet(name: str) -> tuple[np.ndarray, list[str]]:
                    own = Ledger(ledger.place, ledger.source)  # other sheets' warnings do not count
                    return _cells(book, workbook, name, own), own.warnings

                name = _choose_sheet(workbook, lambda name: sheet(name)[0], ledger)
                ledger.facts["sheet"], (cells, warnings) = name, sheet(name)
                ledger.warnings += warnings
                return cells
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine arrives as a BaseException whose class cannot be imported.
        if isinstance(error, _FAULTS) or type(error).__name__ == "PanicException":
            raise ledger.error(f"the workbook is damaged or cut short ({error})") from None
        raise


def _cells(
    book: zipfile.ZipFile, workbook: CalamineWorkbook, name: str, ledger: Ledger
) -> np.ndarray:
    """Return a sheet as text, with the failed formulas that calamine gives as empty cells."""
    failed = failed_cells(book, name, ledger)
    rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    last_cells = [(len(rows) - 1, max(map(len, rows), default=0) - 1), *failed]
    cells = np.full(np.max(last_cells, axis=0) + 1, "", dtype=object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = [cell_text(cell, ledger.source.decimal) for cell in row]
    for place, text in failed.items():
        cells[place] = text
    return cells


def _choose_sheet(
    workbook: CalamineWorkbook, cells_of: Callable[[str], np.ndarray], ledger: Ledger
) -> str:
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
        tables = [name for name in visible if _holds_table(cells_of(name))]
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


def _holds_table(cells: np.ndarray) -> bool:
    """Say no for an empty sheet, and for notes: a single column without a number."""
    filled = np.flatnonzero((cells != "").any(axis=0))
    return filled.size > 1 or any(map(is_number, cells[:HEAD_ROWS, filled].ravel()))
