"""Ids that differ only in ways that a person would overlook."""

import re
import unicodedata

from ..ledger import Ledger, shown

_BETWEEN = "\0"
_UNSEEN = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufe0f]")
_LOOKALIKES = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014\t\n", "''\"\"---  ")
_PADDED_NUMBER = re.compile(r"\x000*(\d+)(?:\.0+)?(?=\x00)")


def warn_of_near_equal(ids: list[str], role: str, ledger: Ledger) -> None:
    """They stay apart: `Ann` may well be another person than `ann`."""
    written = _BETWEEN.join(["", *ids, ""])  # one long text is folded far sooner than many short
    folded = _folded(written)
    keys = folded.split(_BETWEEN)[1:-1] if folded != written else []
    if len(keys) != len(ids) or len(set(keys)) == len(ids):
        return
    groups: dict[str, list[str]] = {}
    for key, text in zip(keys, ids, strict=True):
        groups.setdefault(key, []).append(text)
    alike = [group for group in groups.values() if len(group) > 1]
    more = f"; so do {len(alike) - 1:,} more groups" * (len(alike) > 1)
    ledger.warnings.append(
        f"the {role}s {', '.join(map(shown, alike[0][:4]))} differ only in letter case, width, "
        f"spacing, padding or a full stop, and count as {len(alike[0])}{more}. If they are one, "
        "spell them alike"
    )


def _folded(text: str) -> str:
    if not text.isascii():
        text = _UNSEEN.sub("", unicodedata.normalize("NFKC", text)).translate(_LOOKALIKES)
    text = re.sub("  +", " ", text) if "  " in text else text
    if f"{_BETWEEN}0" in text or ".0" in text:
        text = _PADDED_NUMBER.sub(rf"{_BETWEEN}\1", text)
    return text.replace(f".{_BETWEEN}", _BETWEEN).casefold()
