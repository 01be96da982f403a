"""The scenario tables that point at a file, with the options that settle how to read it."""

import glob
import io
import os
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, field_validator

from cachebid.mechanism.errors import InputError

FORWARDED = "forwarded"  # as a log's user, the first address of X-Forwarded-For
SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "none": ""}
_AUCTION = re.compile(
    r"(pay-as-bid|second-price|vcg)(:reserve=(\d+\.?\d*|\.\d+)(e-?\d\d?)?)?"
    r"|optimal(-exclusion)?|cost-sharing"
)


# A plain validator gives one message where a union would give one for each of its members.
def _name_or_position(value: object) -> str | int:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, int) and not isinstance(value, bool) and value >= 1:
        return value
    raise ValueError("should be a name, or a position from 1")


def _flag_or_line(value: object) -> bool | int:
    if isinstance(value, bool) or (isinstance(value, int) and value >= 1):
        return value
    raise ValueError("should be true, false, or the header's line number from 1")


def _flag_or_column(value: object) -> bool | str | int:
    return value if isinstance(value, bool) else _name_or_position(value)


def _column_or_false(value: object) -> bool | str | int:
    return value if value is False else _name_or_position(value)


def _one_or_more_files(value: object) -> str | list[str]:
    names: list[Any] = value if isinstance(value, list) else [value]
    if not (names and all(isinstance(name, str) for name in names)):
        raise ValueError('should be a file, a glob such as "access.log*", or a list of them')
    return names if isinstance(value, list) else names[0]


Column = Annotated[str | int, PlainValidator(_name_or_position)]
Header = Annotated[bool | int, PlainValidator(_flag_or_line)]
Site = Annotated[bool | str | int, PlainValidator(_flag_or_column)]


class Spec(BaseModel):
    """The base of every table in a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class FileSource(Spec):
    """A file. Every option left out is worked out from the file itself."""

    file: str
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Header | None = None
    sheet: Column | None = None
    skip_bad_rows: bool = False

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8", "backslashreplace").read()
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding, such as cp1252") from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _usable_separator(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = SEPARATOR_NAMES.get(separator.lower(), separator).replace("\\t", "\t")
        if any(mark in '"\r\n\0' or mark.isalnum() for mark in separator):
            raise ValueError(f"should be punctuation, or one of {', '.join(SEPARATOR_NAMES)}")
        return separator

    def path(self, base: Path) -> Path:
        """Return where the file is, for relative paths that start from `base`."""
        return located(self.file, base)

    def paths(self, base: Path) -> list[Path]:
        return [self.path(base)]


class InterestsSource(FileSource):
    """Who is interested in what: a long table, a wide 0/1 matrix or an access log."""

    user: Column | None = None
    content: Column | None = None
    format: Literal["long", "wide", "log"] | None = None
    rating: Column | None = None
    min_rating: float | None = None
    count: Column | None = None
    min_count: int | None = Field(default=None, ge=1)
    weighted: bool = False
    site: Site | None = None
    pattern: str | None = None


class LogSource(FileSource):
    """A request log: as a server or a proxy writes it, or a table with a row for each request."""

    file: Annotated[Any, PlainValidator(_one_or_more_files)]
    user: Annotated[bool | str | int, PlainValidator(_column_or_false)] | None = None
    content: Column | None = None
    time: Column | None = None
    method: Column | None = None
    status: Column | None = None
    bytes: Column | None = None
    query: bool | None = None
    station: Column | None = None
    site: Site | None = None
    pattern: str | None = None

    def paths(self, base: Path) -> list[Path]:
        """Return each of its files once. A name is a glob only if no file is called so."""
        found: dict[str, Path] = {}
        for name in self.file if isinstance(self.file, list) else [self.file]:
            path, matches = located(name, base), []
            if "\0" not in name and not os.path.lexists(path):
                folder = located("~/" if name.startswith("~/") else "", base)
                matches = [
                    folder / own for own in glob.glob(name.removeprefix("~/"), root_dir=folder)
                ]
            for own in sorted(matches) or [path]:
                found.setdefault(os.path.abspath(own), own)
        return list(found.values())


RequestsSource = InterestsSource | LogSource


class ValuesSource(FileSource):
    """Samples of what users would pay."""

    noun: ClassVar[str] = "value"  # what its column holds
    column: Column | None = None
    segment: Column | None = None


class OffersSource(ValuesSource):
    """A price in each row, and whether the user accepted it."""

    noun: ClassVar[str] = "price"
    answer: Column | None = None


class BidsSource(ValuesSource):
    """The bids that users made under a `mechanism`."""

    noun: ClassVar[str] = "bid"
    mechanism: str = "pay-as-bid"

    @field_validator("mechanism")
    @classmethod
    def _takes_bids(cls, mechanism: str) -> str:
        if not _AUCTION.fullmatch(mechanism):
            raise ValueError(
                "should be pay-as-bid, second-price or vcg, perhaps with a reserve as in "
                "pay-as-bid:reserve=0.5; or optimal, optimal-exclusion or cost-sharing"
            )
        return mechanism

    @property
    def reserve(self) -> float:
        return float(self.mechanism.partition("=")[2] or 0)

    @property
    def is_truthful(self) -> bool:
        return not self.mechanism.startswith("pay-as-bid")


class ContentsSource(FileSource):
    """A row for each content, with its cost, its size or both."""

    name: Column | None = None
    cost: Column | None = None
    size: Column | None = None


class SegmentsSource(FileSource):
    """The segment of each user."""

    user: Column | None = None
    segment: Column | None = None


class StationsSource(FileSource):
    """A row for each user and each station that it reaches."""

    user: Column | None = None
    station: Column | None = None


SourceT = TypeVar("SourceT", bound=FileSource)


def located(name: str, base: Path) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else Path(base) / name


def make_source(kind: type[SourceT], **options: Any) -> SourceT:
    """Build a source from keyword options; a wrong one is an `InputError`."""
    given = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.items()
        if value is not None
    }
    try:
        return kind(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if fault["type"] == "extra_forbidden":
            cause = f"no such option; there are {', '.join(list(kind.model_fields)[1:])}"
        key = fault["loc"][0] if fault["loc"] else "options"
        raise InputError(f"{options.get('file')}: {key} = {fault['input']!r}: {cause}") from None
