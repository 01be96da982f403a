"""A Parquet file as a table."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ... import limits
from ..ledger import Ledger
from ..tables.table import Table
from .containers import seekable
from .typed_columns import typed_table

PARQUET_MARK = b"PAR1\x15"
_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores it


def parquet_table(path: Path, ledger: Ledger) -> Table:
    with _opened(path, ledger) as file:
        stored, groups = file.schema_arrow.names, range(file.metadata.num_row_groups)
        size = sum(file.metadata.row_group(group).total_byte_size for group in groups)
        limits.require_at_most(file.metadata.num_rows, limits.MAX_ROWS, "rows", ledger.place)
        limits.require_at_most(size, limits.MAX_FILE_BYTES, "bytes, unpacked,", ledger.place)
        index, labels = _pandas_index(file)
    columns = stored if labels is None else [*stored, str(index)]

    def read_batches(wanted: list[str], height: int) -> Iterator[pa.RecordBatch]:
        row = 0
        with _opened(path, ledger) as file:
            from_file = [name for name in wanted if labels is None or name != index]
            for batch in file.iter_batches(height, columns=from_file or stored[:1]):
                if labels is not None:
                    own = labels[row : row + len(batch)]
                    numbers = pa.array(np.arange(own.start, own.stop, own.step))
                    batch = batch.append_column(index, numbers)
                yield batch
                row += len(batch)

    names = ["" if name.startswith("__index_level_") else name for name in columns]
    position = columns.index(index) if index in columns else None
    return typed_table(columns, names, read_batches, ledger, position)


def _pandas_index(file: Any) -> tuple[str | None, range | None]:
    """Its column; and its labels if they are evenly spaced, which pandas keeps as metadata."""
    with suppress(ValueError, LookupError, TypeError):  # no metadata, or several levels
        (index,) = file.schema_arrow.pandas_metadata["index_columns"]
        if isinstance(index, str):
            return index, None
        name = _UNNAMED_INDEX if index["name"] is None else str(index["name"])
        labels, rows = range(index["start"], index["stop"], index["step"]), file.metadata.num_rows
        only_counts_rows = index["name"] is None and labels == range(rows)
        if len(labels) == rows and not only_counts_rows and name not in file.schema_arrow.names:
            return name, labels
    return None, None


@contextmanager
def _opened(path: Path, ledger: Ledger) -> Iterator[Any]:
    from pyarrow import parquet  # slow to import

    with seekable(path, ledger, limits.MAX_WORKBOOK_BYTES) as stream:
        try:
            with parquet.ParquetFile(stream, page_checksum_verification=True) as file:
                yield file
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise ledger.error(f"the Parquet file is damaged or cut short ({error})") from None
