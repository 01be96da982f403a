"""A Stata data set as a table. A value that has a label is read as its label, as Stata shows it."""

import re
import struct
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ... import limits
from ..ledger import Ledger
from ..tables.table import Table
from .containers import seekable
from .typed_columns import typed_table
from .workbooks import cell_text

# Before Stata 13 a file starts with its release, its byte order, and the bytes 1 and 0.
_SIGNATURE = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_FAULTS = (ValueError, LookupError, TypeError, OverflowError, StopIteration, struct.error)


def is_stata(start: bytes) -> bool:
    return bool(_SIGNATURE.match(start))


def stata_table(path: Path, ledger: Ledger) -> Table:
    limit = limits.MAX_WORKBOOK_BYTES
    limits.require_at_most(path.stat().st_size, limit, "bytes", ledger.place)
    with seekable(path, ledger, limit) as stream, warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UnicodeWarning)
        try:
            frame = pd.read_stata(stream)
        except (*_FAULTS, MemoryError) as error:  # a damaged header may claim any size
            cause = " ".join(str(error).split())[:200]
            raise ledger.error(f"the Stata file cannot be read ({cause}); save it as CSV") from None
    ledger.warnings += [" ".join(str(doubt.message).split()) for doubt in doubts]
    as_text = partial(cell_text, decimal=ledger.source.decimal)
    for name in frame.select_dtypes("category"):  # its values may be labels and numbers alike
        frame[name] = frame[name].astype(object).map(as_text, na_action="ignore")
    data = pa.Table.from_pandas(frame, preserve_index=False)
    names = data.column_names
    return typed_table(
        names, names, lambda wanted, height: iter(data.select(wanted).to_batches(height)), ledger
    )
