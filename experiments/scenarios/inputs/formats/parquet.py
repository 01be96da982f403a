"""A Parquet file as a table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from .. import limits
from ..ledger import Ledger, shown
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.rows import TEXT, Chunk
from ..tables.table import Table
from ..vocabulary import clean
from .containers import seekable

PARQUET_MARK = b"PAR1\x15"
_CHUNK_CELLS = 2**20


def parquet_table(path: Path, ledger: Ledger) -> Table:
    ledger.unit = "row"
    with _opened(path, ledger) as file:
        stored, groups = file.schema_arrow.names, range(file.metadata.num_row_groups)
        size = sum(file.metadata.row_group(group).total_byte_size for group in groups)
        limits.require_at_most(file.metadata.num_rows, limits.MAX_ROWS, "rows", ledger.place)
        limits.require_at_most(len(stored), limits.MAX_COLUMNS, "columns", ledger.place)
        limits.require_at_most(size, limits.MAX_FILE_BYTES, "bytes, unpacked,", ledger.place)
        if len(set(stored)) < len(stored):
            raise ledger.error("two columns have the same name")
        head = next(file.iter_batches(HEAD_ROWS), None)
        columns = [_sample(column, ledger) for column in head.columns] if head else []

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        wanted, row = [stored[position] for position in positions], 1
        with _opened(path, ledger) as file:
            for batch in file.iter_batches(max(_CHUNK_CELLS // len(wanted), 1), columns=wanted):
                texts = [_as_text(batch[name], ledger) for name in wanted]
                for name in (name for name, own in zip(wanted, texts, strict=True) if own is None):
                    raise ledger.error(f"the column {shown(name)} holds neither text nor numbers")
                yield Chunk(pa.table(texts, wanted), np.arange(row, row + len(batch)))
                row += len(batch)

    # Pandas stores an index without a name in this way.
    names = ["" if name.startswith("__index_level_") else clean(name) for name in stored]
    sample = [Row(row, list(cells)) for row, cells in enumerate(zip(*columns, strict=True), 1)]
    return Table(ledger, Layout(names, len(names), 1, sample), read_chunks)


@contextmanager
def _opened(path: Path, ledger: Ledger) -> Iterator[Any]:
    from pyarrow import parquet  # slow to import

    with seekable(path, ledger, limits.MAX_WORKBOOK_BYTES) as stream:
        try:
            with parquet.ParquetFile(stream) as file:
                yield file
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise ledger.error(f"the Parquet file is damaged or cut short ({error})") from None


def _as_text(column: pa.Array, ledger: Ledger) -> pa.Array | None:
    """None for lists and the like."""
    try:
        texts = column.cast(TEXT).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return None
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        texts = compute.if_else(compute.equal(texts, "nan"), pa.scalar("", TEXT), texts)
        return compute.replace_substring(texts, ".", ledger.source.decimal or ".")
    return texts


def _sample(column: pa.Array, ledger: Ledger) -> list[str]:
    texts = _as_text(column, ledger)
    return ["[...]"] * len(column) if texts is None else list(map(clean, texts.to_pylist()))
