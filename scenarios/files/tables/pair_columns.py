"""Which column of a table holds the users, and which the contents."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..ledger import shown
from ..sources import LogSource
from ..vocabulary import NAMES, last_word, stem, words
from .dates import holds_dates, holds_stamps
from .table import Table

_NEITHER = set(NAMES["rating"] + NAMES["count"] + NAMES["other"]) - {"id", "name"}
# A method, a path, an IPv4 address or a time of day, among other words.
_SIGN_OF_A_LOG = re.compile(
    r"""(?:^|[\s"'=[])(?:GET|POST|HEAD|/\w\S*|(?:\d+\.){3}\d+|\d\d:\d\d:\d\d)(?:$|[\s"'\]])"""
)
_ONE_FIELD = re.compile(
    r"\S*|(?:[A-Z]+ )?(?:/|\w+://).*|[A-Z]+ \S+ HTTP/\S+|[\da-f.:]+(?:, [\da-f.:]+)+"
)
_LEAST_ROWS = 4  # to show that a column counts up


def pair_columns(
    table: Table,
    asked: dict[str, str | int | None],
    unfit: Collection[int] = (),
    known: dict[str, int] | None = None,
) -> dict[str, int]:
    """Find the user and the content: as `asked`, as `known`, by their names, or by their order.

    The `unfit` columns are never guessed.
    """
    known = {role: at for role, at in (known or {}).items() if role in asked}
    found = table.by_role(asked, unfit, known)
    missing = [role for role in asked if role not in found]
    unasked = [found[role] for role in found if not asked[role]]
    _require_no_log_lines(table, table.live if missing and not table.layout.names else unasked)
    if missing:
        found |= _guessed(table, missing, found, unfit)
        _require_no_log_lines(table, [found[role] for role in missing])
    for role in (role for role in asked if not asked[role]):
        if holds_dates(table.sample(found[role])):
            table.ledger.warnings.append(
                f"the {role}s in column {table.label(found[role])!r} look like dates or times; if "
                f"that is the wrong column, set {table.ledger.option(role)}"
            )
    return {role: found[role] for role in asked}


def _guessed(
    table: Table, roles: list[str], settled: dict[str, int], unfit: Collection[int]
) -> dict[str, int]:
    ledger = table.ledger
    spare = [at for at in table.live if at not in (*settled.values(), *unfit)]
    if table.layout.names:
        # A column called "rating" or "date" is neither; one without a name is a row number.
        spare = [at for at in spare if table.name(at) and stem(table.name(at)) not in _NEITHER]
    spare = table.or_index(_times_last(table, spare, len(roles)), len(roles))
    found = dict(zip(roles, spare, strict=False))
    if table.layout.names and len(spare) > len(roles):
        found = _by_last_words(table, roles, spare)
    reason = _empty(table, roles)
    doubt = "" if len(found) < len(roles) else _doubt(table, found, settled, spare)
    if doubt or len(found) < len(roles):
        cause = f"cannot tell which column is the {' and which the '.join(roles)}{doubt or reason}"
        raise table.unsettled(cause, *roles, otherwise=_other_ways(table, roles, spare))
    guesses = " and ".join(f"{table.label(found[role])!r} for the {role}" for role in roles)
    options = " and ".join(map(ledger.option, roles))
    remarks = ledger.warnings if reason or len(spare) > len(roles) else ledger.notes
    remarks.append(f"took column {guesses}{reason}; to change that, set {options}")
    return found


def _doubt(table: Table, guessed: dict[str, int], settled: dict[str, int], spare: list[int]) -> str:
    """Return why the order of the columns cannot be trusted, or nothing if it can."""
    is_log, has_others = isinstance(table.ledger.source, LogSource), len(spare) > len(guessed)
    user = guessed.get("user")
    if user is not None and user != table.layout.index and len(table.sample(user)) >= _LEAST_ROWS:
        steps = np.diff(pd.to_numeric(np.array(table.sample(user), dtype=object), errors="coerce"))
        if (is_log and (steps > 0).all()) or (has_others and (steps == 1).all()):
            return f", since column {table.label(user)!r} counts up, as row numbers and times do"
    if not is_log or table.layout.names:
        return ""
    if has_others:
        return ", since several could be"
    last = max([*guessed.values(), *settled.values()])
    if len(table.live) > 2 and last in guessed.values() and table.is_numeric(last):
        return f", since the numbers in column {last + 1} could be sizes"
    return ""


def _other_ways(table: Table, roles: list[str], spare: list[int]) -> str:
    """Word what else the user could set, where naming columns may not be the remedy."""
    ledger, ways = table.ledger, []
    if not isinstance(ledger.source, LogSource):
        wide = f"for a matrix with a column for each content, {ledger.option('format', 'wide')}"
        return wide if len(spare) > 1 else ""
    if "user" in roles:
        ways.append(f"for a trace without users, {ledger.option('user', False)}")
    if table.first_text:
        line = shown(table.first_text, 200)
        ways.append(f"if {line} is a line of a text log, {ledger.option('pattern')} to read it")
    return "; or, ".join(ways)


def _by_last_words(table: Table, roles: list[str], spare: list[int]) -> dict[str, int]:
    """Go by names such as `game-title`. A role that is left takes the only other column, or id."""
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
    """Put the columns of times last. Under a header they are left out, if enough others remain."""
    others = [at for at in spare if not holds_dates(table.sample(at))]
    # A stamp may be a long id, so it gives way only to a column of names.
    if any(not table.is_numeric(at) for at in others[needed:]):
        others = [at for at in others if not holds_stamps(table.sample(at), in_order=at == 0)]
    if table.layout.names and len(others) >= needed:
        return others
    return others + [at for at in spare if at not in others]


def _empty(table: Table, roles: list[str]) -> str:
    """Word a message's reason, if the column with the right name has next to nothing in it."""
    for position in table.live:
        is_named = any(stem(table.name(position)) in NAMES[role] for role in roles)
        if is_named and 2 * len(table.filled(position)) < len(table.layout.sample):
            return f", since {shown(table.name(position))} is mostly empty"
    return ""


def _require_no_log_lines(table: Table, positions: list[int]) -> None:
    """Refuse a log in an unknown format, whose lines or their pieces would pass for ids."""

    def is_of_a_log(cell: str) -> bool:
        is_one_field = _ONE_FIELD.fullmatch(cell) or holds_dates([cell])
        return not is_one_field and bool(_SIGN_OF_A_LOG.search(cell))

    for position in positions:
        if table.mostly(position, is_of_a_log):
            row, remedy = table.layout.sample[0], "Save it as a table with a column for each field"
            if table.ledger.is_file:
                remedy = (
                    f"Set {table.ledger.option('pattern')} to a regular expression with a named "
                    r"group for each field, such as '^(?P<user>\S+) .* GET (?P<content>\S+)'"
                )
            line = shown(table.first_text or row.cell(position), 200)
            raise table.ledger.error(f"{line} is in no format that is known. {remedy}", row.line)
