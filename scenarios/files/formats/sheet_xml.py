"""What calamine does not tell of a workbook: its size before loading, and its failed formulas."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO
from xml.etree import ElementTree

from cachebid.mechanism.errors import InputError

from ... import limits
from ..ledger import Ledger
from ..vocabulary import UNCALCULATED
from .text import BLOCK

_PLACE = rb"""\sr=["']([A-Za-z]{1,7})(\d{1,12})["']"""
# A cell with a style and nothing else closes at once, or holds an empty value.
_FILLED_CELL = re.compile(_PLACE + rb"[^<>/]{0,200}>\s*<(?:\w+:)?(?:v(?: [^<>/]*)?>[^<]|f\b|is\b)")
_FAILED_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=\s)(?=[^<>]*?%s)(?:[^<>]*?\st=["']e["'][^<>/]*>.*?>(#[^<]*)<"""
    rb"""|(?![^<>]*?\st=["']str)[^<>/]*>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*</[\w:]+>)"""
    rb"\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></[\w:]+>)?\s*</)" % _PLACE,
    re.DOTALL,
)
_FORMULA_RESULT = re.compile(
    _PLACE + rb"[^<>/]*>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*</[\w:]+>)\s*<(?:\w+:)?v>([^<]+)<"
)
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_MAY_HAVE_FAILED = re.compile(rb"""t=["']e["']|[<:]f[ >]""")
_Cell = tuple[bytes, bytes, bytes]  # its column, its row and what it shows
_ROW_END = b"row>"
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, LookupError)


def require_small_workbook(stream: IO[bytes], ledger: Ledger) -> None:
    """Calamine sets memory aside for a sheet's whole rectangle, however few cells are filled."""
    with _archive(stream, ledger) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(size, limits.MAX_WORKBOOK_BYTES, "bytes, unpacked,", ledger.place)
        # The ends of the blocks show most sheets that are too large, in a fraction of the time.
        for tail in (2**16, 2 * BLOCK) if size > 8 * BLOCK else (2 * BLOCK,):
            for member in archive.infolist():
                height = width = 0
                for block in _blocks(archive, member):
                    places = _FILLED_CELL.findall(block[-tail:]) or [(b"", b"0")]
                    columns, rows = map(set, zip(*places, strict=True))
                    height = max(height, *map(int, rows))
                    width = max(width, *map(_column_number, columns))
                    cells, limit = height * width, limits.MAX_SHEET_CELLS
                    limits.require_at_most(cells, limit, "cells in a sheet", ledger.place)


def error_cells(stream: IO[bytes], sheet: str, ledger: Ledger) -> list[tuple[int, int, str]]:
    """The row and column, from 0, and the text of each error, or formula without a value."""
    with _archive(stream, ledger) as archive:
        awaits_calculation = bool(_AWAITS_CALCULATION.search(archive.read("xl/workbook.xml")))
        failed, results = [], []
        for block in _blocks(archive, _member_of(archive, sheet)):
            if _MAY_HAVE_FAILED.search(block):
                failed += _FAILED_CELL.findall(block)
                results += _FORMULA_RESULT.findall(block)
        failed += _placeholders(results, awaits_calculation, ledger)
        return [
            (int(row) - 1, _column_number(column) - 1, text.decode() or UNCALCULATED)
            for column, row, text in failed
        ]


def _placeholders(results: list[_Cell], awaits_calculation: bool, ledger: Ledger) -> list[_Cell]:
    """A library that cannot calculate stores 0 for each result, and leaves the rest to Excel."""
    zeros = [(column, row, b"") for column, row, result in results if result in (b"0", b"0.0")]
    are_all_zero = len(zeros) == len(results)
    if are_all_zero and awaits_calculation:
        return zeros
    if zeros and (are_all_zero or awaits_calculation):
        ledger.warnings.append(
            f"the formula in cell {b''.join(zeros[0]).decode()} shows 0, and may never have been "
            "calculated; recalculate the workbook in a spreadsheet program, and save it"
        )
    return []


@contextmanager
def _archive(stream: IO[bytes], ledger: Ledger) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(stream) as archive:
            yield archive
    except InputError:
        raise
    except (*_FAULTS, ElementTree.ParseError) as error:
        raise ledger.error(f"the workbook is damaged or cut short ({error})") from None


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Each ends with a row, if one ends in it. Reading to the end checks the declared size too."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(BLOCK):
            cut = block.rfind(_ROW_END) + len(_ROW_END) if _ROW_END in block else len(block)
            yield rest + block[:cut]
            rest = block[cut:]
    yield rest


def _member_of(archive: zipfile.ZipFile, sheet: str) -> zipfile.ZipInfo:
    members = {member.filename.lower(): member for member in archive.infolist()}
    book, links = (
        ElementTree.fromstring(archive.read(members[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    ids = {
        own.get("name"): value
        for own in book.iterfind(".//{*}sheet")
        for key, value in own.items()
        if key.endswith("}id")
    }
    target = {link.get("Id"): link.get("Target", "") for link in links}[ids[sheet]]
    path = (
        target.lstrip("/") if target.lstrip("/").startswith("xl/") else PurePosixPath("xl", target)
    )
    return members[str(path).lower()]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
