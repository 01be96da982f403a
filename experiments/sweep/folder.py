"""A sweep's folder: `study.json` names its study, and `points/` has each finished point."""

from pathlib import Path
from typing import Any

from cachebid.mechanism import InputError

from ..harness.results.record import FORMAT_VERSION, release
from ..harness.results.storage import make_folder, read_json, write_json
from ..harness.results.wording import listing
from ..harness.workers.jobs import Row

STUDY_FILE = "study.json"
HELPERS = "the code that its classes use"  # a key that folders of the first release lack


class SweepFolder:
    def __init__(self, path: Path, study: dict[str, Any]) -> None:
        """Claims the folder for this study, unless it holds anything else of ours."""
        self._points = path / "points"
        self._has_unchecked_helpers, self._other_releases = False, set[str]()
        study = {"format_version": FORMAT_VERSION, **study}
        if (path / STUDY_FILE).exists():
            held = read_json(path / STUDY_FILE)
            held = held if isinstance(held, dict) else {}
            self._has_unchecked_helpers = HELPERS in study and HELPERS not in held
            if self._has_unchecked_helpers:
                held[HELPERS] = study[HELPERS]
            differing = [key for key in study | held if held.get(key) != study.get(key)]
            if differing:
                raise _occupied(path, f"another study (it differs in {', '.join(differing)})")
            if self._has_unchecked_helpers:
                write_json(path / STUDY_FILE, study)
        else:
            for name in ("results.csv", "result.json", "report.html", "points"):
                if (path / name).exists():
                    raise _occupied(path, f"{name} from another study")
            make_folder(path)
            write_json(path / STUDY_FILE, study)
        make_folder(self._points)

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
        if self._has_unchecked_helpers:
            findings.append(
                "WARNING: this folder did not record the modules that your classes import. If they "
                "have changed since it was begun, its points are stale: use a new folder."
            )
        return findings

    def save(self, position: int, labels: dict[str, Any], rows: list[Row]) -> None:
        point = {"format_version": FORMAT_VERSION, "release": release(), "labels": labels}
        point |= {"rows": rows}
        write_json(self._file(position), point)

    def _file(self, position: int) -> Path:
        return self._points / f"{position:06d}.json"


def refuse_if_sweep(path: Path) -> None:
    if (path / STUDY_FILE).exists():
        raise _occupied(path, "a sweep, which would be overwritten")


def _occupied(path: Path, holding: str) -> InputError:
    return InputError(f"{path}: this folder holds {holding}; choose another folder")
