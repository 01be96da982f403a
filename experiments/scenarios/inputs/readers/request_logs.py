"""Read a request log whole: who asked for what, in which order, when, and how large it is."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from cachebid.mechanism.arrays import Floats, Ints

from .. import limits
from ..formats.opening import find_table, open_file
from ..formats.text import TextFile
from ..ledger import Ledger, Reading, plural, shown
from ..sources import LogSource
from ..tables.amounts import parse_numbers, reject_unreadable
from ..tables.dates import seconds_of
from ..tables.rows import Cells, Rows
from ..tables.table import Table
from ..vocabulary import MISSING, NAMES, stem
from .access_logs import is_access_log, served_requests
from .interests import pair_columns
from .log_columns import (
    NOT_A_GET,
    NOT_SERVED,
    SERVED,
    blank_columns,
    bytes_in_unit,
    log_columns,
    status_code,
)
from .near_equal import warn_of_near_equal

_OPTIONAL = ("time", "method", "status", "bytes")
_REQUEST_LINE = re.compile(r"([A-Z]+) (\S+) HTTP/[\d.]+")


@dataclass(frozen=True, eq=False)
class Requests:
    """In the log's order. Users and contents are positions in the market."""

    users: Ints
    contents: Ints
    times: Floats | None  # in seconds; None if the log has none that can be read
    time_fault: str | None = None  # the file, the place and the time that could not be read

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
    if isinstance(file, TextFile) and is_access_log(file):
        form, unit = "access log", 1.0
        rows = served_requests(file, source, unknown=_OPTIONAL, more=("time", "bytes"))
    else:
        named = [getattr(source, role) for role in ("user", "content", *_OPTIONAL)]
        rows = _served_rows(find_table(file, ledger, named, least_columns=2), source)
        form, unit = "table of requests", bytes_in_unit(str(ledger.columns.get("bytes", "")))
    sent = _bytes_sent(rows)
    users, contents = (rows.columns[role].select(rows.kept) for role in ("user", "content"))
    sizes = None
    if sent is not None:
        sizes = _largest(contents, sent[rows.kept]) * unit / 1e6
    requests = Requests(users.codes, contents.codes, *_times(rows))
    warn_of_near_equal(users.texts, "user", ledger)
    warn_of_near_equal(contents.texts, "content", ledger)
    reading = ledger.close(form, rows.used, "request")
    pa.default_memory_pool().release_unused()  # or it would keep the room that the texts took
    log = RequestLog(requests, users.texts, contents.texts, sizes, reading)
    limits.require_at_most(log.matrix.nnz, limits.MAX_INTERESTS, "interests", ledger.place)
    return log


def _served_rows(table: Table, source: LogSource) -> Rows:
    """The GET requests that were answered with the content."""
    ledger = table.ledger
    rows = table.rows(_positions(table, source))
    rows.drop_blank("user", "content")
    for role in ("user", "content"):
        rows.drop(rows.columns[role].equals("-"), f"no {role}")
    _split_request_lines(rows)
    if methods := rows.columns.get("method"):
        rows.drop(methods.where(lambda text: text.upper() != "GET"), NOT_A_GET)
    if statuses := rows.columns.get("status"):
        rows.drop(statuses.where(lambda text: text.casefold() in MISSING), "no status")
        # Some servers write 0 or 000 for a request that was broken off.
        is_unreadable = statuses.where(lambda text: not (status_code(text) or text.isdecimal()))
        rows.reject(is_unreadable, statuses, "status", "is not an HTTP status")
        rows.drop(statuses.where(lambda text: status_code(text) not in SERVED), NOT_SERVED)
    else:
        ledger.warnings.append(
            f"no column of statuses was found, so every row counts as served; to name one, set "
            f"{ledger.option('status')}"
        )
    _cut_queries(rows)
    return rows


def _positions(table: Table, source: LogSource) -> dict[str, int]:
    asked = {role: getattr(source, role) for role in ("user", "content", *_OPTIONAL)}
    given = {role: table.find(column, role) for role, column in asked.items() if column}
    optional = log_columns(table, given.values())
    optional |= {role: given[role] for role in _OPTIONAL if role in given}
    unfit = {*optional.values(), *blank_columns(table)}
    positions = pair_columns(table, source, unfit) | optional
    for position in sorted(set(table.live) - set(positions.values())):
        if stem(table.name(position)) in NAMES["count"]:
            table.ledger.warnings.append(
                f"each row is one request, whatever column {table.label(position)!r} says; to use "
                "it, read the file as interests, with weighted = true (--interests --weighted)"
            )
    return positions


def _split_request_lines(rows: Rows) -> None:
    """Where the content is written as `GET /path HTTP/1.1`."""
    cells = rows.columns["content"]
    lines = list(map(_REQUEST_LINE.fullmatch, cells.texts))
    if any(lines):
        methods = Cells(cells.codes, [line[1] if line else "" for line in lines])
        rows.columns.setdefault("method", methods)
        rows.columns["content"] = Cells(cells.codes, [line[2] if line else "" for line in lines])


def _cut_queries(rows: Rows) -> None:
    """From paths and addresses. A title may well hold a question mark."""
    cells = rows.columns["content"]
    kept = [text.partition("?")[0] if "/" in text or "=" in text else text for text in cells.texts]
    is_cut = np.array([a != b for a, b in zip(kept, cells.texts, strict=True)], dtype=bool)
    if cut := int(is_cut[cells.codes[rows.kept]].sum()):
        rows.ledger.notes.append(f"query strings were cut from {cut:,} of the requests")
    codes, distinct = pd.factorize(np.array(kept, dtype=object))
    rows.columns["content"] = Cells(codes.astype(np.int32)[cells.codes], distinct.tolist())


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
