"""JSON Lines, or one JSON array, as a table. The keys of nested objects are joined by dots."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ... import limits
from ..ledger import Ledger, shown
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.ragged import UNDECODED
from ..tables.rows import Chunk
from ..tables.table import Table
from ..vocabulary import clean
from .text import BLOCK, TextFile
from .workbooks import cell_text

Records = Iterator[tuple[int, Any]]  # each with its line, or its position in the array
_CHUNK_CELLS = 2**18
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([{\["\]]|(-?[\d.]+|null)\s*[,\]]))')
_DECODER = json.JSONDecoder(parse_int=str)  # an id keeps all its digits


def is_json(opening: str) -> bool:
    return bool(_OPENING.match(_without_remarks(opening)))


def _without_remarks(text: str) -> str:
    """Code fences and lines of comment become empty lines. No JSON line starts as they do."""
    return re.sub(r"(?m)^[ \t]*(```|//|#).*", "", text)


def json_table(file: TextFile) -> Table:
    """Its columns are the keys of the first records."""
    ledger = file.ledger
    records: Callable[[Ledger], Records] = partial(_lines, file)
    if not _is_json_lines(file):
        array, ledger.unit = _array(file), "record"
        records = lambda _: enumerate(array, 1)  # noqa: E731
    scrap = Ledger(ledger.place, ledger.source)  # so that the first records are not counted twice
    head = [(line, _fields(record)) for line, record in islice(records(scrap), HEAD_ROWS)]
    keys = list(dict.fromkeys(key for _, fields in head for key in fields))
    if not keys:
        raise ledger.error("this JSON holds no records")
    limits.require_at_most(len(keys), limits.MAX_COLUMNS, "columns", ledger.place)

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted, remaining = [keys[position] for position in positions], records(ledger)
        while batch := list(islice(remaining, max(_CHUNK_CELLS // len(wanted), 1))):
            cells = [_texts(_fields(record), wanted, line, ledger) for line, record in batch]
            yield Chunk(np.array(cells, dtype=object), np.array([line for line, _ in batch]))

    sample = [Row(line, [clean(_text(own.get(key), ledger)) for key in keys]) for line, own in head]
    names = [clean(key) for key in keys] if all(isinstance(key, str) for key in keys) else None
    return Table(ledger, Layout(names, len(keys), 1, sample), read_chunks)


def _is_json_lines(file: TextFile) -> bool:
    """Whether the first line is a whole record, and not the whole of the data."""
    with file.open() as stream:
        start = _without_remarks(stream.read(limits.MAX_LINE_CHARACTERS)).lstrip()
    first, _, rest = start.partition("\n")
    try:
        record = _DECODER.decode(first)
    except (ValueError, RecursionError):
        return first.startswith('{"') and rest.startswith('{"')
    return bool(rest.strip()) or _records_in(record) is None


def _lines(file: TextFile, ledger: Ledger) -> Records:
    line = 0
    with file.lines() as stream:
        while block := stream.read(BLOCK):
            for text in _without_remarks(block[:-1]).split("\n"):
                line += 1
                if UNDECODED in text or not text.strip():
                    ledger.skip(
                        "not text in the file's encoding" if text.strip() else "empty", [line]
                    )
                    continue
                try:
                    record = _DECODER.decode(text)
                except (ValueError, RecursionError) as error:
                    cause = getattr(error, "msg", "it is nested too deeply")
                    ledger.require_skipping_allowed(f"{shown(text)} is not JSON: {cause}", line)
                    ledger.skip("not JSON", [line])
                else:
                    yield line, record


def _array(file: TextFile) -> list[Any]:
    ledger, limit = file.ledger, limits.MAX_JSON_BYTES
    with file.open() as stream:
        text = stream.read(limit + 1)
    if len(text) > limit:
        raise ledger.error(f"a JSON array is over the limit of {limit:,} bytes; use JSON Lines")
    if UNDECODED in text:
        line = text.count("\n", 0, text.index(UNDECODED)) + 1
        raise ledger.error(f"this is not text in the encoding {file.encoding}", line)
    try:
        whole = _DECODER.decode(_without_remarks(text))
    except json.JSONDecodeError as error:
        raise ledger.error(
            f"not valid JSON: {error.msg}, at column {error.colno}", error.lineno
        ) from None
    except RecursionError:
        raise ledger.error("this JSON is nested too deeply") from None
    if (records := _records_in(whole)) is None:
        raise ledger.error('this JSON is not an array of records, such as [{"user": "ann", ...}]')
    return records


def _records_in(whole: Any) -> list[Any] | None:
    """An array, or the only one in an object such as {"count": 2, "data": [...]}."""
    parts = whole.values() if isinstance(whole, dict) else [whole]
    arrays = [part for part in parts if isinstance(part, list)]
    return arrays[0] if len(arrays) == 1 else None


def _fields(record: Any, prefix: str = "") -> dict[Any, Any]:
    """By key; or by position, for a record that is an array or a single value."""
    if not isinstance(record, dict):
        return dict(enumerate(record if isinstance(record, list) else [record]))
    fields: dict[Any, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < 8:
            fields |= _fields(value, f"{prefix}{key}.")
        else:
            fields[prefix + key] = value
    return fields


def _texts(fields: dict[Any, Any], keys: list[Any], line: int, ledger: Ledger) -> list[str]:
    for key in keys:
        if isinstance(fields.get(key), list | dict):
            raise ledger.error(f"{key!r} holds several items; give each a record of its own", line)
    return [_text(fields.get(key), ledger) for key in keys]


def _text(value: Any, ledger: Ledger) -> str:
    return "" if value is None else cell_text(value, ledger.source.decimal)
