"""Typed columns as a table of text: a DataFrame, or a Parquet or Stata file."""

import re
import struct
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import IO, Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa

from ... import limits
from ..ledger import Ledger, shown
from ..tables.layout import HEAD_ROWS, Layout, Row
from ..tables.rows import Chunk
from ..tables.table import Table
from ..vocabulary import clean
from .containers import size_of

PARQUET_MARK = b"PAR1\x15"
# Before Stata 13 a file starts with its release, its byte order, and the bytes 1 and 0.
STATA_MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_STATA_FAULTS = (ValueError, LookupError, TypeError, OverflowError, StopIteration, struct.error)
_CHUNK_CELLS = 2**20

#: Yields the columns at some positions, in frames of at most so many rows.
_Reader = Callable[[Sequence[int], int], Iterator[pd.DataFrame]]


def cell_text(cell: object, decimal: str | None = None) -> str:
    """Return a typed cell as its owner would write it. Spreadsheets hold the id 7 as 7.0."""
    if isinstance(cell, bytes):
        with suppress(UnicodeDecodeError):
            if cell.decode().isprintable():
                return cell.decode()
        return str(UUID(bytes=cell)) if len(cell) == 16 else cell.hex()
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    is_fraction = isinstance(cell, float | np.floating | Decimal)
    return str(cell).replace(".", decimal or ".") if is_fraction else str(cell)


def only_counts(labels: pd.Index) -> bool:
    """Say whether these are the labels that pandas gives by default. Any other range holds ids."""
    is_range = isinstance(labels, pd.RangeIndex) and labels.name is None
    return is_range and labels.equals(pd.RangeIndex(len(labels)))


def frame_table(frame: pd.DataFrame, ledger: Ledger) -> Table:
    """Return the frame's table. An index of numbers that may be ids becomes a last column."""
    names, index = None if only_counts(frame.columns) else list(frame.columns), None
    is_numbered = pd.api.types.is_integer_dtype(frame.index)
    if is_numbered and not frame.index.equals(pd.RangeIndex(len(frame))):
        index, names = frame.shape[1], names and [*names, ""]
        frame = pd.concat([frame, frame.index.to_series()], axis=1)

    def read(positions: Sequence[int], height: int) -> Iterator[pd.DataFrame]:
        for first in range(0, len(frame), height):
            yield frame.iloc[first : first + height, list(positions)]

    return _table(read, names, frame.shape[1], index, ledger)


def stata_table(stream: IO[bytes], ledger: Ledger) -> Table:
    """Return the data set's table. A value that has a label is read as its label."""
    ledger.unit = "row"
    ledger.require_at_most(size_of(stream), limits.MAX_WORKBOOK_BYTES, "bytes")
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UnicodeWarning)
        try:
            frame = pd.read_stata(stream)
        except (*_STATA_FAULTS, MemoryError) as error:  # a damaged header may claim any size
            cause = " ".join(str(error).split())[:200]
            raise ledger.error(f"the Stata file cannot be read ({cause}); save it as CSV") from None
    ledger.warnings += [" ".join(str(doubt.message).split()) for doubt in doubts]
    return frame_table(frame, ledger)


def parquet_table(stream: IO[bytes], ledger: Ledger) -> Table:
    """Return the file's table, which is read in batches. A pandas index keeps its labels."""
    from pyarrow import parquet  # slow to import

    ledger.unit = "row"
    with _naming_damage(ledger):
        file = parquet.ParquetFile(stream, page_checksum_verification=True)
        stored, groups = file.schema_arrow.names, range(file.metadata.num_row_groups)
        size = sum(file.metadata.row_group(group).total_byte_size for group in groups)
    ledger.require_at_most(file.metadata.num_rows, limits.MAX_ROWS, "rows")
    ledger.require_at_most(size, limits.MAX_FILE_BYTES, "bytes, unpacked,")
    if len(set(stored)) < len(stored):
        raise ledger.error("two columns have the same name")
    index, labels = _pandas_index(file)
    columns = stored if labels is None else [*stored, str(index)]

    def read(positions: Sequence[int], height: int) -> Iterator[pd.DataFrame]:
        wanted, first = [columns[at] for at in positions], 0
        from_file = [columns[at] for at in positions if at < len(stored)]
        with _naming_damage(ledger):
            for batch in file.iter_batches(height, columns=from_file or stored[:1]):
                frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
                if labels is not None:
                    frame[index] = labels[first : first + len(frame)]
                yield frame[wanted]
                first += len(frame)

    names = ["" if name.startswith("__index_level_") else name for name in columns]
    return _table(
        read, names, len(names), columns.index(index) if index in columns else None, ledger
    )


def _pandas_index(file: Any) -> tuple[str | None, range | None]:
    """Return its column; and its labels if they are evenly spaced, which pandas does not store."""
    with suppress(ValueError, LookupError, TypeError):  # no metadata, or several levels
        (index,) = file.schema_arrow.pandas_metadata["index_columns"]
        if isinstance(index, str):
            return index, None
        name = "__index_level_0__" if index["name"] is None else str(index["name"])
        labels, rows = range(index["start"], index["stop"], index["step"]), file.metadata.num_rows
        only_counts_rows = index["name"] is None and labels == range(rows)
        if len(labels) == rows and not only_counts_rows and name not in file.schema_arrow.names:
            return name, labels
    return None, None


@contextmanager
def _naming_damage(ledger: Ledger) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ledger.error(f"the Parquet file is damaged or cut short ({error})") from None


def _table(
    read: _Reader, labels: list[Any] | None, width: int, index: int | None, ledger: Ledger
) -> Table:
    ledger.require_at_most(width, limits.MAX_COLUMNS, "columns")

    def read_chunks(_: Layout, positions: Sequence[int]) -> Iterator[Chunk]:
        row = 1
        for frame in read(positions, max(_CHUNK_CELLS // len(positions), 1)):
            yield Chunk(_texts(frame, ledger, is_wanted=True), np.arange(row, row + len(frame)))
            row += len(frame)

    head = next(read(range(width), HEAD_ROWS), None)
    rows = [] if head is None else _texts(head, ledger, is_wanted=False).tolist()
    sample = [Row(line, list(map(clean, cells))) for line, cells in enumerate(rows, start=1)]
    names = labels and [clean(cell_text(label)) for label in labels]
    return Table(ledger, Layout(names, width, 1, sample, index), read_chunks)


def _texts(frame: pd.DataFrame, ledger: Ledger, is_wanted: bool) -> np.ndarray:
    """Return the cells as text. A column of lists is an error only if it `is_wanted`."""

    def texts_of(cells: np.ndarray | pd.Series, name: object = "") -> np.ndarray:
        try:
            codes, distinct = pd.factorize(cells)
        except (TypeError, pa.ArrowNotImplementedError):
            if not is_wanted:
                return np.full(len(cells), "[...]", dtype=object)
            raise ledger.error(
                f"the column {shown(str(name))} holds neither text nor numbers; if it holds "
                "lists, give each item a row, as pandas' explode() does"
            ) from None
        # A 32-bit float keeps its short spelling only as long as it stays one.
        values = np.asarray(distinct) if distinct.dtype.kind == "f" else distinct.tolist()
        texts = [cell_text(cell, ledger.source.decimal) for cell in values]
        return np.array([*texts, ""], dtype=object)[codes]  # a missing cell has the code -1

    dtype, *others = set(frame.dtypes)
    if not others and isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return texts_of(frame.to_numpy().ravel()).reshape(frame.shape)  # quicker, for a matrix
    return np.column_stack([texts_of(column, name) for name, column in frame.items()])
