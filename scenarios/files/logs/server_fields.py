"""A log's clients and paths, by the names that servers give them and by what they look like."""

import re
from collections.abc import Callable, Collection
from http import HTTPMethod

from ..tables.table import Table
from ..vocabulary import NAMES, name_key, stem

REQUEST_LINE = re.compile(r"([A-Z]+) ((?:/|\w+://).*?|\S+(?= HTTP/))(?: HTTP/[\d.]+)?")

_PATH = re.compile(r"/.*|https?://.+")
_IP_ADDRESS = re.compile(r"(\d+\.){3}\d+(:\d+)?|\[?(?=.*::|(.*:){7})[\da-fA-F:.]+(\]:\d+)?")
# Patterns for headers without their punctuation, from the most telling to the least: those of W3C,
# nginx, Caddy, Traefik, Cloudflare, Google Cloud, Elastic and Zeek.
_HEADERS = {
    "client": (
        r"cip|(request)?clientip",
        r"((http)?request)?remoteip|clienthost|sourceip|idorigh",
        r"(request)?(remote|client)(addr|address|host)|cdns",
    ),
    "path": (r"csuristem", r"csur[il]|(client|http)?request(ur[il]|path)", r"url(original|path)"),
    "forwarded": (r".*forwarded(for)?|xff",),
    "query": (r"csuriquery|querystring",),
    "extent": (r"objectsize", r".*contentrange", r"scrangeend"),
    "site": (
        r"xhostheader",
        r"(cs|http|(client)?request)host|urldomain|authority",
        r"v(irtual)?host|servername|s?site(name)?|domain",
    ),
}
_SERVERS_ADDRESS = r"sip|idresph|(server|upstream|origin|target|dest|backend).*|.*serverip"
# A header with one of these words says less than a server's own name for the field.
_WEAK_WORDS = {
    *("uid", "ip", "clientip", "ipaddress", "remoteaddr", "remotehost", "host", "device"),
    *("url", "uri", "path", "page", "file", "resource"),
}


def named(table: Table, field: str) -> list[int]:
    """Return the columns that have a server's name for it, and are not empty."""
    return [at for at in headed(table, field) if table.filled(at)]


def headed(table: Table, field: str) -> list[int]:
    """Return the columns that have a server's name for it, even if their first rows are empty."""
    return table.matching(table.live, _HEADERS[field])


def of_the_server(table: Table) -> list[int]:
    """Return the columns of its own names and addresses, which are never a user's."""
    addresses = table.matching(table.live, [_SERVERS_ADDRESS])
    return named(table, "site") + [at for at in addresses if table.mostly(at, is_address)]


def request_line_column(table: Table) -> int | None:
    return next(iter(holding(table, _is_request_line)), None)


def servers_pair(table: Table, taken: Collection[int]) -> dict[str, int]:
    """Find the clients and the paths, unless a full column such as `user` or `video` is better."""
    servers = of_the_server(table)
    clients = [at for at in holding(table, is_address) if at not in servers]
    clients.sort(key=named(table, "forwarded").__contains__)
    paths = holding(table, _is_request_line) + named(table, "path")
    paths += [] if table.layout.names else holding(table, _PATH.fullmatch)
    found = {}
    for role, fitting in (("user", named(table, "client") + clients), ("content", paths)):
        fitting = [at for at in fitting if at not in taken]
        if fitting and not any(_is_better(table, at, role) for at in table.live if at not in taken):
            found[role] = fitting[0]
    return found


def is_address(text: str) -> bool:
    return bool(_IP_ADDRESS.fullmatch(text))


def is_method(text: str) -> bool:
    return name_key(text).upper() in HTTPMethod.__members__


def is_local(text: str) -> bool:
    """Say whether it is a path with no site before it, alone or in a request line."""
    return (line[2] if (line := REQUEST_LINE.fullmatch(text)) else text).startswith("/")


def _is_request_line(text: str) -> bool:
    return bool((line := REQUEST_LINE.fullmatch(text)) and is_method(line[1]))


def _is_better(table: Table, position: int, role: str) -> bool:
    word = stem(table.name(position))
    is_telling = word in NAMES[role] and word not in _WEAK_WORDS
    return is_telling and len(table.filled(position)) == len(table.layout.sample)


def holding(table: Table, holds: Callable[[str], object]) -> list[int]:
    return [at for at in table.live if table.mostly(at, holds)]
