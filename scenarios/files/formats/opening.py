"""Which kind of file this is, by what it holds and not by its name."""

from collections.abc import Sequence
from pathlib import Path

from ... import limits
from ..ledger import Ledger
from ..tables.layout import find_layout
from ..tables.table import Table
from .containers import ZIP_MARK, unpacked
from .delimited import Delimited, head_text
from .json_records import is_json, json_table
from .parquet import PARQUET_MARK, parquet_table
from .separators import find_separator
from .stata import is_stata, stata_table
from .text import TextFile, inspect_text
from .w3c import is_w3c, w3c_table
from .workbooks import Sheet

#: A `Table` is from a format that names its own columns.
File = Sheet | TextFile | Table


def open_file(path: Path, ledger: Ledger) -> File:
    with unpacked(path, ledger) as file:
        start = file.start
    if start.startswith(ZIP_MARK):
        return Sheet(path, ledger)
    if start.startswith(PARQUET_MARK):
        return parquet_table(path, ledger)
    if is_stata(start):
        return stata_table(path, ledger)
    text = inspect_text(path, ledger, limits.MAX_FILE_BYTES)
    with text.open() as stream:
        opening = stream.read(4096)
    if opening.lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise ledger.error("this is HTML or XML, not a table; save it as CSV or xlsx")
    if is_json(opening) and ledger.source.separator is None:
        return json_table(text)
    return w3c_table(text) if is_w3c(opening) else text


def find_table(
    file: File, ledger: Ledger, columns: Sequence[str | int | None], least_columns: int
) -> Table:
    """The table in a file, of which the user has asked for `columns`."""
    wanted = [column for column in columns if isinstance(column, str)]
    if isinstance(file, Table):
        table = file
    elif isinstance(file, Sheet):
        table = Table(ledger, find_layout(file.head(), wanted, ledger), file.chunks)
    else:
        head = head_text(file)
        least_columns = max([least_columns, *(at for at in columns if isinstance(at, int))])
        separator = ledger.facts["separator"] = find_separator(head, least_columns, ledger)
        text = Delimited(file, separator)
        table = Table(ledger, find_layout(text.head(head), wanted, ledger), text.chunks)
    if not table.layout.sample:
        raise ledger.error("there is a header, but no rows of data below it")
    if not table.live:
        raise ledger.error("the file is empty")
    return table
