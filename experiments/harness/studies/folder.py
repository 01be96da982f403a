"""A sweep's folder: `study.json` names its study, and `points/` has each finished point."""

import hashlib
import json
from pathlib import Path
from typing import Any

from cachebid.mechanism import InputError

from ..own_code.values import STATE, VALUE
from ..results.record import FORMAT_VERSION, release
from ..results.storage import check_folder, make_folder, read_json, write_json
from ..results.wording import listing
from ..workers.jobs import Row

STUDY_FILE = "study.json"
HELPERS = "the code that its classes use"  # a key that folders of the first release lack
_HAS_VALUES = "records the values that its classes use"  # which the second release did not
_Digest = tuple[int, str, str]  # the place of a class, the name of what it uses, and its digest


class SweepFolder:
    def __init__(self, path: Path, study: dict[str, Any]) -> None:
        """Claims the folder for this study, unless it holds anything else of ours.

        `{study}` in its path becomes a fingerprint.
        """
        self.path = path = _named_for(study, path)
        self._points = path / "points"
        self._code_doubts, self._other_releases = list[str](), set[str]()
        study = {"format_version": FORMAT_VERSION, **study}
        study |= {_HAS_VALUES: True} if HELPERS in study else {}
        if (path / STUDY_FILE).exists():
            self._resume(study)
        else:
            for name in ("results.csv", "result.json", "report.html", "points"):
                if (path / name).exists():
                    raise _occupied(path, f"{name} from another study")
            make_folder(path)
            write_json(path / STUDY_FILE, study)
        make_folder(self._points)

    def _resume(self, study: dict[str, Any]) -> None:
        held = _held_in(self.path)
        keys = [key for key in study | held if key not in (HELPERS, _HAS_VALUES)]
        differing = [key for key in keys if held.get(key) != study.get(key)]
        changed = _changed_code(held, study)
        if edited := [name.removeprefix(VALUE) for name in changed if not name.startswith(STATE)]:
            differing.append(f"{HELPERS}: {_some(edited)}")
        if differing:
            raise _occupied(self.path, f"another study (it differs in {', '.join(differing)})")
        check_folder(self.path)
        if _digests(study) != _digests(_as_far_as_recorded(study, held)):
            write_json(self.path / STUDY_FILE, study)
            what = "values that your classes use"
            what = what if HELPERS in held else "modules that your classes import"
            self._code_doubts.append(
                f"WARNING: this folder did not record the {what}. If they have changed since it "
                "was begun, its points are stale: use a new folder."
            )
        if changed:
            written = _some([name.removeprefix(STATE) for name in changed])
            self._code_doubts.append(
                f"Since this folder was begun, {written} changed. Your classes write there, so "
                "that does not count as another study. If figures depend on it, use a new folder."
            )

    def load(self, position: int) -> list[Row] | None:
        """A damaged file counts as a point not yet done."""
        try:
            stored = read_json(self._file(position))
        except InputError:
            return None
        if not isinstance(stored, dict):
            return None
        self._other_releases |= {str(stored.get("release", "an earlier one"))} - {release()}
        return stored.get("rows")

    def doubts(self) -> list[str]:
        """About the points that were loaded."""
        findings = []
        if self._other_releases:
            others = listing(sorted(self._other_releases))
            findings.append(f"Some stored points are from another release of cachebid: {others}.")
        return findings + self._code_doubts

    def save(self, position: int, labels: dict[str, Any], rows: list[Row]) -> None:
        point = {"format_version": FORMAT_VERSION, "release": release(), "labels": labels}
        point |= {"rows": rows}
        write_json(self._file(position), point)

    def _file(self, position: int) -> Path:
        return self._points / f"{position:06d}.json"


def refuse_if_sweep(path: Path) -> None:
    if (path / STUDY_FILE).exists():
        raise _occupied(path, "a sweep, which would be overwritten")


def _named_for(study: dict[str, Any], path: Path) -> Path:
    """Earlier releases went by the code alone. So values count only where that name is taken."""

    def named(*left_out: str) -> Path:
        digest = hashlib.sha256(json.dumps(_without(study, left_out)).encode()).hexdigest()
        return Path(str(path).replace("{study}", digest[:8]))

    by_code, by_values = named(VALUE, STATE), named(STATE)
    changed = _changed_code(_held_in(by_code), study) if (by_code / STUDY_FILE).exists() else []
    is_taken = any(name.startswith(VALUE) for name in changed)
    return by_values if is_taken or by_values.exists() else by_code


def _held_in(path: Path) -> dict[str, Any]:
    held = read_json(path / STUDY_FILE)
    return held if isinstance(held, dict) else {}


def _changed_code(held: dict[str, Any], study: dict[str, Any]) -> list[str]:
    """The names of the modules, definitions and values that differ."""
    differing = _digests(held) ^ _digests(_as_far_as_recorded(study, held))
    return sorted({name for _, name, _ in differing})


def _as_far_as_recorded(study: dict[str, Any], held: dict[str, Any]) -> dict[str, Any]:
    if HELPERS not in held:
        return {}
    return study if _HAS_VALUES in held else _without(study, (VALUE, STATE))


def _without(study: dict[str, Any], prefixes: tuple[str, ...]) -> dict[str, Any]:
    if HELPERS not in study:
        return study
    kept = [
        {name: digest for name, digest in own.items() if not name.startswith(prefixes)}
        for own in study[HELPERS]
    ]
    return study | {HELPERS: kept}


def _digests(study: dict[str, Any]) -> set[_Digest]:
    try:
        classes = enumerate(study.get(HELPERS, []))
        return {(k, name, digest) for k, own in classes for name, digest in own.items()}
    except (AttributeError, TypeError):  # the file is damaged, and so matches no study
        return {(0, STUDY_FILE, "")}


def _some(names: list[str]) -> str:
    return listing(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])


def _occupied(path: Path, holding: str) -> InputError:
    return InputError(f"{path}: this folder holds {holding}; choose another folder")
