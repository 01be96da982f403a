"""What was understood of a file, and the ledger in which that is kept while reading."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cachebid.mechanism.errors import InputError

from ..limits import require_at_most
from .sources import SEPARATOR_NAMES, FileSource, InterestsSource, LogSource, ValuesSource

EXAMPLE_LINES = 5
_FLAGS_FOR_EACH_FILE = {"encoding", "separator", "decimal", "header", "sheet"}
_FLAG_PREFIXES = {InterestsSource: "interests-", LogSource: "log-", ValuesSource: "values-"}


class NoRowsError(InputError):
    """A file is empty, or has only a header."""


@dataclass(frozen=True)
class Skipped:
    """The rows left out for one reason. `lines` holds the first few."""

    reason: str
    count: int
    lines: tuple[int, ...]


@dataclass(frozen=True)
class Reading:
    """How a file was read. Every row but the header is either used or in `skipped`."""

    file: str
    form: str
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    columns: dict[str, str | int] = field(default_factory=dict)
    rows_used: int = 0
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # guesses that the file could not confirm
    is_behind_proxy: bool = False  # whether a log names forwarded clients that were not taken
    parts: tuple["Reading", ...] = ()  # the files of a log that has several

    @property
    def skipped_rows(self) -> int:
        return sum(group.count for group in self.skipped)

    @property
    def has_doubts(self) -> bool:
        """Say whether rows were skipped or guesses made, so that a result must say so."""
        return any(own.skipped_rows or own.warnings for own in (self, *self.parts))

    def describe(self) -> list[str]:
        """Return lines for a person: one that names the file, and then indented ones."""
        facts = [self.form]
        if self.sheet is not None:
            facts.append(f"sheet {self.sheet!r}")
        if self.encoding:
            facts.append(f"encoding {self.encoding}")
        if self.separator is not None:
            facts.append(f"separator {separator_name(self.separator)}")
        if self.decimal == ",":
            facts.append("decimal comma")
        if self.separator is not None or self.sheet is not None:
            facts.append(f"header on line {self.header_line}" if self.header_line else "no header")
        roles = [f"{role} = {column!r}" for role, column in self.columns.items()]
        details = [f"columns: {', '.join(roles)}"] if roles else []
        details.append(f"{plural(self.rows_used, 'row')} used, {self.skipped_rows:,} skipped")
        if not self.parts:
            details += [f"skipped {_describe_group(group)}" for group in self.skipped]
        details += [*self.notes, *(f"check: {warning}" for warning in self.warnings)]
        heading = f"{'Together' if self.parts else self.file}: {', '.join(facts)}"
        of_parts = [line for part in self.parts for line in part.describe()]
        return [*of_parts, heading, *(f"  {line}" for line in details)]

    def as_dict(self) -> dict[str, Any]:
        """Return the same facts in JSON's types."""
        return {**json.loads(json.dumps(asdict(self))), "skipped_rows": self.skipped_rows}


class Ledger:
    """Collects a `Reading`, and words the errors about one file."""

    def __init__(self, place: str, source: FileSource, *, has_flags: bool = True) -> None:
        self.place = place
        self.source = source
        self.is_file = has_flags
        self.unit = "line"  # what the numbers of its rows count
        self.facts: dict[str, Any] = {}
        self.columns: dict[str, str | int] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._skipped: dict[str, Skipped] = {}
        prefixes = (text for kind, text in _FLAG_PREFIXES.items() if isinstance(source, kind))
        self._flag_prefix = next(prefixes, None) if has_flags else None

    @property
    def has_options(self) -> bool:
        """Say no for a file given by its path alone, where advice to set an option is no help."""
        return type(self.source) is not FileSource

    def option(self, key: str, value: object = None) -> str:
        """Return an option as a scenario spells it and, where `init` has it, as a flag."""
        setting = key if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        if self._flag_prefix is None or key == "segment":
            return setting
        prefix = self._flag_prefix if key in _FLAGS_FOR_EACH_FILE else ""
        flag = f"--{prefix}{key.replace('_', '-')}"
        if value is not None and key not in ("skip_bad_rows", "weighted"):
            flag += f" {json.dumps(value, ensure_ascii=False)}"
        return f"{setting} ({flag})"

    def error(
        self, cause: str, line: int | np.integer | None = None, column: int | None = None
    ) -> InputError:
        place = self.place if line is None else f"{self.place}, {self.unit} {line}"
        if column is not None and "sheet" in self.facts:
            place += f", cell {_column_letters(column)}{line}"
        return InputError(f"{place}: {cause}")

    def no_rows(self, cause: str) -> NoRowsError:
        return NoRowsError(f"{self.place}: {cause}")

    def require_at_most(self, count: int, limit: int, what: str) -> None:
        require_at_most(count, limit, what, self.place)

    def skip(self, reason: str, lines: Sequence[int] | np.ndarray, count: int = 0) -> None:
        """Count these lines as left out. With a `count`, they need only be the first few."""
        if len(lines) == 0:
            return
        before = self._skipped.get(reason, Skipped(reason, 0, ()))
        examples = sorted([*before.lines, *map(int, lines[:EXAMPLE_LINES])])[:EXAMPLE_LINES]
        self._skipped[reason] = Skipped(
            reason, before.count + (count or len(lines)), tuple(examples)
        )

    def count_skipped(self, reason: str) -> int:
        return self._skipped[reason].count if reason in self._skipped else 0

    def require_skipping_allowed(
        self, cause: str, line: int | np.integer, column: int | None = None
    ) -> None:
        """Stop at a bad row, unless the user has asked for such rows to be left out."""
        if not self.source.skip_bad_rows:
            remedy = f"leave such rows out with {self.option('skip_bad_rows', True)}"
            advice = f". Correct it, or {remedy}" if self.has_options else ""
            raise self.error(cause + advice, line, column)

    def close(self, form: str, rows_used: int, rows: str = "rows of data") -> Reading:
        """Return the finished account. A file that gave nothing is an error."""
        if rows_used == 0:
            reasons = "".join(f"; skipped {_describe_group(own)}" for own in self._skipped.values())
            raise self.error(f"no usable {rows}{reasons}")
        return self.account(form, rows_used)

    def account(self, form: str, rows_used: int) -> Reading:
        return Reading(
            file=self.place,
            form=form,
            columns=self.columns,
            rows_used=rows_used,
            skipped=tuple(self._skipped.values()),
            notes=tuple(self.notes),
            warnings=tuple(dict.fromkeys(self.warnings)),
            **self.facts,
        )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str, most: int = 40) -> str:
    """Return a cell or a line, quoted and cut to fit in a message."""
    return repr(text if len(text) <= most else f"{text[: most - 3]}...")


def separator_name(separator: str) -> str:
    names = {mark: name for name, mark in SEPARATOR_NAMES.items()}
    return names.get(separator, repr(separator))


def _column_letters(position: int) -> str:
    """Return the letters that head this column in a spreadsheet."""
    before, last = divmod(position, 26)
    return (_column_letters(before - 1) if before else "") + chr(ord("A") + last)


def _describe_group(group: Skipped) -> str:
    lines = ", ".join(map(str, group.lines)) + (", ..." if group.count > len(group.lines) else "")
    label = "line" if group.count == 1 else "lines"
    return f"{plural(group.count, 'row')}: {group.reason} ({label} {lines})"
