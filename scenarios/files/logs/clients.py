"""A client's address: without its port, and from behind any proxy."""

import re
from collections.abc import Sequence

from ..ledger import Ledger
from ..sources import FORWARDED
from ..tables.rows import Rows
from .server_fields import is_address

_IP_AND_PORT = re.compile(r"^(?:((?:\d+\.){3}\d+)|\[([\da-fA-F:.]+)\]):\d+$")


def note_any_proxy(forwarded: Sequence[str], ledger: Ledger) -> None:
    """Warn if most of these first cells of X-Forwarded-For hold a client that is not being used."""
    if 2 * sum(map(bool, map(_first_address, forwarded))) > len(forwarded):
        ledger.facts["is_behind_proxy"] = True
        ledger.warnings.append(
            "most requests were forwarded, so the users are proxies or balancers; to take their "
            f"clients, set {ledger.option('user', FORWARDED)}"
        )


def settle_clients(rows: Rows) -> None:
    """Make each user its forwarded client, if that was read, and drop the port of a connection."""
    ledger, users = rows.ledger, rows.columns.get("user")
    if cells := rows.columns.pop(FORWARDED, None):
        clients = cells.mapped(_first_address)
        if not (count := int((rows.kept & ~clients.equals("")).sum())):
            ledger.warnings.append("no request names a forwarded client")
        ledger.notes.append(
            f"the user is the forwarded client, which is the first address of X-Forwarded-For, in "
            f"{count:,} of {rows.used:,} requests"
        )
        users = clients.paired(users, lambda client, peer: client or peer) if users else clients
        ledger.columns.pop(FORWARDED, None)
        ledger.columns = {"user": FORWARDED} | ledger.columns | {"user": FORWARDED}
    if users and any(_IP_AND_PORT.match(text) for text in users.texts if ":" in text):
        users = users.mapped(lambda text: _IP_AND_PORT.sub(r"\1\2", text))
    if users:
        rows.columns["user"] = users


def _first_address(forwarded: str) -> str:
    """Return the client, or nothing. IIS writes a space as +, and CloudFront as %20."""
    first = re.split(r"[,\s+%]", forwarded.strip(' "'), maxsplit=1)[0]
    return first if is_address(first) else ""
