"""What marks a table as a request log: columns of statuses, methods, bytes and times."""

import re
from collections.abc import Callable, Collection

from ..ledger import Ledger
from ..tables.dates import holds_dates, holds_stamps
from ..tables.table import Table
from ..vocabulary import name_key
from .server_fields import is_local, is_method, request_line_column

SERVED = ("200", "203", "206", "304")

_CLOCK, _ZONE = re.compile(r"\d\d?:\d\d(:[\d.]+)?"), re.compile(r"[-+]\d{4}\]?")
_STATUS = re.compile(r"(?:\w+/)?(\d[\d.eE+]{2,12})(?: \D.*)?")  # also TCP_HIT/200 and 200 OK
_UNITS = {"k": 1e3, "m": 1e6, "g": 1e9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_UNIT = re.compile(r"(?:([kmg]i?)b|(?:([kmg])(?:ilo|ega|iga))bytes)$")
# For each role, patterns for a header without its punctuation, from the most telling to the least.
_HEADERS = {
    "status": (
        r"(http|sc|(http|edge)?response|httprequest|downstream|elb)?status(code)?",
        r"(http|response|reply)?code",
    ),
    "method": (r"(http|cs|(http|client)?request)?(method|verb)",),
    "bytes": (
        r"(body|sc|response|resp|reply|edgeresponse|sent|num|total)?bytes(sent|out|served)?",
        r"(body|response|reply|object|file|content)?size(in)?(bytes|[kmg]i?b)?|contentlength",
        r"httprequestresponsesize|downstreamcontentsize|httpresponse(body)?bytes|sccontentlen",
        r"responsebodylen",
        r"(response)?length|[kmg]i?b|(kilo|mega|giga)bytes",
    ),
    "time": (
        r"(request|event|start|edgestart)?(timestamp|datetime)|ts",
        r"time(local|iso8601|utc|micros)?|when|msec",
    ),
}
_DURATION = r".*(duration|elapsed|latency|taken|length).*"


def status_code(text: str) -> str:
    """Return its three digits, or nothing if it is no HTTP status."""
    match = _STATUS.fullmatch(text)
    try:
        code = float(match[1]) if match else 0.0  # a spreadsheet may write 2.00E+02
    except ValueError:
        return ""
    return str(int(code)) if code.is_integer() and 100 <= code < 600 else ""


def bytes_in_unit(header: str) -> float:
    """Return 1, unless the header ends in a unit, such as `size_kb`."""
    unit = _UNIT.search(name_key(header))
    return _UNITS[unit[1] or unit[2]] if unit else 1.0


def log_columns(table: Table, taken: Collection[int]) -> dict[str, int]:
    """Return the columns that their headers or their cells give away, by role."""
    free, found = [at for at in table.live if at not in taken], {}
    for role, patterns in _HEADERS.items():
        fitting = table.matching(free, patterns)
        fitting = [at for at in fitting if role not in _CELLS or table.mostly(at, _CELLS[role])]
        fitting += [at for at in free if _speaks_for_itself(table, at, role)]
        if fitting:
            found[role] = fitting[0]
            free.remove(fitting[0])
    return found if table.layout.names else _without_a_header(table, found, free) | found


def _without_a_header(table: Table, found: dict[str, int], free: list[int]) -> dict[str, int]:
    """Take long numbers beside methods for times, and a number after a status for its bytes."""
    more, requests = {}, request_line_column(table)
    stamps = [at for at in free if holds_stamps(table.sample(at))]
    if stamps and ("method" in found or requests is not None):
        more["time"] = stamps[0]
    if status := found.get("status"):
        follows_a_request = status - 1 == requests or table.mostly(status - 1, is_local)
        after = status + 1
        if follows_a_request and after in free and after not in stamps and table.is_numeric(after):
            more["bytes"] = after
    return more


def time_parts(table: Table, positions: dict[str, int], is_given: bool) -> dict[str, int]:
    """Find the date, the clock and the zone, where a log keeps them apart."""
    if (time := positions.get("time")) is None:
        return {}
    free = [at for at in table.live if at not in positions.values()]
    nearest = sorted([time, *free], key=lambda at: (abs(at - time), at))
    clocks = [at for at in nearest if table.mostly(at, _CLOCK.fullmatch)]
    dates = [at for at in nearest if at not in clocks and _holds_days(table, at)]
    clocks = [at for at in clocks if at == time or not table.matching([at], [_DURATION])]
    parts = {"time": time}
    if dates and clocks and time in (dates[0], clocks[0]):
        if not table.mostly(dates[0], _CLOCK.search):
            parts = {"time": clocks[0], "date": dates[0]}
        elif not is_given:  # beside a date with its own clock, a bare one is a duration
            parts = {"time": dates[0]}
    if (zone := parts["time"] + 1) in free and table.mostly(zone, _ZONE.fullmatch):
        parts["zone"] = zone
    return parts


def _holds_days(table: Table, position: int) -> bool:
    cells = table.filled(position)
    return holds_dates(cells) or (holds_stamps(cells) and all(len(cell) == 8 for cell in cells))


def blank_columns(table: Table) -> list[int]:
    """Return the columns that are mostly empty, as a log's logins are."""
    return [at for at in table.live if 2 * len(table.filled(at)) < len(table.sample(at))]


def as_a_log(ledger: Ledger) -> str:
    """Return the remedy for a log that was given as interests."""
    if ledger.is_file:
        return "to use them, read the file as a request log, with log = { file } (--log)"
    return "to use them, save it as a file, and read that with log = { file }"


_CELLS: dict[str, Callable[[str], object]] = {"status": status_code, "method": is_method}


def _speaks_for_itself(table: Table, position: int, role: str) -> bool:
    cells = table.filled(position)
    if role == "status":
        is_size = any(
            re.fullmatch(own, name_key(table.name(position))) for own in _HEADERS["bytes"]
        )
        return not is_size and table.mostly(position, _is_usual_status)
    if role == "method":
        return table.mostly(position, is_method)
    return role == "time" and holds_dates(cells) and not table.matching([position], [_DURATION])


def _is_usual_status(text: str) -> bool:
    return status_code(text) in (*SERVED, "301", "302", "403", "404")
