"""The logs whose fields have a fixed order, each as a pattern for one line.

The groups are `address`, `login`, `time`, `method`, `site`, `path`, `query`, `status` and `bytes`.
A format may lack some. A field with two possible places has a second group, such as `site_2`.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from http import HTTPMethod

from .delimited import BLOCK_CHARACTERS, head_text
from .text import TextFile

_LEAST_SHARE = 0.2  # of the first lines; a server may mix its errors in with its requests

_GAP = r"[ \t]++"
_TIME = r"\[(?P<time>[^\]\n]++)\]"
_STATUS = r"(?P<status>\d{3})\b"
_TARGET = r'(?P<path>[^\s"?]*+)(?P<query>(?:[^\s"\\]++|\\.)*+)'
_REQUEST = rf'"(?P<method>[^\s"]*+) ?{_TARGET}(?:[^"\\\n]++|\\.)*+"'
# A load balancer may put the scheme and the host before the path.
_BALANCED_REQUEST = rf'"(?P<method>[^\s"]*+) ?(?:\w++://(?P<site>[^\s"/]*+))?{_TARGET}'
_CLIENT_AND_PORT = r"(?P<address>\S+):\d++"
_TAG = r"(?:[^\"\n]{1,200}?[:|] ++)??"  # what syslog or Docker Compose puts before each line
# A name that is no IP address; or anything with a port.
_HOST = r"(?:(?=[\d.]*+[^\W\d])[\w.-]++|[^\s:]++(?=:\d))(?::\d++)?+"


@dataclass(frozen=True)
class LineFormat:
    form: str  # what the account calls such a file
    name: str  # as in "not in ... format"
    pattern: str

    def compiled(self, fields: Collection[str]) -> re.Pattern[str]:
        """Matches every line once: as a request, or else whole as `unmatched`.

        Each group takes time, so only the `fields` and the status keep theirs.
        """
        kept = "|".join([*fields, "status"])
        request = re.sub(rf"\?P<(?!(?:{kept})(?:_2)?>)\w+>", "?:", self.pattern)
        return re.compile(rf"[ \t]*+(?:{request}.*+|(?P<unmatched>.*+))\n")


# Apache puts a virtual host before the client, and lighttpd after it. A list of addresses starts
# with the client's, and goes on to its proxies'.
_COMMON = LineFormat(
    "access log",
    "common or combined log",
    rf"{_TAG}(?:(?P<site>{_HOST}) (?!- ))?(?P<address>[^\s,]++)(?:, ?[^\s,]++)*+ "
    rf"(?:-|(?=[\w-]++\.)(?P<site_2>{_HOST})|\S++) (?P<login>\S++) {_TIME} {_REQUEST} {_STATUS}"
    r" *+(?P<bytes>\S*+)",
)
_SQUID = LineFormat(
    "Squid log",
    "Squid's native",
    rf"{_TAG}(?P<time>\d{{9,}}+\.\d++){_GAP}-?\d++{_GAP}(?P<address>\S++){_GAP}\w++/{_STATUS}{_GAP}"
    rf"(?P<bytes>\S++){_GAP}(?P<method>\S++){_GAP}{_TARGET}{_GAP}(?P<login>\S++)",
)
_HAPROXY = LineFormat(
    "HAProxy log",
    "HAProxy's HTTP",
    rf"{_TAG}{_CLIENT_AND_PORT} {_TIME} \S++ \S++ (?:[-+]?\d++/){{4}}[-+]?\d++ {_STATUS} "
    rf'\+?(?P<bytes>\d++) [^"\n]*+{_BALANCED_REQUEST}',
)
# The classic balancer lacks the first field. The balancer's status comes before the target's.
_LOAD_BALANCER = LineFormat(
    "AWS load balancer log",
    "the load balancer's",
    rf"(?:\w++ )?(?P<time>\d{{4}}-\S++) \S++ {_CLIENT_AND_PORT} \S++ (?:[-\d.]++ ){{3}}{_STATUS} "
    rf"\S++ \d++ (?P<bytes>\d++) {_BALANCED_REQUEST}",
)
# Only the operation tells an object from a listing, and only the key is the same by every URL.
_S3 = LineFormat(
    "S3 access log",
    "S3's",
    rf"\S++ (?P<site>\S++) {_TIME} (?P<address>\S++) (?P<login>\S++) \S++ "
    r"(?:\w++\.(?P<method>\w++)\.OBJECT|\w++\.\S++) (?P<path>\S++) "
    rf'(?:"[^"\n]*+"|-) {_STATUS} \S++ (?P<bytes>\S++)',
)
_IIS = LineFormat(
    "IIS log",
    "IIS's own",
    r"(?P<address>[^\s,]++), (?P<login>[^,\n]++), (?P<time>[\d./-]++, [\d:]++), "
    rf"(?P<site>W3SVC\d*+), (?:[^,\n]++, ){{4}}(?P<bytes>\d++), {_STATUS}, \d++, "
    r"(?P<method>[^\s,]++), (?P<path>\S+), ",
)
_FORMATS = (_COMMON, _SQUID, _HAPROXY, _LOAD_BALANCER, _S3, _IIS)


def line_format(file: TextFile, is_surely_a_log: bool = False) -> LineFormat | None:
    """The format that enough of its first lines have. If it `is_surely_a_log`, one is enough."""
    head = head_text(file)
    least = _LEAST_SHARE * sum(bool(line.strip()) for line in head.split("\n"))
    if is_surely_a_log:
        with file.lines() as stream:
            head, least = stream.read(BLOCK_CHARACTERS), 1
    # Most tables are spared the time that it takes to compile the patterns.
    for form in _FORMATS if any(sign in head for sign in ('] "', *HTTPMethod)) else ():
        if sum(bool(status) for status, _ in form.compiled([]).findall(head)) >= least:
            return form
    return None
