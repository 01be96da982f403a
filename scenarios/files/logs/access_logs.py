"""The served requests of a log whose fields have a fixed order."""

import re
from collections.abc import Iterator
from functools import reduce
from itertools import chain

import numpy as np

from ..formats.delimited import BLOCK_CHARACTERS
from ..formats.log_lines import LineFormat
from ..formats.text import TextFile
from ..ledger import Ledger
from ..sources import InterestsSource, LogSource
from ..tables.coding import gather
from ..tables.ragged import UNDECODED, are_text
from ..tables.rows import Chunk, Rows
from ..vocabulary import name_key
from .log_columns import NOT_A_GET, NOT_SERVED, SERVED
from .server_fields import without_ports
from .sites import put_sites_before_paths

_FIELDS = {"user": ("address", "login"), "content": ("path", "url")}


def served_requests(
    file: TextFile,
    form: LineFormat,
    source: InterestsSource | LogSource,
    unknown: tuple[str, ...],
    more: tuple[str, ...] = (),
) -> Rows:
    """Their users, contents and `more` fields. The `unknown` options are refused."""
    ledger = file.ledger
    for option in (*unknown, "site"):
        if not isinstance(getattr(source, option), bool | None):
            raise ledger.error(f"an access log has no such field; remove {ledger.option(option)}")
    names = {role: _field(role, getattr(source, role), ledger) for role in _FIELDS}
    names |= {name: name for name in more}
    if source.site is not False:
        names["site"] = "site"
    chunks = _requests(file, form, list(names.values()), source.content is None)
    rows = gather(chunks, {role: at for at, role in enumerate(names)}, ledger)
    rows.drop(rows.columns["user"].equals("-"), "no user")
    rows.drop_blank("user", "content")
    rows.columns["user"] = without_ports(rows.columns["user"])
    put_sites_before_paths(rows)
    return rows


def _field(role: str, choice: str | int | None, ledger: Ledger) -> str:
    default, other = _FIELDS[role]
    name = default if choice is None else name_key(str(choice))
    if name not in _FIELDS[role]:
        raise ledger.error(
            f"an access log has no field {choice!r}; set {ledger.option(role, default)} or "
            f"{ledger.option(role, other)}"
        )
    ledger.columns[role] = name
    return name


def _requests(
    file: TextFile, form: LineFormat, wanted: list[str], warns_of_queries: bool
) -> Iterator[Chunk]:
    ledger, line, queries = file.ledger, 1, 0
    pattern = form.compiled([*wanted, "method", "path", "query"])
    with file.lines() as stream:
        while block := stream.read(BLOCK_CHARACTERS):
            texts = chain.from_iterable(pattern.findall(block))
            matches = np.fromiter(texts, object).reshape(-1, pattern.groups)
            lines = np.arange(line, line + len(matches))
            line += len(matches)
            if UNDECODED in block:
                is_text = are_text(block[:-1].split("\n"), lines, ledger)
                matches, lines = matches[is_text], lines[is_text]
            is_served = _are_served(matches, pattern, lines, form, ledger)
            matches = matches[is_served]
            queries += int(np.count_nonzero(_column("query", matches, pattern)))
            cells = np.column_stack([_column(name, matches, pattern) for name in wanted])
            yield Chunk(cells, lines[is_served])
    if queries and warns_of_queries:
        ledger.warnings.append(
            f"query strings were cut from {queries:,} of the requests; if they tell contents "
            f"apart, set {ledger.option('content', 'url')}"
        )


def _column(field: str, matches: np.ndarray, pattern: re.Pattern[str]) -> np.ndarray:
    """Empty texts, where the format has no such field."""
    groups = ("path", "query") if field == "url" else (field, f"{field}_2")
    parts = [matches[:, pattern.groupindex[own] - 1] for own in groups if own in pattern.groupindex]
    return reduce(np.add, parts) if parts else np.full(len(matches), "", dtype=object)


def _are_served(
    matches: np.ndarray,
    pattern: re.Pattern[str],
    lines: np.ndarray,
    form: LineFormat,
    ledger: Ledger,
) -> np.ndarray:
    """Counts the other lines, each under its reason."""
    method, status, unmatched = (
        _column(field, matches, pattern) for field in ("method", "status", "unmatched")
    )
    is_request, is_other = status != "", unmatched != ""
    is_get = method == "GET"
    has_content = np.fromiter(map(SERVED.__contains__, status), bool, len(status))
    ledger.skip("empty", lines[~is_request & ~is_other])
    ledger.skip(f"not in {form.name} format", lines[is_other])
    ledger.skip(NOT_A_GET, lines[is_request & ~is_get])
    ledger.skip(NOT_SERVED, lines[is_get & ~has_content])
    return is_get & has_content
