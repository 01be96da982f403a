"""One URL has many spellings, and they are all one content (RFC 3986, section 6.2)."""

import re
from urllib.parse import unquote_to_bytes

import numpy as np

from ..ledger import Ledger, plural, shown
from ..tables.rows import Cells

_ORIGIN = re.compile(r"(?i)^(?:(http://[^/?]*?)(?::80)?|(https://[^/?]*?)(?::443)?)(?:/|$)")
_DELIMITER = re.compile(r"(?i)%(2[356BF]|3[ABDF]|40)")  # which means something else if it is bare
_LOGGED_BYTE = re.compile(r"\\x([0-9a-fA-F]{2})")  # as Apache and nginx write one


def spelling_key(name: str) -> str:
    """Return what all spellings of a path or a URL have in common."""
    if "://" in name:
        name = _ORIGIN.sub(lambda origin: (origin[1] or origin[2]).lower() + "/", name)
    if "%" not in name and "\\x" not in name:
        return name
    escaped = _DELIMITER.sub(lambda code: f"%25{code[1].upper()}", name)
    data = unquote_to_bytes(_LOGGED_BYTE.sub(r"%\1", escaped).encode(errors="backslashreplace"))
    return data.decode(errors="backslashreplace")


def with_one_spelling(contents: Cells, kept: np.ndarray, ledger: Ledger) -> Cells:
    """Give each content the spelling that comes first among the rows that are `kept`."""
    keys = list(map(spelling_key, contents.texts))
    if len(set(keys)) == len(keys):
        return contents
    firsts: dict[str, str] = {}
    in_use = contents.select(kept).texts
    others = [own for own in in_use if firsts.setdefault(spelling_key(own), own) != own]
    if others:
        ledger.notes.append(
            f"{plural(len(others), 'other spelling')} of a URL counted as the first, such as "
            f"{shown(others[0])} for {shown(firsts[spelling_key(others[0])])}"
        )
    return contents.mapped(lambda text: firsts.get(spelling_key(text), text))
