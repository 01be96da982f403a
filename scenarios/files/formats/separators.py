"""Work out what separates the fields of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..ledger import Ledger
from ..tables.amounts import is_number
from ..tables.layout import HEAD_ROWS

# The earlier wins a tie: where semicolons and commas both fit, the commas are decimal.
_CANDIDATES = ("\t", "::", ";", ",", "|")
_IPV6 = re.compile(r"(?:^|[\s,;])(?:[0-9a-f]{4}:[0-9a-f:]*:[0-9a-f]|fe80::|::1\b)", re.MULTILINE)
_STAND_IN = "\x1f"


def single_character(text: str, separator: str) -> tuple[str, str]:
    """The text and a one-character ASCII separator for it, which is what C parsers take."""
    if separator == " ":
        is_padded = "\n " in text or " \n" in text or " " in (text[:1], text[-1:])
        return (re.sub(r"(?m)^ +| +$", "", text) if is_padded else text), separator
    if len(separator) == 1 and separator.isascii():
        return text, separator
    return (text.replace(separator, _STAND_IN) if separator else text), _STAND_IN


def find_separator(head: str, least_columns: int, ledger: Ledger) -> str:
    """The separator that splits most lines alike; empty for a file of one column."""
    if ledger.source.separator is not None:
        return ledger.source.separator
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', head):
        return declared[1]
    lines = [line for line in head.split("\n") if line.strip()][:HEAD_ROWS]
    if least_columns == 1 and _is_column_of_numbers(lines, ledger):
        return ""
    text = "\n".join(lines)
    fits = {mark: _fit(text, mark) for mark in _CANDIDATES}
    if _IPV6.search(text) and any(fits[mark] for mark in "\t;,|"):
        del fits["::"]
    best = max(fits, key=fits.__getitem__)
    if fits[best]:
        return best
    return " " if least_columns > 1 and _fit(text, " ") else ""


def _is_column_of_numbers(lines: list[str], ledger: Ledger) -> bool:
    """Whether the commas of lines such as `12,5` are inside numbers and not between them."""
    numeric = [is_number(line.strip().strip('"')) for line in lines]
    if 2 * sum(numeric[len(lines) // 2 :]) <= len(lines) - len(lines) // 2:
        return False
    from_header = lines[max(numeric.index(True) - 1, 0) :]
    if any("," not in re.sub('".*?"', "", line) for line in from_header):
        return True
    return numeric[0] and ledger.source.decimal is not None


def _fit(text: str, separator: str) -> int:
    """How many rows have the commonest number of fields; 0 if the separator is not in use."""
    if separator not in text:
        return 0
    text, mark = single_character(text, separator)
    widths = [len(row) for row in _split_lines(text.split("\n"), mark)]
    later = widths[len(widths) // 2 :]
    if not later or 2 * sum(width > 1 for width in later) < len(later):
        return 0
    return max(Counter(width for width in widths if width > 1).values())


def _split_lines(lines: Iterable[str], mark: str) -> Iterator[list[str]]:
    # Each line is parsed alone, so that one stray quote cannot hide the lines after it.
    for line in lines:
        with suppress(csv.Error):
            yield from csv.reader([line], delimiter=mark, skipinitialspace=True)
