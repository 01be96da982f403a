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
from ..tables.rows import Chunk
from ..tables.table import Table
from ..vocabulary import clean
from .frames import cell_text
from .text import TextFile

Records = Iterator[tuple[int, Any]]  # each with its line, or its position in the array
_CHUNK_CELLS = 2**18
_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([{\["\]]|(-?[\d.]+|null)\s*[,\]]))')
_DECODER = json.JSONDecoder(parse_int=str)  # an id keeps all its digits


def is_json(opening: str) -> bool:
    return bool(_OPENING.match(_as_json(opening)))


def _as_json(text: str) -> str:
    """Empty the code fences and the comments, and keep as text a byte that is spelled as \\xb5."""
    text = re.sub(r"(?m)^[ \t]*(```|//|#).*", "", text)
    return re.sub(r"\\\\|\\(?=x)", r"\\\\", text) if "\\x" in text else text


def json_table(file: TextFile) -> Table:
    """Return the table whose columns are the keys of the first records."""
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
    ledger.require_at_most(len(keys), limits.MAX_COLUMNS, "columns")

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted, remaining = [keys[position] for position in positions], records(ledger)
        while batch := list(islice(remaining, max(_CHUNK_CELLS // len(wanted), 1))):
            cells = [_texts(_fields(record), wanted, line, ledger) for line, record in batch]
            yield Chunk(np.array(cells, dtype=object), np.array([line for line, _ in batch]))

    sample = [Row(line, [clean(_text(own.get(key), ledger)) for key in keys]) for line, own in head]
    names = [clean(key) for key in keys] if all(isinstance(key, str) for key in keys) else None
    return Table(ledger, Layout(names, len(keys), 1, sample), read_chunks)


def _is_json_lines(file: TextFile) -> bool:
    """Say whether the first line is a whole record, and not the whole of the data."""
    first, _, rest = _as_json(file.read(limits.MAX_LINE_CHARACTERS)).lstrip().partition("\n")
    try:
        record = _DECODER.decode(first)
    except (ValueError, RecursionError):
        return first.startswith('{"') and rest.startswith('{"')
    return bool(rest.strip()) or _records_in(record) is None


def _lines(file: TextFile, ledger: Ledger) -> Records:
    for first_line, block, _ in file.blocks():
        for line, text in enumerate(_as_json(block[:-1]).split("\n"), first_line):
            if not text.strip():
                ledger.skip("empty", [line])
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
    if file.size > limit:
        raise ledger.error(f"a JSON array is over the limit of {limit:,} bytes; use JSON Lines")
    try:
        whole = _DECODER.decode(_as_json(file.read()).rstrip())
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
    """Return an array, or the only one in an object such as {"count": 2, "data": [...]}."""
    parts = whole.values() if isinstance(whole, dict) else [whole]
    arrays = [part for part in parts if isinstance(part, list)]
    return arrays[0] if len(arrays) == 1 else None


def _fields(record: Any, prefix: str = "") -> dict[Any, Any]:
    """Return a record's values by key; or by position, for an array or a single value."""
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
