"""A log in the W3C extended format, as IIS and CloudFront write it, as a table.

A `#Fields:` directive names the columns of the lines below it, and a later one may change them.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ... import limits
from ..ledger import Ledger
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.rows import TEXT, Chunk
from ..tables.table import Table
from .text import TextFile

# A spreadsheet may have put quotes around a directive, or its own separators into it.
_FIELDS = re.compile(r'(?im)^[ \t"]*#fields[:\t](.*)')
_DATE = re.compile(r'(?i)[ \t"]*#(?:start-)?date:[\s,;]*([\w./-]+)')
_STANDARD_FIELD = re.compile(r"(?i)(c|s|cs|sc|x)[-(].*|date|time|ts")
_SEPARATORS = "\t ,;"


class _Entries(NamedTuple):
    """Some lines in a row, with what the directives above them have said."""

    fields: tuple[str, ...]
    date: str  # for entries that have only a time
    texts: pa.Array
    lines: np.ndarray


def is_w3c(head: str) -> bool:
    directive = _FIELDS.search(head)
    return bool(directive and any(map(_STANDARD_FIELD.fullmatch, _names(directive[1]))))


def w3c_table(file: TextFile) -> Table:
    """Return the table of the fields of all its directives. Its sample has rows under each."""
    ledger, scrap = file.ledger, Ledger(file.ledger.place, file.ledger.source)
    firsts, counts = list[_Entries](), dict[tuple[str, ...], int]()
    for fields, date, texts, lines in _entries(file, scrap):
        if (lacking := HEAD_ROWS - counts.setdefault(fields, 0)) > 0:
            firsts.append(_Entries(fields, date, texts[:lacking], lines[:lacking]))
            counts[fields] += lines.size
    names = list(dict.fromkeys(name for fields in counts for name in fields))
    ledger.require_at_most(len(names), limits.MAX_COLUMNS, "columns")
    if "time" in names and "date" not in names and any(entries.date for entries in firsts):
        names.append("date")
    sample: list[Row] = []
    for cells, lines in (_chunk(entries, names, scrap).as_objects() for entries in firsts):
        sample += map(Row, lines.tolist(), cells.tolist())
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
    """Yield the runs of lines under one heading. Joined files repeat theirs, which ends no run."""
    fields, date = tuple[str, ...](), ""
    for texts, lines in file.lines():
        is_directive = _match(texts, r'^[ \t"]*#')
        is_empty = _match(texts, f"^[{_SEPARATORS}]*$")
        ledger.skip("a directive", lines[is_directive])
        ledger.skip("empty", lines[is_empty])
        headings = {0: (fields, date)}  # by the place from which each holds
        for at in np.flatnonzero(is_directive).tolist():
            before, directive = (fields, date), texts[at].as_py()
            fields = _names(found[1]) if (found := _FIELDS.match(directive)) else fields
            date = found[1] if (found := _DATE.match(directive)) else date
            if (fields, date) != before:
                headings[at] = fields, date
        for (first, heading), end in zip(headings.items(), [*headings, None][1:], strict=True):
            run = slice(first, end)
            is_entry = ~(is_directive[run] | is_empty[run])
            if not heading[0]:
                ledger.skip("above the first #Fields", lines[run][is_entry])
            elif is_entry.any():
                yield _Entries(*heading, texts[run].filter(is_entry), lines[run][is_entry])


def _chunk(entries: _Entries, wanted: list[str], ledger: Ledger) -> Chunk:
    fields, date, texts, lines = entries
    present = {name: fields.index(name) for name in wanted if name in fields}
    columns, fits = _split(texts, len(fields), list(present.values()))
    found = dict(zip(present, columns, strict=True))
    for name in set(wanted) - set(present):
        found[name] = pa.repeat(pa.scalar(date if name == "date" else "", TEXT), len(lines))
    ledger.skip("has other fields than #Fields lists", lines[~fits])
    return Chunk(pa.table([found[name] for name in wanted], wanted), lines).only(fits)


def _split(texts: pa.Array, width: int, positions: list[int]) -> tuple[list[pa.Array], np.ndarray]:
    """Return the fields at these positions, and which lines have as many as they should."""
    first = texts[0].as_py()
    mark = next((own for own in _SEPARATORS if first.count(own) == width - 1), "")
    if mark and not _match(texts, '"').any():
        cells = compute.split_pattern(texts, mark)
        if (fits := compute.list_value_length(cells).to_numpy() == width).all():
            return [compute.list_element(cells, at) for at in positions], fits
    patterns = [_line_pattern(own, width, positions) for own in _SEPARATORS]
    pattern = max(patterns, key=lambda own: _match(texts[:HEAD_ROWS], own).sum())
    matches = compute.extract_regex(texts, pattern)
    columns = [_unquoted(matches.field(f"at{at}")) for at in positions]
    return columns, matches.is_valid().to_numpy(False)


def _line_pattern(mark: str, width: int, positions: list[int]) -> str:
    """Write a line's pattern. A field may be quoted, but IIS keeps a client's stray quote."""
    gap, bare = (" +", r"[^ ]+") if mark == " " else (mark, f"[^{mark}]*")
    field = f' *"(?:[^"]|"")*"|{bare}'
    fields = (f"(?P<at{at}>{field})" if at in positions else f"(?:{field})" for at in range(width))
    return f"^ *{gap.join(fields)}[ {mark}]*$"


def _unquoted(fields: pa.Array) -> pa.Array:
    inner = compute.replace_substring_regex(fields, '^ *"(.*)"$', r"\1")
    return compute.replace_substring(inner, '""', '"')


def _match(texts: pa.Array, pattern: str) -> np.ndarray:
    return compute.match_substring_regex(texts, pattern).to_numpy(False)
