"""Which column of a table holds the users, and which the contents."""

import re
from collections.abc import Collection

from ..ledger import shown
from ..sources import InterestsSource, LogSource
from ..vocabulary import NAMES, last_word, stem, words
from .dates import holds_dates, holds_stamps
from .table import Table

_NEITHER = set(NAMES["rating"] + NAMES["count"] + NAMES["other"]) - {"id", "name"}
_AROUND_A_REQUEST = re.compile(r'\S.*[\s"](GET|POST) \S+ HTTP/\d')


def pair_columns(
    table: Table,
    source: InterestsSource | LogSource,
    unfit: Collection[int] = (),
    known: dict[str, int] | None = None,
) -> dict[str, int]:
    """The user and content columns: as given, as `known`, by their names, or by their order.

    The `unfit` columns are never guessed.
    """
    asked = {"user": source.user, "content": source.content}
    found = table.by_role(asked, unfit, known)
    if missing := [role for role in asked if role not in found]:
        found |= _guessed(table, missing, {*found.values(), *unfit})
    for role in (role for role in asked if not asked[role]):
        _require_no_whole_lines(table, found[role])
        if holds_dates(table.sample(found[role])):
            table.ledger.warnings.append(
                f"the {role}s in column {table.label(found[role])!r} look like dates or times; if "
                f"that is the wrong column, set {table.ledger.option(role)}"
            )
    return {role: found[role] for role in asked}


def _guessed(table: Table, roles: list[str], taken: set[int]) -> dict[str, int]:
    ledger, spare = table.ledger, [at for at in table.live if at not in taken]
    if table.layout.names:
        # A column called "rating" or "date" is neither; one without a name is a row number.
        spare = [at for at in spare if table.name(at) and stem(table.name(at)) not in _NEITHER]
    spare = table.or_index(_times_last(table, spare, len(roles)), len(roles))
    found = dict(zip(roles, spare, strict=False))
    if table.layout.names and len(spare) > len(roles):
        found = _by_last_words(table, roles, spare)
    reason = _empty(table, roles)
    if len(found) < len(roles):
        wide = f"for a matrix with a column for each content, {ledger.option('format', 'wide')}"
        cause = f"cannot tell which column is the {' and which the '.join(roles)}"
        raise table.unsettled(
            cause + reason,
            *roles,
            otherwise=wide if len(spare) > 1 and not isinstance(ledger.source, LogSource) else "",
        )
    guesses = " and ".join(f"{table.label(found[role])!r} for the {role}" for role in roles)
    options = " and ".join(map(ledger.option, roles))
    remarks = ledger.warnings if reason or len(spare) > len(roles) else ledger.notes
    remarks.append(f"took column {guesses}{reason}; to change that, set {options}")
    return found


def _by_last_words(table: Table, roles: list[str], spare: list[int]) -> dict[str, int]:
    """As in `game-title`. A role that is left takes the only other column, or the only other id."""
    found: dict[str, int] = {}
    for role in roles:
        taken = {*table.live} - {*spare} | {*found.values()}
        if (position := table.named_like(role, role, taken, last_word)) is not None:
            found[role] = position
    left = [role for role in roles if role not in found]
    others = [
        at for at in spare if at not in found.values() and last_word(table.name(at)) not in _NEITHER
    ]
    ids = [at for at in others if words(table.name(at))[1:][-1:] == ["id"]]
    fitting = next((own for own in (others, ids) if len(own) == len(left)), [])
    return found | dict(zip(left, fitting, strict=False))


def _times_last(table: Table, spare: list[int], needed: int) -> list[int]:
    """Under a header they are left out, if that leaves enough columns."""
    others = [at for at in spare if not holds_dates(table.sample(at))]
    # A stamp may be a long id, so it gives way only to a column of names.
    if any(not table.is_numeric(at) for at in others[needed:]):
        others = [at for at in others if not holds_stamps(table.sample(at), in_order=at == 0)]
    if table.layout.names and len(others) >= needed:
        return others
    return others + [at for at in spare if at not in others]


def _empty(table: Table, roles: list[str]) -> str:
    """For a message: the column that has the right name, but next to nothing in it."""
    for position in table.live:
        is_named = any(stem(table.name(position)) in NAMES[role] for role in roles)
        if is_named and 2 * len(table.filled(position)) < len(table.layout.sample):
            return f", since {shown(table.name(position))} is mostly empty"
    return ""


def _require_no_whole_lines(table: Table, position: int) -> None:
    """Or else the lines of a log in an unknown format would pass for ids."""
    rows = [row for row in table.layout.sample if _AROUND_A_REQUEST.match(row.cell(position))]
    if 2 * len(rows) >= len(table.layout.sample):
        raise table.ledger.error(
            f"{shown(rows[0].cell(position))} is from a log, but in no format that is known; save "
            "it in the combined log format, or as a table with a column for each field",
            rows[0].line,
        )
