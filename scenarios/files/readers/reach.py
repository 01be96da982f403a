"""Read which stations each user reaches."""

from dataclasses import dataclass
from pathlib import Path

from ..formats.opening import open_table
from ..ledger import Ledger, Reading
from ..sources import StationsSource
from ..tables.rows import Cells
from .near_equal import warn_of_near_equal
from .segments import pair_of_columns


@dataclass(frozen=True, eq=False)
class Reach:
    """Both columns have an entry for each row."""

    users: Cells
    stations: Cells
    reading: Reading


def read_reach(source: StationsSource, base: Path) -> Reach:
    """Read a table with a row for each user and each station that it reaches."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    asked = {"user": source.user, "station": source.station}
    with open_table(path, ledger, list(asked.values()), least_columns=2) as table:
        rows = table.rows(pair_of_columns(table, asked))
    rows.drop_blank("user", "station")
    users, stations = (rows.columns[role].select(rows.kept) for role in asked)
    warn_of_near_equal(stations.texts, "station", ledger)
    return Reach(users, stations, ledger.close("stations", rows.used))
