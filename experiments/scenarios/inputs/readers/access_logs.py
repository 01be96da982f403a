"""Read a web server's access log in common or combined format."""

import re
from collections.abc import Iterator

import numpy as np

from ..formats.delimited import BLOCK_CHARACTERS, head_text
from ..formats.text import TextFile
from ..ledger import Ledger, shown
from ..sources import InterestsSource, LogSource
from ..tables.coding import gather
from ..tables.ragged import UNDECODED, are_text
from ..tables.rows import Chunk, Rows
from ..vocabulary import name_key
from .log_columns import NOT_A_GET, NOT_SERVED, SERVED, as_a_log
from .pairs import Interests, interests_of_rows

# Matches every line once: as a request, or else whole in the last group.
_PATTERN = (
    r"[ \t]*+(?:(?:[^\s:]++:\d++ )?(?P<address>\S++) \S++ (?P<login>\S++) \[(?P<time>[^\]\n]++)\] "
    r'"(?P<method>[^\s"]*+) ?(?P<url>(?P<path>[^\s"?]*+)(?:[^\s"\\]++|\\.)*+)(?:[^"\\\n]++|\\.)*+" '
    r"(?P<status>\d{3})\b *+(?P<bytes>\S*+).*+|(?P<unmatched>.*+))\n"
)
_WHOLE_LINE = re.compile(_PATTERN)
_LINE = re.compile(re.sub(r"P<(time|bytes)>", ":", _PATTERN))  # quicker, where interests will do
_FIELDS = {"user": ("address", "login"), "content": ("path", "url")}


def is_access_log(file: TextFile) -> bool:
    lines = [line for line in _LINE.finditer(head_text(file)) if any(line.groups())]
    return 2 * sum(bool(line["status"]) for line in lines) >= max(len(lines), 1)


def read_access_log(file: TextFile, source: InterestsSource) -> Interests:
    """A user is interested in what it fetched with success."""
    rows = served_requests(file, source, unknown=("rating", "min_rating", "count"))
    file.ledger.notes.append(f"the bytes are ignored; {as_a_log(file.ledger)}")
    return interests_of_rows(rows, "access log", source.min_count, is_weighted=source.weighted)


def served_requests(
    file: TextFile,
    source: InterestsSource | LogSource,
    unknown: tuple[str, ...],
    more: tuple[str, ...] = (),
) -> Rows:
    """Their users, contents and `more` fields. The `unknown` options are refused."""
    ledger = file.ledger
    for option in unknown:
        if getattr(source, option) is not None:
            raise ledger.error(f"an access log has no such field; remove {ledger.option(option)}")
    names = {role: _field(role, getattr(source, role), ledger) for role in _FIELDS}
    names |= {name: name for name in more}
    pattern = _WHOLE_LINE if more else _LINE
    positions = {role: pattern.groupindex[name] - 1 for role, name in names.items()}
    chunks = _requests(file, pattern, list(positions.values()), source.content is None)
    rows = gather(chunks, positions, ledger)
    rows.drop(rows.columns["user"].equals("-"), "no user")
    rows.drop_blank("content")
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
    file: TextFile, pattern: re.Pattern[str], wanted: list[int], warns_of_queries: bool
) -> Iterator[Chunk]:
    ledger, line, queries = file.ledger, 1, 0
    names = "method", "url", "path", "status", "unmatched"
    method, url, path, status, unmatched = (pattern.groupindex[name] - 1 for name in names)
    with file.lines() as stream:
        while block := stream.read(BLOCK_CHARACTERS):
            fields = np.array(pattern.findall(block), dtype=object)
            lines = np.arange(line, line + len(fields))
            line += len(fields)
            if UNDECODED in block:
                is_text = are_text(block[:-1].split("\n"), lines, ledger)
                fields, lines = fields[is_text], lines[is_text]
            is_request = fields[:, status] != ""
            is_other = fields[:, unmatched] != ""
            if is_other.any() and not is_request.any() and lines[0] == 1:
                first = is_other.argmax()
                raise ledger.error(
                    f"{shown(fields[first, unmatched])} is not in common or combined log format",
                    lines[first],
                )
            is_get = fields[:, method] == "GET"
            is_served = np.logical_or.reduce([fields[:, status] == code for code in SERVED])
            ledger.skip("empty", lines[~is_request & ~is_other])
            ledger.skip("not in common or combined log format", lines[is_other])
            ledger.skip(NOT_A_GET, lines[is_request & ~is_get])
            ledger.skip(NOT_SERVED, lines[is_get & ~is_served])
            fields, lines = fields[is_get & is_served], lines[is_get & is_served]
            queries += int((fields[:, url] != fields[:, path]).sum())
            yield Chunk(fields[:, wanted], lines)
    if queries and warns_of_queries:
        ledger.warnings.append(
            f"query strings were cut from {queries:,} of the requests; if they tell contents "
            f"apart, set {ledger.option('content', 'url')}"
        )
