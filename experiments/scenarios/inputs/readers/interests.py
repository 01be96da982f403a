"""Read who is interested in what, from a long table, a wide matrix or an access log."""

from collections.abc import Collection
from pathlib import Path

from ..formats.opening import find_table, open_file
from ..formats.text import TextFile
from ..ledger import Ledger
from ..sources import InterestsSource, LogSource
from ..tables.amounts import parse_numbers, reject_unreadable, usable_numbers
from ..tables.dates import holds_dates, holds_stamps
from ..tables.table import Table
from ..vocabulary import NAMES, stem
from .access_logs import is_access_log, read_access_log
from .log_columns import as_a_log, log_columns
from .pairs import Interests, interests_of_rows
from .wide import is_wide, read_wide


def read_interests(source: InterestsSource, base: Path) -> Interests:
    """Read a file of interests; a relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    file = open_file(path, ledger)
    if source.format in ("log", None) and isinstance(file, TextFile):
        if source.format == "log" or is_access_log(file):
            return read_access_log(file, source)
    elif source.format == "log":
        raise ledger.error(f"this is not an access log; remove {ledger.option('format')}")
    columns = [source.user, source.content, source.rating, source.count]
    return interests_of_table(find_table(file, ledger, columns, least_columns=2), source)


def interests_of_table(table: Table, source: InterestsSource) -> Interests:
    if source.format == "wide" or (source.format is None and is_wide(table, source)):
        return read_wide(table, source)
    positions = pair_columns(table, source)
    positions |= _threshold_columns(table, source, list(positions.values()))
    rows = table.rows(positions)
    rows.drop_blank("user", "content")
    if source.min_rating is not None:
        ratings = usable_numbers(rows, rows.columns["rating"], "rating")
        rows.drop(ratings < source.min_rating, f"rated below {source.min_rating:g}")
    if "count" not in positions:
        return interests_of_rows(rows, "long table", source.min_count, is_weighted=source.weighted)
    cells = rows.columns["count"]
    if source.weighted:  # to skip a row with no count would drop demand of an unknown size
        counts = parse_numbers(rows, cells)
        reject_unreadable(rows, cells, counts, "count")
    else:
        counts = usable_numbers(rows, cells, "count")
    rows.reject(counts < 0, cells, "count", "is negative")
    if not source.weighted:
        return interests_of_rows(rows, "long table", source.min_count or 1, counts)
    rows.drop(counts == 0, "the count is 0")
    return interests_of_rows(rows, "long table", source.min_count, counts, is_weighted=True)


def pair_columns(
    table: Table, source: InterestsSource | LogSource, unfit: Collection[int] = ()
) -> dict[str, int]:
    """The user and content columns: as given, or by their names, or by their order.

    The `unfit` columns are never guessed.
    """
    asked = {"user": source.user, "content": source.content}
    found = table.by_role(asked, unfit)
    missing = [role for role in asked if role not in found]
    spare = [position for position in table.live if position not in (*found.values(), *unfit)]
    if table.layout.names and missing:
        # A column called "rating" or "date" is neither; one without a name is a row number.
        others = set(NAMES["rating"] + NAMES["count"] + NAMES["other"]) - {"id", "name"}
        spare = [at for at in spare if table.name(at) and stem(table.name(at)) not in others]
    if missing:
        spare = table.or_index(_times_last(table, spare, len(missing)), len(missing))
    if len(spare) < len(missing) or (table.layout.names and 0 < len(missing) < len(spare)):
        wide = (
            f"for a matrix with a column for each content, {table.ledger.option('format', 'wide')}"
        )
        is_log = isinstance(source, LogSource)
        raise table.unsettled(
            f"cannot tell which column is the {' and which the '.join(missing)}",
            *missing,
            otherwise=wide if len(spare) > 1 and not is_log else "",
        )
    found |= dict(zip(missing, spare, strict=False))
    if missing:
        guesses = " and ".join(f"{table.label(found[role])!r} for the {role}" for role in missing)
        options = " and ".join(map(table.ledger.option, missing))
        remarks = table.ledger.warnings if len(spare) > len(missing) else table.ledger.notes
        remarks.append(f"took column {guesses}; to change that, set {options}")
    for role in asked:
        if not asked[role] and holds_dates(table.sample(found[role])):
            table.ledger.warnings.append(
                f"the {role}s in column {table.label(found[role])!r} look like dates or times; if "
                f"that is the wrong column, set {table.ledger.option(role)}"
            )
    return {role: found[role] for role in asked}


def _times_last(table: Table, spare: list[int], needed: int) -> list[int]:
    """Under a header they are left out, if that leaves enough columns."""
    others = [at for at in spare if not holds_dates(table.sample(at))]
    # A stamp may be a long id, so it gives way only to a column of names.
    if any(not table.is_numeric(at) for at in others[needed:]):
        others = [at for at in others if not holds_stamps(table.sample(at), in_order=at == 0)]
    if table.layout.names and len(others) >= needed:
        return others
    return others + [at for at in spare if at not in others]


def _threshold_columns(table: Table, source: InterestsSource, taken: list[int]) -> dict[str, int]:
    """The rating and count columns, where a threshold needs them."""
    positions = {}
    rating = table.find(source.rating, "rating") if source.rating else None
    if source.min_rating is not None:
        if rating is None:
            rating = table.named_like("rating", "rating", taken)
        if rating is None and not table.layout.names:
            rating = next((at for at in table.live if at not in taken), None)
        if rating is None:
            raise table.unsettled("a least rating is set, but no column is the rating", "rating")
        positions["rating"] = rating
    if source.count:
        positions["count"] = table.find(source.count, "count")
    elif source.min_count is not None or source.weighted:
        count = table.named_like("count", "count", [*taken, *positions.values()])
        positions |= {} if count is None else {"count": count}
    if not positions and source.min_count is None:
        _point_out_unused_columns(table, taken)
    _point_out_ignored_traffic(table, source, taken, positions)
    return positions


def _point_out_ignored_traffic(
    table: Table, source: InterestsSource, taken: list[int], thresholds: dict[str, int]
) -> None:
    """Counts, statuses and bytes, each of which would change the market."""
    ledger, used = table.ledger, [*taken, *thresholds.values()]
    counts = [at for at in table.live if at not in taken and stem(table.name(at)) in NAMES["count"]]
    if counts and not source.weighted:
        ledger.warnings.append(
            f"every interest weighs the same, whatever its count in column "
            f"{table.label(counts[0])!r}; to weigh them, set {ledger.option('weighted', True)}"
        )
    found = log_columns(table, used)
    for role, plural in (("status", "statuses"), ("bytes", "bytes")):
        if role in found:
            ledger.warnings.append(
                f"the {plural} in column {table.label(found[role])!r} are ignored; "
                + as_a_log(ledger)
            )


def _point_out_unused_columns(table: Table, taken: list[int]) -> None:
    ledger = table.ledger
    for position in sorted(set(table.live) - set(taken)):
        word = stem(table.name(position))
        role = next((role for role in ("rating", "count") if word in NAMES[role]), None)
        if set(table.sample(position)) == {"0", "1"}:
            ledger.warnings.append(
                f"rows with 0 in column {table.label(position)!r} count as interests too; to "
                f"leave them out, set {ledger.option('count', table.label(position))}"
            )
        elif role:
            ledger.notes.append(
                f"every row is an interest, whatever its {role}; to keep only some, set "
                f"{ledger.option(f'min_{role}')}"
            )
