"""Which rows of a log are requests that were served."""

from ..formats.opening import TextLog
from ..sources import LogSource, RequestsSource
from ..tables.rows import Rows
from ..tables.table import Table
from ..vocabulary import MISSING, name_key
from .clients import settle_clients
from .log_columns import SERVED, status_code
from .request_tables import requests_in_table
from .server_fields import REQUEST_LINE
from .text_logs import requests_in_text


def served_rows(log: TextLog | Table, source: RequestsSource) -> tuple[str, Rows]:
    """Return the log's form, and its GET requests that were answered with the content.

    For a `LogSource` they have their bytes and times. Those without a user are still there.
    """
    more = ("time", "bytes", "extent", "query", "station") if isinstance(source, LogSource) else ()
    if isinstance(log, TextLog):
        form, rows = log.form.form, requests_in_text(log, source, more)
    else:
        form, rows = log.log_form or "table of requests", requests_in_table(log, source)
    if not has_known_format(log, source):
        _split_request_lines(rows)
    if methods := rows.columns.pop("method", None):
        is_get = methods.where(lambda text: name_key(text.partition(" ")[0]) == "get")
        rows.drop(~is_get, "not a GET request")
    rows.drop_blank("content")
    rows.drop(rows.columns["content"].equals("-"), "no content")
    _drop_unserved(rows, can_name_statuses=isinstance(log, Table) and bool(more))
    settle_clients(rows)
    return form, rows


def has_known_format(log: TextLog | Table, source: RequestsSource) -> bool:
    return isinstance(log, TextLog) and not source.pattern


def drop_anonymous(rows: Rows) -> None:
    rows.drop_blank("user")
    rows.drop(rows.columns["user"].equals("-"), "no user")


def _split_request_lines(rows: Rows) -> None:
    """Take the method and the path from a content that is written as `GET /path HTTP/1.1`."""
    cells = rows.columns["content"]
    lines = {text: REQUEST_LINE.fullmatch(text) for text in cells.texts}
    if any(lines.values()):
        methods = cells.mapped(lambda text: line[1] if (line := lines[text]) else "")
        rows.columns.setdefault("method", methods)
        rows.columns["content"] = cells.mapped(lambda text: own[2] if (own := lines[text]) else "")


def _drop_unserved(rows: Rows, can_name_statuses: bool) -> None:
    if not (statuses := rows.columns.get("status")):
        warning = "no column of statuses was found, so every row counts as served"
        if can_name_statuses:
            warning += f"; to name one, set {rows.ledger.option('status')}"
        rows.ledger.warnings.append(warning)
        return
    rows.drop(statuses.where(lambda text: text.casefold() in MISSING), "no status")
    # Some servers write 0 or 000 for a request that was broken off.
    is_unreadable = statuses.where(lambda text: not (status_code(text) or text.isdecimal()))
    rows.reject(is_unreadable, statuses, "status", "is not an HTTP status")
    is_served = statuses.where(lambda text: status_code(text) in SERVED)
    rows.drop(~is_served, "answered with an error or a redirect")
