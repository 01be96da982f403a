"""Read who is interested in what, from a long table, a wide matrix or an access log."""

from pathlib import Path

from ..formats.opening import TextLog, open_log_or_table, open_table
from ..ledger import Ledger
from ..logs.log_columns import as_a_log, log_columns
from ..logs.queries import settle_interests_queries
from ..logs.request_tables import is_servers_log
from ..logs.served import drop_anonymous, has_known_format, served_rows
from ..logs.sites import put_sites_before_paths, site_column
from ..logs.spellings import with_one_spelling
from ..sources import InterestsSource
from ..tables.amounts import parse_numbers, reject_unreadable, usable_numbers
from ..tables.pair_columns import pair_columns
from ..tables.table import Table
from ..vocabulary import NAMES, last_word, stem
from .pairs import Interests, interests_of_rows
from .wide import is_wide, read_wide

_NOT_IN_A_LOG = ("rating", "min_rating", "count")


def read_interests(source: InterestsSource, base: Path) -> Interests:
    """Read a file of interests; a relative path starts from the folder `base`."""
    path = source.path(base)
    ledger = Ledger(str(path), source)
    columns = [source.user, source.content, source.rating, source.count]
    if source.format in ("long", "wide"):
        if source.pattern is not None:
            raise ledger.error(f"a pattern reads a log; remove {ledger.option('format')}")
        with open_table(path, ledger, columns, least_columns=2) as table:
            return interests_of_table(table, source)
    is_a_log = source.format == "log"
    with open_log_or_table(path, ledger, columns, source.pattern, is_a_log) as file:
        if isinstance(file, TextLog):
            return _interests_of_requests(file, source)
        if is_a_log and not (is_servers_log(file) or "status" in log_columns(file, [])):
            raise ledger.error(
                "this is not in common or combined log format, nor any other log of requests; "
                f"remove {ledger.option('format')}, or set {ledger.option('pattern')}",
                ledger.facts.get("header_line") or file.layout.first_line,
            )
        return interests_of_table(file, source)


def _interests_of_requests(log: TextLog | Table, source: InterestsSource) -> Interests:
    """Make a user interested in what it fetched with success."""
    ledger = log.ledger if isinstance(log, Table) else log.file.ledger
    for option in _NOT_IN_A_LOG:
        if getattr(source, option) is not None:
            raise ledger.error(f"a log has no such field; remove {ledger.option(option)}")
    form, rows = served_rows(log, source)
    settle_interests_queries(rows, has_known_format(log, source))
    drop_anonymous(rows)
    put_sites_before_paths([rows], ledger)
    rows.columns["content"] = with_one_spelling(rows.columns["content"], rows.kept, ledger)
    if "bytes" in (log_columns(log, []) if isinstance(log, Table) else log.form.groups):
        ledger.notes.append(f"the bytes are ignored; {as_a_log(ledger)}")
    return interests_of_rows(rows, form, source.min_count, is_weighted=source.weighted)


def _is_log(table: Table, source: InterestsSource) -> bool:
    """Say whether its rows are requests. A summary whose counts are wanted is a long table."""
    if source.format is not None:
        return source.format == "log"
    has_counts = any(stem(table.name(at)) in NAMES["count"] for at in table.live)
    wants_counts = has_counts and (source.weighted or source.min_count is not None)
    is_summary = wants_counts or any(getattr(source, own) is not None for own in _NOT_IN_A_LOG)
    return not is_summary and is_servers_log(table)


def interests_of_table(table: Table, source: InterestsSource) -> Interests:
    if source.format == "wide" or (source.format is None and is_wide(table, source)):
        return read_wide(table, source)
    if _is_log(table, source):
        return _interests_of_requests(table, source)
    positions = pair_columns(table, {"user": source.user, "content": source.content})
    positions |= site_column(table, source, positions)
    positions |= _threshold_columns(table, source, list(positions.values()))
    rows = table.rows(positions)
    rows.drop_blank("user", "content")
    put_sites_before_paths([rows], table.ledger)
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


def _threshold_columns(table: Table, source: InterestsSource, taken: list[int]) -> dict[str, int]:
    """Find the rating and count columns, where a threshold needs them."""
    positions = {}
    rating = table.find(source.rating, "rating") if source.rating else None
    if source.min_rating is not None:
        if rating is None:
            rating = table.named_like("rating", "rating", taken)
        if rating is None:
            rating = table.named_like("rating", "rating", taken, last_word)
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
    """Warn of unused counts, statuses, methods and bytes, each of which would change the market."""
    ledger, used = table.ledger, [*taken, *thresholds.values()]
    counts = [at for at in table.live if at not in taken and stem(table.name(at)) in NAMES["count"]]
    if counts and not source.weighted:
        ledger.warnings.append(
            f"every interest weighs the same, whatever its count in column "
            f"{table.label(counts[0])!r}; to weigh them, set {ledger.option('weighted', True)}"
        )
    found = log_columns(table, used)
    for role, plural in (("status", "statuses"), ("method", "methods"), ("bytes", "bytes")):
        if role in found:
            ledger.warnings.append(
                f"the {plural} in column {table.label(found[role])!r} are ignored; "
                + as_a_log(ledger)
            )


def _point_out_unused_columns(table: Table, taken: list[int]) -> None:
    ledger = table.ledger
    for position in sorted(set(table.live) - set(taken)):
        word = stem(table.name(position)) or last_word(table.name(position))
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
