"""Two sites' `/index.html` are two contents, so a log of several puts the site before each path."""

import re
from collections.abc import Sequence

from ..ledger import Ledger
from ..sources import RequestsSource
from ..tables.rows import Rows
from ..tables.table import Table
from .server_fields import holding, is_address, is_local, named

_HOST_NAME = re.compile(r"([\w-]+\.)+[a-zA-Z]{2,}(:\d+)?")
_USUAL_ENDING = re.compile(r"\.?(:80|:443)?$")


def site_column(table: Table, source: RequestsSource, positions: dict[str, int]) -> dict[str, int]:
    """Find the virtual hosts, where the contents are paths. Of several, take one that varies."""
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
    """Return a column `host` unless it comes first, as the client does in the common format."""
    hosts = [at for at in table.matching(table.live, ["host"]) if not table.mostly(at, is_address)]
    return hosts if hosts[:1] != table.live[:1] or holding(table, is_address) else []


def put_sites_before_paths(files: Sequence[Rows], ledger: Ledger) -> bool:
    """Do so if the rows in use name several sites, or if the option asks for it. Say if it did."""
    sites = {
        rows: rows.columns.pop("site").mapped(_plain_name)
        for rows in files
        if "site" in rows.columns
    }
    names = {name for rows, cells in sites.items() for name in cells.select(rows.kept).texts} - {""}
    is_wanted = bool(sites) and (len(names) > 1 or bool(getattr(ledger.source, "site", None)))
    for rows, cells in sites.items():
        column = rows.ledger.columns.pop("site", "site")
        if is_wanted:
            rows.ledger.columns["site"] = column
            rows.columns["content"] = cells.paired(rows.columns["content"], _at_site)
    if len(names) > 1:
        ledger.notes.append(
            f"{len(names):,} sites were found, so each path starts with its site; if they serve "
            f"the same files, set {ledger.option('site', False)}"
        )
    return is_wanted


def _plain_name(site: str) -> str:
    """Return the name that a site has in any letter case, and by HTTP or HTTPS."""
    return "" if site == "-" else _USUAL_ENDING.sub("", site.lower(), count=1)


def _at_site(site: str, path: str) -> str:
    if path.startswith("/"):
        return site + path
    return f"{site}/{path}" if site and "://" not in path else path
