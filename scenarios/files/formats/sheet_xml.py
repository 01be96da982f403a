"""What calamine does not tell of a sheet: its size before loading, and its failed formulas."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from ... import limits
from ..ledger import Ledger
from ..vocabulary import UNCALCULATED


def failed_cells(book: zipfile.ZipFile, sheet: str, ledger: Ledger) -> dict[tuple[int, int], str]:
    """Return each error, and each formula without a value, by its row and column from 0.

    Calamine sets memory aside for a sheet's whole rectangle, so a large one is refused here.
    """
    members = {name.lower(): name for name in book.namelist()}
    workbook, links = (
        ElementTree.fromstring(book.read(members[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    (entry,) = (own for own in workbook.iterfind(".//{*}sheet") if own.get("name") == sheet)
    link_id = next((value for key, value in entry.items() if key.endswith("}id")), None)
    target = {link.get("Id"): link.get("Target", "") for link in links}[link_id]
    member = members["xl/" + target.lower().lstrip("/").removeprefix("xl/")]

    failed, zeros, formulas, height, width = {}, [], 0, 0, 0
    with book.open(member) as stream:
        for name, kind, value, is_formula in _filled_cells(stream):
            row, column = _place_of(name)
            if row >= height or column >= width:
                height, width = max(height, row + 1), max(width, column + 1)
                ledger.require_at_most(height * width, limits.MAX_SHEET_CELLS, "cells in a sheet")
            if kind == "e" or (is_formula and not value and kind != "str"):
                failed[row, column] = value or UNCALCULATED
            elif is_formula and value:
                formulas += 1
                if value in ("0", "0.0"):
                    zeros.append(name)

    # A library that cannot calculate stores 0 for each result, and leaves the rest to Excel.
    are_all_zero, awaits_calculation = len(zeros) == formulas, _awaits_calculation(workbook)
    if are_all_zero and awaits_calculation:
        return failed | dict.fromkeys(map(_place_of, zeros), UNCALCULATED)
    if zeros and (are_all_zero or awaits_calculation):
        ledger.warnings.append(
            f"the formula in cell {zeros[0]} shows 0, and may never have been calculated; "
            "recalculate the workbook in a spreadsheet program, and save it"
        )
    return failed


def _filled_cells(sheet: IO[bytes]) -> Iterator[tuple[str, str | None, str | None, bool]]:
    """Yield each cell's name, its type, its stored value, and whether it is a formula."""
    for _, row in ElementTree.iterparse(sheet):
        if row.tag.endswith("row"):
            space = row.tag.removesuffix("row")
            for cell in row:
                value, is_formula = cell.findtext(f"{space}v"), cell.find(f"{space}f") is not None
                is_filled = value or is_formula or cell.find(f"{space}is") is not None
                if is_filled and (name := cell.get("r")):
                    yield name, cell.get("t"), value, is_formula
            row.clear()


def _place_of(name: str) -> tuple[int, int]:
    """Return the row and the column, from 0, of a cell such as B7."""
    if not (parts := re.fullmatch(r"([A-Z]+)([1-9]\d*)", name.upper())):
        raise ValueError(f"a cell is named {name!r:.40}")
    column = 0
    for letter in parts[1].encode():
        column = 26 * column + letter - 64
    return int(parts[2]) - 1, column - 1


def _awaits_calculation(workbook: ElementTree.Element) -> bool:
    return any(
        own.get("fullCalcOnLoad") in ("1", "true") or own.get("calcOnSave") in ("0", "false")
        for own in workbook.iterfind("{*}calcPr")
    )
