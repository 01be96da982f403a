"""A log in the W3C extended format, as IIS and CloudFront write it, as a table.

A `#Fields:` directive names the columns of the lines below it, and a later one may change them.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ... import limits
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


class _Heading(NamedTuple):
    """What the directives so far have said."""

    fields: tuple[str, ...]
    date: str  # for entries that have only a time


class _Entries(NamedTuple):
    heading: _Heading
    lines: np.ndarray
    text: str


def is_w3c(head: str) -> bool:
    directive = _FIELDS.search(head)
    return bool(directive and any(map(_STANDARD_FIELD.fullmatch, _names(directive[1]))))


def w3c_table(file: TextFile) -> Table:
    """Its columns are the fields of all its directives, and its sample has rows under each."""
    ledger, scrap = file.ledger, Ledger(file.ledger.place, file.ledger.source)
    heads: dict[tuple[str, ...], list[_Entries]] = {}
    for entries in _entries(file, scrap):
        head = heads.setdefault(entries.heading.fields, [])
        if (lacking := HEAD_ROWS - sum(own.lines.size for own in head)) > 0:
            text = "\n".join(entries.text[:-1].split("\n", lacking)[:lacking]) + "\n"
            head.append(_Entries(entries.heading, entries.lines[:lacking], text))
    names = list(dict.fromkeys(name for fields in heads for name in fields))
    limits.require_at_most(len(names), limits.MAX_COLUMNS, "columns", ledger.place)
    firsts = [entries for head in heads.values() for entries in head]
    if "time" in names and "date" not in names and any(own.heading.date for own in firsts):
        names.append("date")
    sample: list[Row] = []
    for chunk in (_chunk(entries, names, scrap).as_objects() for entries in firsts):
        sample += map(Row, chunk.lines.tolist(), chunk.cells.tolist())
    if firsts and not sample:
        raise ledger.error("no line has the fields that #Fields lists", firsts[0].lines[0])

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted = [names[position] for position in positions]
        return (_chunk(entries, wanted, ledger) for entries in _entries(file, ledger))

    return Table(ledger, Layout(names, len(names), 1, sample), read_chunks, log_form="W3C log")


def _names(directive: str) -> tuple[str, ...]:
    names = re.findall(r'[^\s,;"]+', directive)
    return tuple(name.lower() if name.lower() in ("date", "time") else name for name in names)


def _entries(file: TextFile, ledger: Ledger) -> Iterator[_Entries]:
    """Hourly files that were joined repeat their directives, which then divide nothing."""
    heading = _Heading((), "")
    with file.lines() as stream:
        first_line = 1
        while block := stream.read(BLOCK_CHARACTERS):
            parts = list(_between_directives(block, first_line, heading, ledger))
            heading, first_line = parts[-1].heading, first_line + block.count("\n")
            for same, group in groupby(parts, key=lambda part: part.heading):
                _, numbers, texts = zip(*group, strict=True)
                lines = np.concatenate(numbers)
                if not same.fields:
                    ledger.skip("above the first #Fields", lines)
                elif lines.size:
                    yield _Entries(same, lines, "".join(texts))


def _between_directives(
    block: str, line: int, heading: _Heading, ledger: Ledger
) -> Iterator[_Entries]:
    directives = []
    # The split gives entries and directives in turn, with each line's end in front of it.
    for turn, part in enumerate(_DIRECTIVE.split(f"\n{block[:-1]}")):
        if turn % 2:
            directives.append(line)
            heading, line = _after(part, heading), line + 1
        else:
            count = part.count("\n")
            yield _Entries(heading, np.arange(line, line + count), part and f"{part[1:]}\n")
            line += count
    ledger.skip("a directive", directives)


@lru_cache(maxsize=16)
def _after(directive: str, heading: _Heading) -> _Heading:
    if fields := _FIELDS.match(directive):
        return heading._replace(fields=_names(fields[1]))
    date = _DATE.match(directive)
    return heading._replace(date=date[1]) if date else heading


def _chunk(entries: _Entries, wanted: list[str], ledger: Ledger) -> Chunk:
    (fields, date), lines, text = entries
    present = [name for name in wanted if name in fields]
    positions = [fields.index(name) for name in present]
    first = text[: text.index("\n")]
    mark = next((own for own in _SEPARATORS if len(_split(first, own)) == len(fields)), " ")
    cells = parse_regular(text, mark, len(fields), positions) if present else None
    if cells is None:
        rows, lines = _line_by_line(entries, ledger)
        columns = [pa.array([row[at] for row in rows], TEXT) for at in positions]
    else:
        columns = cells.columns
    found = dict(zip(present, columns, strict=True))
    for name in set(wanted) - set(present):
        found[name] = pa.repeat(pa.scalar(date if name == "date" else "", TEXT), len(lines))
    return Chunk(pa.table([found[name] for name in wanted], wanted), lines)


def _line_by_line(entries: _Entries, ledger: Ledger) -> tuple[list[list[str]], np.ndarray]:
    rows, lines = [], []
    for line, text in zip(entries.lines.tolist(), entries.text[:-1].split("\n"), strict=True):
        if UNDECODED in text:
            ledger.skip("not text in the file's encoding", [line])
        elif not text.strip(_SEPARATORS):
            ledger.skip("empty", [line])
        elif row := _fields_of(text, len(entries.heading.fields)):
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
    return re.split(" +", line) if mark == " " else line.split(mark)
