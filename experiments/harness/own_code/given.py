"""A class as the user gave it: as an object, or by its file and its name."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from cachebid.mechanism import InputError

from .files import OwnFile
from .local_modules import Source, as_files, digest
from .objects import Reach, code_of


@dataclass(frozen=True)
class GivenClass:
    given: type[Any] | OwnFile
    name_in_file: str = ""
    handed: object = field(default=None, compare=False)  # its parameters, or its object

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
        """Return a digest of each other module and each value of the user's that it depends on."""
        if self.file:
            return _digests(self.file.helpers) | self._set_by_the_caller(self.file)
        reach = Reach([self.kind, self.handed or None])
        return _digests(reach.modules) | reach.value_digests()

    def _set_by_the_caller(self, file: OwnFile) -> dict[str, str]:
        """Return the values in imported helpers that are not what their files would now give."""
        if not file.shared:
            return {}
        in_memory, in_files = Reach([self.kind]).value_digests(), {}
        with suppress(InputError):  # it loads only with what the caller has set
            afresh = replace(file, shared=frozenset()).class_named(self.name_in_file)
            in_files = Reach([afresh]).value_digests()
        return dict(sorted(in_memory.items() - in_files.items()))

    def texts(self) -> dict[str, str]:
        """The user's own code behind it, by file names under which its parts import each other."""
        if self.file is None:
            return Reach([self.given]).texts()
        return as_files(self.file.helpers) | {os.path.basename(self.file.path): self.file.text}


def _digests(modules: dict[str, Source]) -> dict[str, str]:
    return {name: digest(source.text) for name, source in sorted(modules.items())}


def fingerprint(label: str, code: str) -> str:
    return f"{label} {digest(code)}"
