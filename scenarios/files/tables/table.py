"""A table from any kind of file, and the choice of its columns."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pyarrow as pa

from cachebid.mechanism.errors import InputError

from ..ledger import Ledger, plural, shown
from ..vocabulary import MISSING, NAMES, SHEET_ERRORS, clean, name_key, stem
from .amounts import is_number
from .coding import gather
from .layout import Layout
from .rows import Chunk, Rows
from .totals import label_kinds

_NAMES_LISTED = 12
_BLANKS = frozenset({"", "-"})
# For each role that no row can do without, the option that chooses its column.
_OPTIONS = {"user": "user", "content": "content", "name": "name", "answer": "answer"}
_OPTIONS |= dict.fromkeys(("value", "price", "bid"), "column")


@dataclass(frozen=True)
class Table:
    """Columns are positions from 0 here, and from 1 wherever a user sees them."""

    ledger: Ledger
    layout: Layout
    read_chunks: Callable[[Layout, Sequence[int]], Iterator[Chunk]]
    log_form: str | None = None  # what the account calls it, if its format is only for logs
    first_text: str = ""  # the line of its first row of data, if it was cut from lines of text
    _filled: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def live(self) -> list[int]:
        """The columns that have a name or hold something; trailing separators leave others."""
        return [
            at
            for at in range(self.layout.width)
            if self.name(at) or (any(self.sample(at)) and not self._may_count_rows(at))
        ]

    def _may_count_rows(self, position: int) -> bool:
        """An unnamed index of numbers may be no more than what filtering left behind."""
        return position == self.layout.index and self.is_numeric(position)

    def or_index(self, spare: list[int], needed: int) -> list[int]:
        """These columns; after an unnamed pandas index, if they are too few without it."""
        index = self.layout.index
        if len(spare) >= needed or index is None or index in spare or self.name(index):
            return spare
        return [index, *spare]

    def name(self, position: int) -> str:
        return self.layout.names[position] if self.layout.names else ""

    def label(self, position: int) -> str | int:
        """What a scenario would call the column."""
        name = self.name(position)
        is_unique = name and (self.layout.names or []).count(name) == 1
        return name if is_unique else position + 1

    def sample(self, position: int) -> list[str]:
        return [row.cell(position) for row in self.layout.sample]

    def filled(self, position: int) -> list[str]:
        if position not in self._filled:
            cells = self.sample(position)
            self._filled[position] = [cell for cell in cells if cell.casefold() not in MISSING]
        return self._filled[position]

    def mostly(self, position: int, holds: Callable[[str], object]) -> bool:
        """Whether it holds for at least half of the filled cells in the sample."""
        cells, misfits = self.filled(position), 0
        for cell, count in Counter(cells).items():
            misfits += 0 if holds(cell) else count
            if 2 * misfits > len(cells):
                return False
        return bool(cells)

    def is_numeric(self, position: int) -> bool:
        return self.mostly(position, lambda cell: is_number(cell) or cell in SHEET_ERRORS)

    def matching(self, columns: Sequence[int], patterns: Sequence[str]) -> list[int]:
        """Those whose names, without case or punctuation, fit a pattern; in the patterns' order."""
        keys = {at: name_key(self.name(at)) for at in columns}
        return [at for pattern in patterns for at in columns if re.fullmatch(pattern, keys[at])]

    def find(self, column: str | int, option: str) -> int:
        """The position of the column that the user asked for with `option`."""
        if isinstance(column, int):
            if column > self.layout.width:
                width = plural(self.layout.width, "column")
                raise self.unsettled(f"there is no column {column}, only {width}", option)
            return column - 1
        names = self.layout.names or []
        matches = [position for position, name in enumerate(names) if name == clean(column)] or [
            position for position, name in enumerate(names) if name_key(name) == name_key(column)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise self.unsettled(f"{len(matches)} columns are named {shown(column)}", option)
        near = get_close_matches(column, names, n=1)
        hint = f" (is it {shown(near[0])}?)" if near else ""
        raise self.unsettled(f"there is no column {shown(column)}{hint}", option)

    def named_like(
        self,
        role: str,
        option: str,
        taken: Collection[int] = (),
        word_of: Callable[[str], str | None] = stem,
    ) -> int | None:
        """The column whose name best suits a role, if any does."""
        stems = {place: word_of(self.name(place)) for place in self.live if place not in taken}
        for word in NAMES[role]:
            matches = [place for place, found in stems.items() if found == word]
            ids = [place for place in matches if name_key(self.name(place)).endswith("id")]
            if len(matches) > 1 and len(ids) != 1:
                raise self.unsettled(f"{len(matches)} columns could be the {role}", option)
            if matches:
                return (ids or matches)[0]
        return None

    def by_role(
        self,
        asked: dict[str, str | int | None],
        unfit: Collection[int] = (),
        known: dict[str, int] | None = None,
    ) -> dict[str, int]:
        """The columns that were asked for, or else are `known`, or else have a telling name."""
        found = dict(known or {})
        found |= {role: self.find(column, role) for role, column in asked.items() if column}
        for role in (role for role in asked if role not in found):
            if (position := self.named_like(role, role, {*found.values(), *unfit})) is not None:
                found[role] = position
        return found

    def unsettled(self, cause: str, *options: str, otherwise: str = "") -> InputError:
        """The error for a column that has to be chosen by the user."""
        if self.layout.names:
            listed = [f"{place + 1} {shown(self.name(place))}" for place in self.live]
            columns = "The columns are"
        else:
            listed = [f"{place + 1} {shown(self.sample(place)[0])}" for place in self.live]
            columns = "No header was found; the first row is"
        more = ", ..." if len(listed) > _NAMES_LISTED else ""
        settings = " and ".join(map(self.ledger.option, options))
        if len(self.live) == 1 and self.ledger.facts.get("separator") is not None:
            otherwise = otherwise or f"if there are more columns, {self.ledger.option('separator')}"
        return self.ledger.error(
            f"{cause}. {columns} {', '.join(listed[:_NAMES_LISTED])}{more}. Set {settings} to a "
            f"name or a position{f'; or, {otherwise}' if otherwise else ''}"
        )

    def rows(self, positions: dict[str, int], label: int | None = None) -> Rows:
        """Read these columns, by role; and what the column `label` says of totals."""
        for role, position in positions.items():
            first = next(other for other in positions if positions[other] == position)
            if first != role:
                raise self.ledger.error(
                    f"column {self.label(position)!r} cannot be both the {first} and the {role}"
                )
            self.ledger.columns[role] = self.label(position)
        wanted = positions if label is None else positions | {"label": label}
        chunks = self.read_chunks(self.layout, list(wanted.values()))
        rows = gather(
            chunks if label is None else map(_with_label_kinds, chunks), wanted, self.ledger
        )
        for role in (role for role in positions if role in _OPTIONS):
            if rows.lines.size and _BLANKS.issuperset(rows.columns[role].texts):
                cause = f"column {self.label(positions[role])!r}, taken for the {role}, is empty"
                raise self.unsettled(cause, _OPTIONS[role])
        if self.layout.names:
            same = [rows.columns[role].equals(self.name(at)) for role, at in positions.items()]
            if any(map(self.name, positions.values())):
                rows.drop(np.logical_and.reduce(same), "repeats the header")
        return rows


def _with_label_kinds(chunk: Chunk) -> Chunk:
    *columns, labels = chunk.columns()
    return Chunk(pa.table([*columns, label_kinds(labels)], [""] * (len(columns) + 1)), chunk.lines)
