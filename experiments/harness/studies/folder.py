"""A study's folder: `study.json` names the study, and `points/` has each finished point."""

import glob
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cachebid.mechanism import InputError

from ..own_code.objects import VALUE
from ..results.record import FORMAT_VERSION, release
from ..results.storage import check_folder, make_folder, read_json, write_json
from ..results.wording import listing
from ..workers.jobs import Row

STUDY_FILE = "study.json"
HELPERS = "the code that its classes use"
#: Raise it whenever equal values would get other digests. Those of modules never change.
VALUES_VERSION = 2
_VERSION, _WRITTEN = "version of its values", "the values that its classes write to"
_ON_CODE = (HELPERS, _VERSION, _WRITTEN, "records the values that its classes use")  # version 1

Digests = list[dict[str, str]]  # for each of the user's classes, by the name of what it uses


class SweepFolder:
    """Claims a folder for the study of this `identity`, unless it holds anything else of ours.

    `{study}` in the path becomes a fingerprint. `digests` gives those of the user's code just now.
    """

    def __init__(
        self, path: Path, identity: dict[str, Any], digests: Callable[[], Digests] = list
    ) -> None:
        self._digests, self._code_doubts, self._other_releases = digests, list[str](), set[str]()
        if helpers := digests():
            identity = identity | {HELPERS: helpers}
        self._study = {"format_version": FORMAT_VERSION, **identity}
        if helpers:
            self._study[_VERSION] = VALUES_VERSION
        self.path = path = self._named(str(path), identity)
        if (path / STUDY_FILE).exists():
            self._resume(_held_in(path))
        else:
            for name in ("results.csv", "result.json", "report.html", "points"):
                if (path / name).exists():
                    raise _occupied(path, f"{name} from another study")
            make_folder(path)
            write_json(path / STUDY_FILE, self._study)
        make_folder(path / "points")

    def load(self, position: int) -> list[Row] | None:
        """Return a finished point's rows. A damaged file counts as a point not yet done."""
        try:
            stored = read_json(self._file(position))
        except InputError:
            return None
        if not isinstance(stored, dict):
            return None
        self._other_releases |= {str(stored.get("release", "an earlier one"))} - {release()}
        return stored.get("rows")

    def save(self, position: int, labels: dict[str, Any], rows: list[Row]) -> None:
        point = {"format_version": FORMAT_VERSION, "release": release(), "labels": labels}
        write_json(self._file(position), point | {"rows": rows})

    def note_written_values(self) -> None:
        """Record the values that changed while the points ran, such as a log that a class keeps."""
        if _VERSION in self._study:
            changed = _changed(self._study[HELPERS], self._digests())
            if written := {name for name in changed if name.startswith(VALUE)}:
                held = _held_in(self.path)
                held[_WRITTEN] = sorted(written.union(held.get(_WRITTEN, [])))
                write_json(self.path / STUDY_FILE, held)

    def doubts(self) -> list[str]:
        """Return findings on the points that were loaded."""
        findings = []
        if self._other_releases:
            others = listing(sorted(self._other_releases))
            findings.append(f"Some stored points are from another release of cachebid: {others}.")
        return findings + self._code_doubts

    def _named(self, path: str, identity: dict[str, Any]) -> Path:
        """Return a folder of this pattern that holds the study, or else a new one."""
        if "{study}" not in path:
            return Path(path)
        fingerprint = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]
        new = Path(path.replace("{study}", fingerprint))
        pattern = glob.escape(path).replace("{study}", "[0-9a-f]" * 8)
        for folder in [new, *map(Path, sorted(glob.glob(pattern)))]:
            try:
                if not self._differences(_held_in(folder)):
                    return folder
            except InputError:  # it holds no study that can be read
                continue
        return new

    def _differences(self, held: dict[str, Any]) -> list[str]:
        keys = [key for key in self._study | held if key not in _ON_CODE]
        differing = [key for key in keys if held.get(key) != self._study.get(key)]
        if edited := [own for own in self._changed_code(held) if own not in held.get(_WRITTEN, [])]:
            differing.append(f"{HELPERS}: {_some(edited)}")
        return differing

    def _changed_code(self, held: dict[str, Any]) -> list[str]:
        """Return the modules and values that differ, of those that this folder can tell."""
        ours, theirs = self._study.get(HELPERS, []), held.get(HELPERS, [])
        try:
            changed = _changed(theirs, ours)
            if self._is_comparable(held):
                return changed
            in_both = set().union(*ours) & set().union(*theirs)
        except (AttributeError, TypeError):  # the file is damaged, and so matches no study
            return [STUDY_FILE]
        return [name for name in changed if name in in_both and not name.startswith(VALUE)]

    def _is_comparable(self, held: dict[str, Any]) -> bool:
        """Say whether the folder recorded all that this study uses, in the way that it does."""
        if HELPERS not in held or HELPERS not in self._study:
            return HELPERS not in self._study
        names = set().union(*held[HELPERS], *self._study[HELPERS])
        has_values = any(name.startswith(VALUE) for name in names)
        return held.get(_VERSION) == VALUES_VERSION or not has_values

    def _resume(self, held: dict[str, Any]) -> None:
        if differing := self._differences(held):
            raise _occupied(self.path, f"another study (it differs in {', '.join(differing)})")
        check_folder(self.path)
        if not self._is_comparable(held):
            write_json(self.path / STUDY_FILE, self._study)
            self._code_doubts.append(
                "WARNING: this folder has no record that can be compared of what your classes "
                "use. If that has changed since it was begun, its points are stale: use a new "
                "folder."
            )
        elif written := self._changed_code(held):
            self._code_doubts.append(
                f"Since this folder was begun, {_some(written)} changed. Your classes write there, "
                "so it is still the same study. If figures depend on that, use a new folder."
            )

    def _file(self, position: int) -> Path:
        return self.path / "points" / f"{position:06d}.json"


def refuse_if_sweep(path: Path) -> None:
    if (path / STUDY_FILE).exists():
        raise _occupied(path, "a sweep, which would be overwritten")


def _held_in(path: Path) -> dict[str, Any]:
    held = read_json(path / STUDY_FILE)
    return held if isinstance(held, dict) else {}


def _changed(before: Digests, after: Digests) -> list[str]:
    first, second = (
        {(place, *item) for place, own in enumerate(each) for item in own.items()}
        for each in (before, after)
    )
    return sorted({name for _, name, _ in first ^ second})


def _some(names: list[str]) -> str:
    names = [name.removeprefix(VALUE) for name in names]
    return listing(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])


def _occupied(path: Path, holding: str) -> InputError:
    return InputError(f"{path}: this folder holds {holding}; choose another folder")
