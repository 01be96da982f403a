"""A column of yes and no, in which users answered a price."""

import numpy as np

from ..vocabulary import NO, YES, words
from .amounts import is_number
from .rows import Rows
from .table import Table

_FOR = "accept accepts accepted bought buy buys purchase purchased taken converted subscribed sold"
_AGAINST = "decline declines declined reject rejected refuse refused"
_NEUTRAL = "answer response reply decision outcome choice antwort réponse"
_ACCEPTING, _DECLINING = frozenset(_FOR.split()), frozenset(_AGAINST.split())
_NAMES = _ACCEPTING | _DECLINING | frozenset(_NEUTRAL.split())
_YES = YES | {"t", "ja", "wahr", "oui", "vrai", "si", "sí"}
_NO = NO - {"", "-"} | {"f", "nein", "falsch", "non", "faux"}  # a blank may be no answer at all
_ANSWERS = _YES | _NO | _ACCEPTING | _DECLINING


def is_named_as_answers(table: Table, position: int) -> bool:
    return not _NAMES.isdisjoint(words(table.name(position)))


def answer_columns(table: Table, taken: list[int]) -> list[int]:
    """Return the columns that hold answers; only those that are named so, if any is."""
    columns = [at for at in table.live if at not in taken and _holds_answers(table, at)]
    return [at for at in columns if is_named_as_answers(table, at)] or columns


def _holds_answers(table: Table, position: int) -> bool:
    """A stray word does not rule it out, but a number other than 0 or 1 does."""
    cells = [cell.casefold() for cell in table.filled(position)]
    strays = [cell for cell in cells if cell not in _ANSWERS]
    return 2 * len(strays) < len(cells) and not any(map(is_number, strays))


def read_answers(rows: Rows) -> np.ndarray:
    """Say for each row whether its price was accepted. Under `declined`, a yes means it was not."""
    cells = rows.columns["answer"]
    said = cells.mapped(str.casefold)
    rows.reject(~said.among(_ANSWERS), cells, "answer", "is neither yes nor no")
    name = set(words(str(rows.ledger.columns["answer"])))
    declines = bool(name & _DECLINING) and not name & _ACCEPTING
    if is_reversed := declines != ("not" in name):
        rows.ledger.notes.append("by its name, a yes in the column of answers declines the price")
    return said.among(_ACCEPTING | (_NO if is_reversed else _YES))
