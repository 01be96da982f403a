"""Text logs as tables, by a pattern for one line: that of a known format, or the user's own.

Arrow runs the patterns with RE2, whose time grows only with the length of a line. The named groups
are the columns, and a field with two possible places has a second group, such as `site_2`.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import compute

from ..ledger import Ledger, shown
from ..tables.rows import TEXT, Chunk
from .text import TextFile, split_lines

GROUPS = ("user", "content", "status", "bytes", "method", "time", "site", "station")
_LEAST_SHARE = 0.2  # of the first lines; a server may mix its errors in with its requests
# An escape, a class of characters, or the bracket that opens a group which captures.
_OPENING = re.compile(r"\\Q.*?\\E|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^]])*\]|(\((?:\?P?<(\w+)>|(?!\?)))")


@dataclass(frozen=True)
class LineFormat:
    form: str  # what the account calls such a file
    misfit: str  # why another line is skipped
    pattern: str
    ending: str = ""  # more of the pattern, which is run only for the forwarded client

    @cached_property
    def groups(self) -> list[str]:
        return [found[2] for found in _OPENING.finditer(self.pattern + self.ending) if found[2]]

    def columns(self, lines: pa.Array, wanted: Sequence[str]) -> tuple[pa.Table, np.ndarray]:
        """Return these groups of each line, and which lines match."""
        pattern = self.pattern + (self.ending if "forwarded" in wanted else "")
        matches = compute.extract_regex(lines, _capturing(pattern, wanted))
        columns, nothing = [], pa.scalar("", TEXT)
        for name in wanted:
            places = [matches.field(own) for own in (name, f"{name}_2") if own in self.groups]
            joined = compute.binary_join_element_wise(*places, nothing) if places[1:] else places[0]
            columns.append(joined)
        return pa.table(columns, wanted), matches.is_valid().to_numpy(False)

    def chunks(self, file: TextFile, wanted: Sequence[str]) -> Iterator[Chunk]:
        """Yield these groups of the lines that match, and account for the other lines."""
        for texts, lines in file.lines():
            cells, matches = self.columns(texts, wanted)
            others = compute.utf8_trim_whitespace(texts.filter(~matches))
            is_empty = compute.equal(others, "").to_numpy(False)
            file.ledger.skip("empty", lines[~matches][is_empty])
            file.ledger.skip(self.misfit, lines[~matches][~is_empty])
            yield Chunk(cells, lines).only(matches)


def _capturing(pattern: str, wanted: Collection[str]) -> str:
    """Let only these groups capture. Each takes time, and Arrow allows none without a name."""

    def opening(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        is_wanted = found[2] and found[2].removesuffix("_2") in wanted
        return f"(?P<{found[2]}>" if is_wanted else "(?:"

    return _OPENING.sub(opening, pattern)


_GAP = r"[ \t]+"
_START = r"^[ \t]*"
_TAG = _START + r'(?:[^"]+?[:|] +)??'  # what syslog or Docker Compose puts before each line
_TIME = r"\[(?P<time>[^\]]+)\]"
_STATUS = r"(?P<status>\d\d\d)\b"
_IN_QUOTES = r'(?:[^"\\]|\\.)*'
_METHOD = r'"(?P<method>[^\s"]*) ?'
_TARGET = rf"(?P<content>{_IN_QUOTES}?)(?: +(?i:HTTP)/{_IN_QUOTES})?"  # a path may hold spaces
# A load balancer may put the scheme and the host before the path, and may cut a long line short.
_BALANCED_REQUEST = rf'{_METHOD}(?:\w+://(?P<site>[^\s"/]*))?{_TARGET}(?:"|$)'
_CLIENT_AND_PORT = r"(?P<user>\S+):\d+"
_HOST = r"[\d.]*[a-zA-Z_][\w.-]*(?::\d+)?|[^\s:]+:\d+"  # a name, or anything with a port
_DOTTED_HOST = r"[\w-]+\.(?:[\w.-]*[a-zA-Z][\w.-]*|[^\s:]+:\d+)"

# Apache puts a virtual host before the client, and lighttpd after it. A list of addresses starts
# with the client's, and goes on to its proxies'. A login may hold spaces.
_COMMON = LineFormat(
    "access log",
    "not in common or combined log format",
    rf"{_TAG}(?:(?:(?P<site>{_HOST}) )??(?P<user>[^\s,-][^\s,]*)(?:, ?[^\s,]+)*|-) "
    rf"(?:- (?P<login>\S+|[^\[]*[^\s-])|(?:(?P<site_2>{_DOTTED_HOST})|\S+) (?P<login_2>\S+)) "
    rf'{_TIME} {_METHOD}{_TARGET}" {_STATUS} *(?P<bytes>\S*)',
    ending=rf'(?: "{_IN_QUOTES}" "{_IN_QUOTES}" "?(?P<forwarded>[^"]*))?',
)
_SQUID = LineFormat(
    "Squid log",
    "not in Squid's native format",
    rf"{_TAG}(?P<time>\d{{9,}}(?:\.\d+)?){_GAP}-?\d+{_GAP}(?P<user>\S+){_GAP}\w+/{_STATUS}{_GAP}"
    rf"(?P<bytes>\S+){_GAP}(?P<method>\S+){_GAP}(?P<content>\S+){_GAP}(?P<login>\S+)",
)
_HAPROXY = LineFormat(
    "HAProxy log",
    "not in HAProxy's HTTP format",
    rf"{_TAG}{_CLIENT_AND_PORT} {_TIME} \S+ \S+ (?:[-+]?\d+/){{4}}[-+]?\d+ {_STATUS} "
    rf'\+?(?P<bytes>\d+) [^"]*{_BALANCED_REQUEST}',
)
# The classic balancer lacks the first field. The balancer's status comes before the target's.
_LOAD_BALANCER = LineFormat(
    "AWS load balancer log",
    "not in the load balancer's format",
    rf"{_START}(?:\w+ )?(?P<time>\d{{4}}-\S+) \S+ {_CLIENT_AND_PORT} \S+ (?:[-\d.]+ ){{3}}"
    rf"{_STATUS} \S+ \d+ (?P<bytes>\d+) {_BALANCED_REQUEST}",
)
# Only the operation tells an object from a listing, and only the key is the same by every URL.
_S3 = LineFormat(
    "S3 access log",
    "not in S3's format",
    rf"{_START}\S+ (?P<site>\S+) {_TIME} (?P<user>\S+) (?P<login>\S+) \S+ "
    r"(?:\w+\.(?P<method>\w+)\.OBJECT|\w+\.\S+) (?P<content>\S+) "
    rf'(?:"[^"]*"|-) {_STATUS} \S+ (?P<bytes>\S+) ?(?P<extent>\S*)',
)
_IIS = LineFormat(
    "IIS log",
    "not in IIS's own format",
    rf"{_START}(?P<user>[^\s,]+), (?P<login>[^,]+), (?P<time>[\d./-]+, [\d:]+), "
    rf"(?P<site>W3SVC\d*), (?:[^,]+, ){{4}}(?P<bytes>\d+), {_STATUS}, \d+, "
    r"(?P<method>[^\s,]+), (?P<content>.+?), (?P<query>\S*?)(?:,?\s|,?$)",
)
_FORMATS = (_COMMON, _SQUID, _HAPROXY, _LOAD_BALANCER, _S3, _IIS)


def known_format(file: TextFile, is_surely_a_log: bool) -> LineFormat | None:
    """Return the format that enough of its first lines have. If it is surely a log, one is."""
    texts = split_lines(file.head)
    least = max(_LEAST_SHARE * sum(bool(line.strip()) for line in file.head.split("\n")), 1)
    if is_surely_a_log:
        (texts, _), least = next(file.lines(), (texts, None)), 1
    return next((own for own in _FORMATS if own.columns(texts, ["status"])[1].sum() >= least), None)


def own_format(pattern: str, ledger: Ledger) -> LineFormat:
    """Return the format of the user's pattern, once it is known to be one that can be used."""
    form, option = LineFormat("text log", "does not match the pattern", pattern), ledger.option
    try:
        compute.extract_regex(pa.array([""]), _capturing(pattern, form.groups))
    except (pa.ArrowInvalid, UnicodeError) as error:
        cause = str(error).removeprefix("Invalid regular expression: ")[:120]
        raise ledger.error(
            f"{option('pattern')} is not a valid regular expression: {cause}. Its syntax is "
            "RE2's, which is Python's without lookarounds and backreferences"
        ) from None
    if "content" not in form.groups:
        raise ledger.error(f"{option('pattern')} needs a group such as (?P<content>\\S+)")
    for name in form.groups:
        if name not in GROUPS:
            cause = f"has a group {shown(name)}, which is none of {', '.join(GROUPS)}"
            raise ledger.error(f"{option('pattern')} {cause}")
        if form.groups.count(name) > 1:
            raise ledger.error(f"{option('pattern')} has two groups named {name!r}")
    return form
