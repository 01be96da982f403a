"""Read a request log whole: who asked for what, in which order, when, and how large it is."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import sparse

from cachebid.mechanism.arrays import Floats, Ints

from ... import limits
from ..formats.log_lines import line_format
from ..formats.opening import find_table, open_file
from ..formats.text import TextFile
from ..ledger import Ledger, Reading, plural, shown
from ..logs.access_logs import served_requests
from ..logs.log_columns import bytes_in_unit
from ..logs.request_tables import OPTIONAL_COLUMNS, served_rows
from ..sources import LogSource
from ..tables.amounts import parse_numbers, reject_unreadable
from ..tables.dates import seconds_of
from ..tables.rows import Cells, Rows
from ..vocabulary import MISSING
from .near_equal import warn_of_near_equal


@dataclass(frozen=True, eq=False)
class Requests:
    """In the log's order. Users and contents are positions in the market."""

    users: Ints
    contents: Ints
    times: Floats | None  # in seconds; None if the log has none that can be read
    time_fault: str | None = None  # the file, the place and the time that could not be read
    has_sites: bool = False  # whether the names of its contents start with their sites

    def weights(self, shape: tuple[int, int]) -> sparse.csr_array:
        """[users, contents]: how often each pair occurs."""
        pairs = self.users, self.contents
        return sparse.csr_array((np.ones(self.users.size), pairs), shape=shape)


@dataclass(frozen=True, eq=False)
class RequestLog:
    requests: Requests
    users: list[str]
    contents: list[str]
    sizes: Floats | None  # in MB; None if the log has none
    reading: Reading

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.requests.weights((len(self.users), len(self.contents)))


def read_log(source: LogSource, base: Path) -> RequestLog:
    """A relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    file = open_file(path, ledger)
    if isinstance(file, TextFile) and (lines := line_format(file)):
        form, unit = lines.form, 1.0
        rows = served_requests(file, lines, source, OPTIONAL_COLUMNS, more=("time", "bytes"))
    else:
        named = [getattr(source, role) for role in ("user", "content", *OPTIONAL_COLUMNS)]
        table = find_table(file, ledger, named, least_columns=2)
        form, rows = table.log_form or "table of requests", served_rows(table, source)
        unit = bytes_in_unit(str(ledger.columns.get("bytes", "")))
    sent = _bytes_sent(rows)
    users, contents = (rows.columns[role].select(rows.kept) for role in ("user", "content"))
    sizes = None
    if sent is not None:
        sizes = _largest(contents, sent[rows.kept]) * unit / 1e6
    requests = Requests(users.codes, contents.codes, *_times(rows), "site" in ledger.columns)
    warn_of_near_equal(users.texts, "user", ledger)
    warn_of_near_equal(contents.texts, "content", ledger)
    reading = ledger.close(form, rows.used, "request")
    pa.default_memory_pool().release_unused()  # or it would keep the room that the texts took
    log = RequestLog(requests, users.texts, contents.texts, sizes, reading)
    limits.require_at_most(log.matrix.nnz, limits.MAX_INTERESTS, "interests", ledger.place)
    return log


def _bytes_sent(rows: Rows) -> Floats | None:
    """By row. It drops the requests for contents that never show a size, unless none does."""
    ledger, cells = rows.ledger, rows.columns.get("bytes")
    sent: Floats = np.zeros(rows.kept.size)
    if cells:
        is_blank = cells.where(lambda text: text.casefold() in MISSING)
        sent = np.where(is_blank, 0, parse_numbers(rows, cells))
        reject_unreadable(rows, cells, sent, "number of bytes")
        rows.reject(sent < 0, cells, "number of bytes", "is negative")
        sent = np.where(rows.kept, sent, 0)
    if not sent.any():
        remedy = "" if cells else f"; to name a column of bytes, set {ledger.option('bytes')}"
        ledger.warnings.append(f"the log has no sizes, so every content has a size of 1{remedy}")
        return None
    contents = rows.columns["content"]
    is_sizeless = rows.kept & (_largest(contents, sent) == 0)[contents.codes]
    if count := np.unique(contents.codes[is_sizeless]).size:
        rows.drop(is_sizeless, "the content never shows a size")
        ledger.notes.append(f"left out {plural(count, 'content')} of unknown size")
    return sent


def _largest(contents: Cells, sent: Floats) -> Floats:
    sizes = np.zeros(len(contents.texts))
    np.maximum.at(sizes, contents.codes, sent)
    return sizes


def _times(rows: Rows) -> tuple[Floats | None, str | None]:
    """The seconds, or else what is wrong with them."""
    if not (cells := rows.columns.get("time")):
        return None, None
    seconds = seconds_of(cells.texts)[cells.codes]
    if (row := rows.first(np.isnan(seconds))) is None:
        return seconds[rows.kept], None
    ledger = rows.ledger
    fault = f"the time {shown(cells.text(row))} on {ledger.unit} {rows.lines[row]} cannot be read"
    ledger.notes.append(f"{fault}, so only the order of the requests is kept")
    return None, f"{ledger.place}: {fault}"
