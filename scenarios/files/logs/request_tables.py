"""The requests in a log that is a table: W3C, JSON, or a row for each request."""

from ..sources import FORWARDED, LogSource, RequestsSource
from ..tables.pair_columns import pair_columns
from ..tables.rows import Rows
from ..tables.table import Table
from ..vocabulary import NAMES, stem
from .clients import note_any_proxy
from .log_columns import blank_columns, log_columns, time_parts
from .server_fields import (
    headed,
    holding,
    is_address,
    is_local,
    named,
    of_the_server,
    request_line_column,
    servers_pair,
)
from .sites import site_column

OPTIONAL_COLUMNS = ("time", "method", "status", "bytes", "station")


def is_servers_log(table: Table) -> bool:
    """Say whether a server wrote it, so that its rows are requests even in a file of interests."""
    if table.log_form or named(table, "path") or request_line_column(table) is not None:
        return True
    has_clients = not table.layout.names or named(table, "client") or holding(table, is_address)
    if not (has_clients and "method" in (found := log_columns(table, []))):
        return False
    return "status" in found or bool(holding(table, is_local))


def requests_in_table(table: Table, source: RequestsSource) -> Rows:
    """Return its rows, with the columns that tell of each request."""
    rows = table.rows(_positions(table, source))
    if dates := rows.columns.pop("date", None):
        rows.columns["time"] = dates.paired(rows.columns["time"], "{} {}".format)
    if zones := rows.columns.pop("zone", None):
        rows.columns["time"] = rows.columns["time"].paired(zones, "{} {}".format)
    return rows


def _positions(table: Table, source: RequestsSource) -> dict[str, int]:
    asked = {role: getattr(source, role, None) for role in ("user", "content", *OPTIONAL_COLUMNS)}
    forwarded = next(iter(named(table, FORWARDED)), None)
    takes_forwarded = source.user == FORWARDED and forwarded is not None
    if takes_forwarded or source.user is False:
        del asked["user"]
    given = {role: table.find(column, role) for role, column in asked.items() if column}
    optional = log_columns(table, given.values())
    optional |= {role: given[role] for role in OPTIONAL_COLUMNS if role in given}
    if isinstance(source, LogSource):
        optional |= time_parts(table, given | optional, is_given="time" in given)
    unfit = {*optional.values(), *blank_columns(table), *of_the_server(table)}
    known = servers_pair(table, {*optional.values(), *given.values()})
    pair = {role: column for role, column in asked.items() if role not in OPTIONAL_COLUMNS}
    positions = pair_columns(table, pair, unfit, known) | optional
    if forwarded is not None and takes_forwarded:
        positions[FORWARDED] = forwarded
        if known.get("user", forwarded) != forwarded:  # for the requests that came directly
            positions["user"] = known["user"]
    elif source.user is None and forwarded is not None and "user" in known:
        note_any_proxy(table.sample(forwarded), table.ledger)
    requests = request_line_column(table)
    if requests is not None and requests not in positions.values():
        positions.setdefault("method", requests)
    positions |= site_column(table, source, positions)
    if isinstance(source, LogSource):
        positions |= _extent_and_query(table, source, positions)
    _point_out_unused_columns(table, positions)
    if isinstance(source, LogSource):
        return positions
    return {role: at for role, at in positions.items() if role not in ("time", "bytes")}


def _extent_and_query(table: Table, source: LogSource, taken: dict[str, int]) -> dict[str, int]:
    """Find any columns with the whole object's size, and with the query that follows a path."""
    roles = ["extent"]
    if source.query is not False and table.mostly(taken["content"], is_local):
        roles.append("query")
    free = {role: [at for at in headed(table, role) if at not in taken.values()] for role in roles}
    return {role: columns[0] for role, columns in free.items() if columns}


def _point_out_unused_columns(table: Table, positions: dict[str, int]) -> None:
    ledger = table.ledger
    for position in sorted(set(table.live) - set(positions.values())):
        if stem(table.name(position)) in NAMES["count"]:
            ledger.warnings.append(
                f"each row is one request, whatever column {table.label(position)!r} says; to use "
                "it, read the file as interests, with weighted = true (--interests --weighted)"
            )
    for position in set(named(table, "query")) - set(positions.values()):
        ledger.notes.append(f"the query strings in column {table.label(position)!r} are left out")
