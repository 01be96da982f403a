"""Two sites' `/index.html` are two contents, so a log of several puts the site before each path."""

import re

import numpy as np

from ..sources import InterestsSource, LogSource
from ..tables.rows import Rows
from ..tables.table import Table
from .server_fields import holding, is_address, is_local, named

_HOST_NAME = re.compile(r"([\w-]+\.)+[a-zA-Z]{2,}(:\d+)?")
_USUAL_ENDING = re.compile(r"\.?(:80|:443)?$")


def site_column(
    table: Table, source: InterestsSource | LogSource, positions: dict[str, int]
) -> dict[str, int]:
    """The virtual hosts, where the contents are paths. Of several, one that varies is taken."""
    if not isinstance(source.site, bool | None):
        return {"site": table.find(source.site, "site")}
    if source.site is False or not table.mostly(positions["content"], is_local):
        return {}
    free = [at for at in table.live if at not in positions.values()]
    varying = [at for at in free if len(set(table.filled(at))) > 1]
    fitting = [at for at in named(table, "site") + _hosts_of_sites(table) if at in free]
    if fitting:
        return {"site": next((at for at in fitting if at in varying), fitting[0])}
    unsure = [at for at in varying if table.mostly(at, _HOST_NAME.fullmatch)]
    for label in map(table.label, unsure[:1]):
        table.ledger.warnings.append(
            f"column {label!r} may name sites, whose paths were not kept apart; if it does, set "
            f"{table.ledger.option('site', label)}"
        )
    return {}


def _hosts_of_sites(table: Table) -> list[int]:
    """In nginx, `host` is the site. In the common format it is the client, and comes first."""
    hosts = [at for at in table.matching(table.live, ["host"]) if not table.mostly(at, is_address)]
    return hosts if hosts[:1] != table.live[:1] or holding(table, is_address) else []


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
