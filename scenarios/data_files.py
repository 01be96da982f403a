"""The files that a scenario names, each read once."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from cachebid.mechanism import InputError

from .error_messages import Place

Value = TypeVar("Value")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class DataFiles:
    """`cache` keeps what was read between the scenarios of a sweep."""

    def __init__(self, folder: Path, cache: dict[Any, Any]) -> None:
        self._folder, self._cache = folder, cache
        self.notes: list[str] = []  # what a user should know of how they were read
        self.paths: list[Path] = []

    def kept(self, key: tuple[str, str], find: Callable[[], Value]) -> Value:
        """Return what was found under this key before, or else find it."""
        if key not in self._cache:
            self._cache[key] = find()
        return self._cache[key]

    def read(self, reader: Callable[[Any, Path], Value], source: Any, place: Place) -> Value:
        key = (reader.__name__, source.model_dump_json(exclude={"family"}))
        try:
            self.kept(key, partial(reader, source, self._folder))
        except InputError as error:
            raise place.error(str(error)) from None
        reading = self._cache[key].reading
        account = "\n".join(reading.describe())
        if reading.has_doubts and account not in self.notes:
            self.notes.append(account)
        self.paths += source.paths(self._folder)
        return self._cache[key]
