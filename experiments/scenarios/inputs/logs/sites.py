"""Two sites' `/index.html` are two contents, so a log of several puts the site before each path."""

import re

import numpy as np

from ..sources import InterestsSource, LogSource
from ..tables.rows import Rows
from ..tables.table import Table
from .server_fields import IP_ADDRESS, is_local, named

_USUAL_ENDING = re.compile(r"\.?(:80|:443)?$")


def site_column(
    table: Table, source: InterestsSource | LogSource, positions: dict[str, int]
) -> dict[str, int]:
    """The virtual hosts, where the contents are paths. Of several, one that varies is taken."""
    if not isinstance(source.site, bool | None):
        return {"site": table.find(source.site, "site")}
    if source.site is False or not table.mostly(positions["content"], is_local):
        return {}
    fitting = [at for at in named(table, "site") if at not in positions.values()]
    fitting = fitting or _hosts_of_sites(table, positions)
    fitting.sort(key=lambda at: len(set(table.filled(at))) < 2)
    return {"site": fitting[0]} if fitting else {}


def _hosts_of_sites(table: Table, positions: dict[str, int]) -> list[int]:
    """In nginx, `host` is the site. In the common format it is the client, and comes first."""
    free = [at for at in table.live if at not in positions.values()]
    hosts = [
        at for at in table.matching(free, ["host"]) if not table.mostly(at, IP_ADDRESS.fullmatch)
    ]
    has_addresses = any(table.mostly(at, IP_ADDRESS.fullmatch) for at in table.live)
    if has_addresses or hosts[:1] != table.live[:1]:
        return hosts
    if len(set(table.filled(hosts[0]))) > 1:
        label = table.label(hosts[0])
        table.ledger.warnings.append(
            f"column {label!r} was taken for the clients' machines; if it names sites, set "
            f"{table.ledger.option('site', label)}"
        )
    return []


def put_sites_before_paths(rows: Rows) -> None:
    """If the rows in use name several, or the option `site` asks for it."""
    ledger, sites = rows.ledger, rows.columns.pop("site", None)
    column = ledger.columns.pop("site", "site")
    if sites is None:
        return
    sites = sites.mapped(_plain_name)
    in_use = np.flatnonzero(np.bincount(sites.codes[rows.kept]))
    count = sum(bool(sites.texts[code]) for code in in_use)
    if count > 1 or getattr(ledger.source, "site", None):
        ledger.columns["site"] = column
        rows.columns["content"] = sites.paired(rows.columns["content"], _at_site)
    if count > 1:
        ledger.notes.append(
            f"{count:,} sites were found, so each path starts with its site; if they serve the "
            f"same files, set {ledger.option('site', False)}"
        )


def _plain_name(site: str) -> str:
    """A site is the same in any letter case, and by HTTP or HTTPS."""
    return "" if site == "-" else _USUAL_ENDING.sub("", site.lower(), count=1)


def _at_site(site: str, path: str) -> str:
    if path.startswith("/"):
        return site + path
    return f"{site}/{path}" if site and "://" not in path else path
