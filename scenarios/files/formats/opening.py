"""Which kind of file this is, by what it holds and not by its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from ... import limits
from ..ledger import Ledger
from ..tables.table import Table
from .containers import ZIP_MARK, start_of, unpacked
from .delimited import delimited_table
from .frames import PARQUET_MARK, STATA_MARK, parquet_table, stata_table
from .json_records import is_json, json_table
from .log_lines import LineFormat, known_format, own_format
from .text import TextFile
from .w3c import is_w3c, w3c_table
from .workbooks import sheet_table

Columns = Sequence[str | int | None]  # those that the user has asked for


class TextLog(NamedTuple):
    file: TextFile
    form: LineFormat


@contextmanager
def open_table(path: Path, ledger: Ledger, columns: Columns, least_columns: int) -> Iterator[Table]:
    """Open the table in a file of any format."""
    with unpacked(path, ledger, limits.MAX_FILE_BYTES) as stream:
        typed = _typed_table(stream, ledger, columns)
        yield _filled(typed or _text_table(TextFile(stream, ledger), columns, least_columns))


@contextmanager
def open_log_or_table(
    path: Path, ledger: Ledger, columns: Columns, pattern: str | None, is_surely_a_log: bool = False
) -> Iterator[TextLog | Table]:
    """Open a text log in a known format or in the user's `pattern`, or else the file's table."""
    form = None if pattern is None else own_format(pattern, ledger)
    with unpacked(path, ledger, limits.MAX_FILE_BYTES) as stream:
        if not form and (typed := _typed_table(stream, ledger, columns)):
            yield _filled(typed)
            return
        file = TextFile(stream, ledger)
        if not (file.start.strip() or file.head.strip()):
            raise ledger.no_rows("the file is empty")
        if not (form or is_json(file.start) or is_w3c(file.head)):
            form = known_format(file, is_surely_a_log)
        yield TextLog(file, form) if form else _filled(_text_table(file, columns, 2))


def _typed_table(stream: IO[bytes], ledger: Ledger, columns: Columns) -> Table | None:
    start = start_of(stream)
    if start.startswith(ZIP_MARK):
        return sheet_table(stream, _names(columns), ledger)
    if start.startswith(PARQUET_MARK):
        return parquet_table(stream, ledger)
    return stata_table(stream, ledger) if STATA_MARK.match(start) else None


def _text_table(file: TextFile, columns: Columns, least_columns: int) -> Table:
    if file.start.lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise file.ledger.error("this is HTML or XML, not a table; save it as CSV or xlsx")
    if is_json(file.start) and file.ledger.source.separator is None:
        return json_table(file)
    if is_w3c(file.head):
        return w3c_table(file)
    least_columns = max([least_columns, *(at for at in columns if isinstance(at, int))])
    return delimited_table(file, _names(columns), least_columns)


def _names(columns: Columns) -> list[str]:
    return [column for column in columns if isinstance(column, str)]


def _filled(table: Table) -> Table:
    if not table.layout.sample:
        raise table.ledger.no_rows("there is a header, but no rows of data below it")
    if not table.live:
        raise table.ledger.no_rows("the file is empty")
    return table
