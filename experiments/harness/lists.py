"""Lists with commas, as on the command line. An item with a comma of its own goes in quotes."""

import re
from collections.abc import Iterable

#: Brackets hold together too, as in `mine.py:Rule:prices=(1,2)`.
_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|((?:\([^()]*\)|\[[^][]*\]|[^,])*))(?:,|\Z)')


def split_items(text: str) -> list[str]:
    """With any empty ones."""
    items, position = [], 0
    while found := _ITEM.match(text, position):
        items.append(found[2].strip() if found[1] is None else found[1].replace('""', '"'))
        position = found.end()
        if position == max(found.end(1), found.end(2)) or not found[0].endswith(","):
            break
    return items


def split_words(text: str) -> list[str]:
    return list(filter(None, split_items(text)))


def join_words(words: Iterable[str]) -> str:
    """So that `split_words` gives them back."""
    return ",".join(quoted(own) if re.search(r'[,"([]|^\s|\s$', own) else own for own in words)


def quoted(word: str) -> str:
    return '"' + word.replace('"', '""') + '"'
