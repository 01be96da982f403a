"""A log in the W3C extended format, as IIS and CloudFront write it, as a table.

A `#Fields:` directive names the columns of the lines below it, and a later one may change them.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import limits
from ..ledger import Ledger
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.ragged import UNDECODED
from ..tables.rows import TEXT, Chunk
from ..tables.table import Table
from .delimited import BLOCK_CHARACTERS, parse_regular
from .text import TextFile

# A spreadsheet may have put quotes around a directive, or its own separators into it.
_FIELDS = re.compile(r'(?im)^[ \t"]*#fields[:\t](.*)')
_DATE = re.compile(r'(?i)[ \t"]*#(?:start-)?date:[\s,;]*([\w./-]+)')
_DIRECTIVE = re.compile(r'\n([ \t"]*#.*)')
_STANDARD_FIELD = re.compile(r"(?i)(c|s|cs|sc|x)[-(].*|date|time|ts")
_SEPARATORS = "\t ,;"


class _Entries(NamedTuple):
    """Lines with no directive between them."""

    fields: tuple[str, ...]
    date: str  # of the last `#Date:`, for entries that have only a time
    first_line: int
    text: str


def is_w3c(head: str) -> bool:
    directive = _FIELDS.search(head)
    return bool(directive and any(map(_STANDARD_FIELD.fullmatch, _names(directive[1]))))


def w3c_table(file: TextFile) -> Table:
    """Its columns are the fields of all its directives, and its sample has rows under each."""
    ledger, scrap = file.ledger, Ledger(file.ledger.place, file.ledger.source)
    heads: dict[tuple[str, ...], list[_Entries]] = {}
    for entries in _entries(file, scrap):
        head = heads.setdefault(entries.fields, [])
        if (lacking := HEAD_ROWS - sum(own.text.count("\n") for own in head)) > 0:
            lines = entries.text[:-1].split("\n", lacking)[:lacking]
            head.append(entries._replace(text="\n".join(lines) + "\n"))
    names = list(dict.fromkeys(name for fields in heads for name in fields))
    limits.require_at_most(len(names), limits.MAX_COLUMNS, "columns", ledger.place)
    firsts = [entries for head in heads.values() for entries in head]
    if "time" in names and "date" not in names and any(entries.date for entries in firsts):
        names.append("date")
    sample: list[Row] = []
    for chunk in (_chunk(entries, names, scrap).as_objects() for entries in firsts):
        sample += map(Row, chunk.lines.tolist(), chunk.cells.tolist())
    if firsts and not sample:
        raise ledger.error("no line has the fields that #Fields lists", firsts[0].first_line)

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted = [names[position] for position in positions]
        return (_chunk(entries, wanted, ledger) for entries in _entries(file, ledger))

    return Table(ledger, Layout(names, len(names), 1, sample), read_chunks, log_form="W3C log")


def _names(directive: str) -> tuple[str, ...]:
    names = re.findall(r'[^\s,;"]+', directive)
    return tuple(name.lower() if name.lower() in ("date", "time") else name for name in names)


def _entries(file: TextFile, ledger: Ledger) -> Iterator[_Entries]:
    fields: tuple[str, ...] = ()
    date, line = "", 1
    with file.lines() as stream:
        while block := stream.read(BLOCK_CHARACTERS):
            # Entries and directives take turns here, and each line's end comes before it.
            for turn, part in enumerate(_DIRECTIVE.split(f"\n{block[:-1]}")):
                count = 1 if turn % 2 else part.count("\n")
                if turn % 2:
                    ledger.skip("a directive", [line])
                    fields = _names(found[1]) if (found := _FIELDS.match(part)) else fields
                    date = found[1] if (found := _DATE.match(part)) else date
                elif not fields:
                    ledger.skip("above the first #Fields", range(line, line + count))
                elif count:
                    yield _Entries(fields, date, line, f"{part[1:]}\n")
                line += count


def _chunk(entries: _Entries, wanted: list[str], ledger: Ledger) -> Chunk:
    fields, text = entries.fields, entries.text
    present = [name for name in wanted if name in fields]
    positions = [fields.index(name) for name in present]
    first = text[: text.index("\n")]
    mark = next((own for own in _SEPARATORS if len(_split(first, own)) == len(fields)), " ")
    cells = parse_regular(text, mark, len(fields), positions) if present else None
    if cells is None:
        rows, lines = _line_by_line(entries, ledger)
        columns = [pa.array([row[at] for row in rows], TEXT) for at in positions]
    else:
        columns, lines = cells.columns, np.arange(len(cells)) + entries.first_line
    found = dict(zip(present, columns, strict=True))
    for name in set(wanted) - set(present):
        found[name] = pa.repeat(pa.scalar(entries.date if name == "date" else "", TEXT), len(lines))
    return Chunk(pa.table([found[name] for name in wanted], wanted), lines)


def _line_by_line(entries: _Entries, ledger: Ledger) -> tuple[list[list[str]], np.ndarray]:
    rows, lines = [], []
    for line, text in enumerate(entries.text[:-1].split("\n"), entries.first_line):
        if UNDECODED in text:
            ledger.skip("not text in the file's encoding", [line])
        elif not text.strip(_SEPARATORS):
            ledger.skip("empty", [line])
        elif row := _fields_of(text, len(entries.fields)):
            rows.append(row)
            lines.append(line)
        else:
            ledger.skip("has other fields than #Fields lists", [line])
    return rows, np.array(lines, dtype=np.int64)


def _fields_of(line: str, width: int) -> list[str] | None:
    for mark in _SEPARATORS:
        row = _split(line, mark)
        if len(row) >= width and not any(row[width:]):
            return row[:width]
    return None


def _split(line: str, mark: str) -> list[str]:
    """A field may be quoted; but a client can send a stray quote, which IIS leaves as it is."""
    line = line.strip(" ")
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=mark, skipinitialspace=True, strict=True))
    return line.split() if mark == " " else line.split(mark)
