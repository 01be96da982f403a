"""Read which segment each user is in."""

from dataclasses import dataclass
from pathlib import Path

from ..formats.opening import open_table
from ..ledger import Ledger, Reading
from ..sources import FileSource, SegmentsSource
from ..tables.rows import Rows
from ..tables.table import Table
from .near_equal import warn_of_near_equal


@dataclass(frozen=True, eq=False)
class Segments:
    of_user: dict[str, str]
    reading: Reading


def read_segments(source: SegmentsSource, base: Path) -> Segments:
    """Read a table of user and segment. A user may repeat, always with the same segment."""
    rows = read_pairs(source, base, {"user": source.user, "segment": source.segment})
    ledger = rows.ledger
    users, segments = rows.columns["user"], rows.columns["segment"]
    # A repeat that agrees is as much in use as the row that it repeats.
    first_rows = rows.first_of_each("user", {"segment": segments.codes})
    warn_of_near_equal(segments.select(rows.kept).texts, "segment", ledger)
    of_user = {users.text(row): segments.text(row) for row in first_rows.nonzero()[0].tolist()}
    return Segments(of_user, ledger.close("segments", rows.used))


def read_pairs(source: FileSource, base: Path, asked: dict[str, str | int | None]) -> Rows:
    """Read the two `asked` columns, and drop the rows in which either is blank."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    with open_table(path, ledger, list(asked.values()), least_columns=2) as table:
        rows = table.rows(_columns(table, asked))
    rows.drop_blank(*asked)
    return rows


def _columns(table: Table, asked: dict[str, str | int | None]) -> dict[str, int]:
    """Find two columns as they were asked for, by their names, or else by their order."""
    found = table.by_role(asked)
    missing = [role for role in asked if role not in found]
    spare = [position for position in table.live if position not in found.values()]
    spare = table.or_index(spare, len(missing))
    if missing and len(spare) != len(missing):
        cause = f"cannot tell which column is the {' and which the '.join(missing)}"
        raise table.unsettled(cause, *missing)
    found |= dict(zip(missing, spare, strict=False))
    return {role: found[role] for role in asked}
