"""Arrow's typed columns as a table of text, with each id as its owner would write it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from uuid import UUID

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ... import limits
from ..ledger import Ledger, shown
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.rows import TEXT, Chunk
from ..tables.table import Table
from ..vocabulary import clean

_CHUNK_CELLS = 2**20


def typed_table(
    columns: list[str],
    names: list[str],
    read_batches: Callable[[list[str], int], Iterator[pa.RecordBatch]],
    ledger: Ledger,
    index: int | None = None,
) -> Table:
    """`read_batches` takes some of the `columns` and a number of rows. Users see the `names`."""
    ledger.unit = "row"
    limits.require_at_most(len(columns), limits.MAX_COLUMNS, "columns", ledger.place)
    if len(set(columns)) < len(columns):
        raise ledger.error("two columns have the same name")

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted, row = [columns[position] for position in positions], 1
        for batch in read_batches(wanted, max(_CHUNK_CELLS // len(wanted), 1)):
            texts = [_as_text(batch[name], ledger) for name in wanted]
            for name in (name for name, own in zip(wanted, texts, strict=True) if own is None):
                raise ledger.error(f"the column {shown(name)} holds neither text nor numbers")
            yield Chunk(pa.table(texts, wanted), np.arange(row, row + len(batch)))
            row += len(batch)

    head = next(read_batches(columns, HEAD_ROWS), None)
    cells = [_sample(column, ledger) for column in head.columns] if head else []
    sample = [Row(row, list(own)) for row, own in enumerate(zip(*cells, strict=True), 1)]
    return Table(ledger, Layout(list(map(clean, names)), len(names), 1, sample, index), read_chunks)


def _as_text(column: pa.Array, ledger: Ledger) -> pa.Array | None:
    """None for lists and the like."""
    if isinstance(column, pa.ExtensionArray):
        if column.type.extension_name == "arrow.uuid":
            return _binary_ids(column.storage, _uuid)
        column = column.storage
    if pa.types.is_fixed_size_binary(column.type):
        return _binary_ids(column, _binary_id)
    try:
        texts = column.cast(TEXT).fill_null("")
    except pa.ArrowNotImplementedError:
        return None
    except pa.ArrowInvalid:  # bytes that are not text
        return _binary_ids(column, _binary_id)
    if pa.types.is_floating(column.type):
        texts = _with_every_digit(column, texts)
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return compute.replace_substring(texts, ".", ledger.source.decimal or ".")
    return texts


def _with_every_digit(floats: pa.Array, texts: pa.Array) -> pa.Array:
    """One blank makes floats of a column of ids, and Arrow writes the long ones with exponents."""
    numbers = floats.cast(pa.float64()).fill_null(np.nan).to_numpy()
    is_long = (np.abs(numbers) >= 1e6) & (np.abs(numbers) < 2**63) & (numbers == np.floor(numbers))
    digits = pa.array(numbers[is_long].astype(np.int64)).cast(TEXT)
    texts = compute.replace_with_mask(texts, pa.array(is_long), digits)
    return compute.if_else(np.isnan(numbers), pa.scalar("", TEXT), texts)


def _binary_ids(column: pa.Array, spell: Callable[[bytes], str]) -> pa.Array:
    coded = column.dictionary_encode()
    texts = pa.array(map(spell, coded.dictionary.to_pylist()), TEXT)
    return texts.take(coded.indices).fill_null("")


def _binary_id(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        if (text := data.decode()).isprintable():
            return text
    return _uuid(data) if len(data) == 16 else data.hex()


def _uuid(data: bytes) -> str:
    return str(UUID(bytes=data))


def _sample(column: pa.Array, ledger: Ledger) -> list[str]:
    texts = _as_text(column, ledger)
    return ["[...]"] * len(column) if texts is None else list(map(clean, texts.to_pylist()))
