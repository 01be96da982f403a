"""A class as the user gave it: as an object, or by its file and its name."""

from dataclasses import dataclass
from typing import Any

from .files import OwnFile
from .local_modules import digest
from .objects import Reach, code_of


@dataclass(frozen=True)
class GivenClass:
    given: type[Any] | OwnFile
    name_in_file: str = ""

    @classmethod
    def in_file(cls, path: str, name: str) -> "GivenClass":
        return cls(OwnFile.read(path), name)

    @property
    def file(self) -> OwnFile | None:
        return self.given if isinstance(self.given, OwnFile) else None

    @property
    def kind(self) -> type[Any]:
        given = self.given
        return given.class_named(self.name_in_file) if isinstance(given, OwnFile) else given

    @property
    def code(self) -> str:
        """The text of its file, or else its own."""
        return self.file.text if self.file else code_of(self.given)

    def helpers(self) -> dict[str, str]:
        """A digest of each other piece of the user's code that it depends on."""
        if self.file is None:
            return Reach([self.given]).digests()
        return {name: digest(source.text) for name, source in self.file.helpers.items()}


def fingerprint(label: str, code: str) -> str:
    return f"{label} {digest(code)}"
