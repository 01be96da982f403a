"""The served requests of a log that is a table: W3C, JSON, or a row for each request."""

import numpy as np

from ..sources import InterestsSource, LogSource
from ..tables.pair_columns import pair_columns
from ..tables.rows import Rows
from ..tables.table import Table
from ..vocabulary import MISSING, NAMES, name_key, stem
from .log_columns import (
    NOT_A_GET,
    NOT_SERVED,
    SERVED,
    blank_columns,
    log_columns,
    status_code,
    time_parts,
)
from .server_fields import (
    REQUEST_LINE,
    holding,
    is_address,
    is_local,
    named,
    of_the_server,
    request_line_column,
    servers_pair,
    without_ports,
)
from .sites import put_sites_before_paths, site_column

OPTIONAL_COLUMNS = ("time", "method", "status", "bytes")


def is_servers_log(table: Table) -> bool:
    """Whether a server wrote it, so that its rows are requests even in a file of interests."""
    if table.log_form or named(table, "path") or request_line_column(table) is not None:
        return True
    has_clients = not table.layout.names or named(table, "client") or holding(table, is_address)
    if not (has_clients and "method" in (found := log_columns(table, []))):
        return False
    return "status" in found or bool(holding(table, is_local))


def served_rows(table: Table, source: InterestsSource | LogSource) -> Rows:
    """The GET requests that were answered with the content; for a log, with bytes and times."""
    ledger = table.ledger
    rows = table.rows(_positions(table, source))
    rows.drop_blank("user", "content")
    for role in ("user", "content"):
        rows.drop(rows.columns[role].equals("-"), f"no {role}")
    _split_request_lines(rows)
    if methods := rows.columns.get("method"):
        rows.drop(methods.where(lambda text: name_key(text.partition(" ")[0]) != "get"), NOT_A_GET)
    rows.drop_blank("content")
    if statuses := rows.columns.get("status"):
        rows.drop(statuses.where(lambda text: text.casefold() in MISSING), "no status")
        # Some servers write 0 or 000 for a request that was broken off.
        is_unreadable = statuses.where(lambda text: not (status_code(text) or text.isdecimal()))
        rows.reject(is_unreadable, statuses, "status", "is not an HTTP status")
        rows.drop(statuses.where(lambda text: status_code(text) not in SERVED), NOT_SERVED)
    else:
        remedy = f"; to name one, set {ledger.option('status')}" * isinstance(source, LogSource)
        ledger.warnings.append(
            f"no column of statuses was found, so every row counts as served{remedy}"
        )
    _cut_queries(rows)
    _join_time_parts(rows)
    rows.columns["user"] = without_ports(rows.columns["user"])
    put_sites_before_paths(rows)
    return rows


def _positions(table: Table, source: InterestsSource | LogSource) -> dict[str, int]:
    asked = {role: getattr(source, role, None) for role in ("user", "content", *OPTIONAL_COLUMNS)}
    given = {role: table.find(column, role) for role, column in asked.items() if column}
    optional = log_columns(table, given.values())
    optional |= {role: given[role] for role in OPTIONAL_COLUMNS if role in given}
    unfit = {*optional.values(), *blank_columns(table), *of_the_server(table)}
    known = servers_pair(table, {*optional.values(), *given.values()})
    positions = pair_columns(table, source, unfit, known) | optional
    requests = request_line_column(table)
    if requests is not None and requests not in positions.values():
        positions.setdefault("method", requests)
    positions |= site_column(table, source, positions)
    _point_out_unused_columns(table, positions)
    if isinstance(source, LogSource):
        return positions | time_parts(table, positions)
    return {role: at for role, at in positions.items() if role not in ("time", "bytes")}


def _point_out_unused_columns(table: Table, positions: dict[str, int]) -> None:
    ledger = table.ledger
    for position in sorted(set(table.live) - set(positions.values())):
        if stem(table.name(position)) in NAMES["count"]:
            ledger.warnings.append(
                f"each row is one request, whatever column {table.label(position)!r} says; to use "
                "it, read the file as interests, with weighted = true (--interests --weighted)"
            )
    for position in named(table, "query"):
        ledger.notes.append(f"the query strings in column {table.label(position)!r} are left out")


def _split_request_lines(rows: Rows) -> None:
    """Where the content is written as `GET /path HTTP/1.1`."""
    cells = rows.columns["content"]
    lines = {text: REQUEST_LINE.fullmatch(text) for text in cells.texts}
    if any(lines.values()):
        methods = cells.mapped(lambda text: line[1] if (line := lines[text]) else "")
        rows.columns.setdefault("method", methods)
        rows.columns["content"] = cells.mapped(lambda text: own[2] if (own := lines[text]) else "")


def _cut_queries(rows: Rows) -> None:
    cells = rows.columns["content"]
    has_query = cells.where(lambda text: _without_query(text) != text)
    if cut := np.count_nonzero(has_query & rows.kept):
        rows.ledger.notes.append(f"query strings were cut from {cut:,} of the requests")
        rows.columns["content"] = cells.mapped(_without_query)


def _without_query(text: str) -> str:
    """Of a path or an address. A title may well hold a question mark."""
    return text.partition("?")[0] if "/" in text or "=" in text else text


def _join_time_parts(rows: Rows) -> None:
    if dates := rows.columns.pop("date", None):
        rows.columns["time"] = dates.paired(rows.columns["time"], "{} {}".format)
    if zones := rows.columns.pop("zone", None):
        rows.columns["time"] = rows.columns["time"].paired(zones, "{} {}".format)
