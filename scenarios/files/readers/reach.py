"""Read which stations each user reaches."""

from dataclasses import dataclass
from pathlib import Path

from ..ledger import Reading
from ..sources import StationsSource
from ..tables.rows import Cells
from .near_equal import warn_of_near_equal
from .segments import read_pairs


@dataclass(frozen=True, eq=False)
class Reach:
    """Both columns have an entry for each row."""

    users: Cells
    stations: Cells
    reading: Reading


def read_reach(source: StationsSource, base: Path) -> Reach:
    """Read a table with a row for each user and each station that it reaches."""
    asked = {"user": source.user, "station": source.station}
    rows = read_pairs(source, base, asked)
    ledger = rows.ledger
    users, stations = (rows.columns[role].select(rows.kept) for role in asked)
    warn_of_near_equal(stations.texts, "station", ledger)
    return Reach(users, stations, ledger.close("stations", rows.used))
