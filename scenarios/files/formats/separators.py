"""Work out what separates the fields of a text file."""

import re
from collections import Counter

from ..ledger import Ledger
from ..tables.amounts import is_number
from ..tables.layout import HEAD_ROWS

# The earlier wins a tie: where semicolons and commas both fit, the commas are decimal.
_SEPARATORS = ("\t", "::", ";", ",", "|")
_IPV6 = re.compile(r"(?:^|[\s,;])(?:[0-9a-f]{4}:[0-9a-f:]*:[0-9a-f]|fe80::|::1\b)", re.MULTILINE)
_IPV6_WORD = re.compile(r"(?:^| )[0-9a-f:]*::[0-9a-f:]* ")


def find_separator(head: str, least_columns: int, ledger: Ledger) -> str:
    """Return the separator that splits most lines alike, or none for a file of one column."""
    if ledger.source.separator is not None:
        return ledger.source.separator
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', head):
        return declared[1]
    lines = [line for line in head.split("\n") if line.strip()][:HEAD_ROWS]
    if least_columns == 1 and _is_column_of_numbers(lines, ledger):
        return ""
    fits = {separator: _fit(lines, separator) for separator in _SEPARATORS}
    has_addresses = _IPV6.search("\n".join(lines)) and any(fits[mark] for mark in "\t;,|")
    if has_addresses or all(_IPV6_WORD.search(line) for line in lines if "::" in line):
        del fits["::"]
    if fits[best := max(fits, key=fits.__getitem__)]:
        return best
    return " " if least_columns > 1 and _fit([line.strip(" ") for line in lines], " +") else ""


def _is_column_of_numbers(lines: list[str], ledger: Ledger) -> bool:
    """Say whether the commas of lines such as `12,5` are inside numbers and not between them."""
    numeric = [is_number(line.strip().strip('"')) for line in lines]
    if 2 * sum(numeric[len(lines) // 2 :]) <= len(lines) - len(lines) // 2:
        return False
    from_header = lines[max(numeric.index(True) - 1, 0) :]
    if any("," not in re.sub('".*?"', "", line) for line in from_header):
        return True
    return numeric[0] and ledger.source.decimal is not None


def _fit(lines: list[str], separator: str) -> int:
    """Count the lines that have the commonest number of fields, if the separator is in use."""
    gap = re.compile(separator.replace("|", r"\|"))
    quoted = re.compile(rf'(^|{gap.pattern}) *"(?:[^"]++|"")*+"?')
    gaps = [len(gap.findall(quoted.sub(r"\1x", line) if '"' in line else line)) for line in lines]
    later = gaps[len(gaps) // 2 :]
    if not later or 2 * sum(map(bool, later)) < len(later):
        return 0
    return max(Counter(filter(None, gaps)).values())
