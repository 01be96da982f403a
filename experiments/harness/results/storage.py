"""Files that are whole or absent, and CSV in which users' text stays text."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cachebid.mechanism import InputError

from .record import Record

RESULT_FILE = "result.json"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")  # noqa: RUF001 (spreadsheets accept the wide forms)
# Where a spreadsheet that splits at semicolons or tabs would start a cell with a formula.
_INNER_FORMULA = re.compile(r'(?<=[;\t])(?=[\s"]*[=+\-@＝＋－＠])')  # noqa: RUF001


def check_folder(folder: Path) -> None:
    """That it is, or can be made, a folder to write in."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot save here, since {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot save here, since {existing} is not writable")


def make_folder(folder: Path) -> None:
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        _write(draft, content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write this file: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_together(folder: Path, files: Mapping[str, str | bytes], outdated: Iterable[str]) -> None:
    """Writes `files` and removes the `outdated`; or, if it is stopped, leaves all as it was."""
    make_folder(folder)
    names = [*files, *(name for name in outdated if name not in files)]
    for path in (folder / name for name in files if (folder / name).is_dir()):
        raise InputError(f"{path}: cannot write this file, since a folder has its name")
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".saving-", dir=folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot save here: {error.strerror}") from None
    placed: list[str] = []
    try:
        for name, content in files.items():
            _write(scratch / f"new {name}", content)
        for name in (name for name in names if (folder / name).is_file()):
            (folder / name).replace(scratch / f"old {name}")
        for name in files:
            placed.append(name)
            (scratch / f"new {name}").replace(folder / name)
    except BaseException as error:
        for name in placed:
            (folder / name).unlink(missing_ok=True)
        for old in scratch.glob("old *"):
            old.rename(folder / old.name.removeprefix("old "))
        shutil.rmtree(scratch)
        if isinstance(error, OSError):
            raise InputError(f"{folder}: cannot save here: {error.strerror}") from None
        raise
    shutil.rmtree(scratch)


def _write(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )
        file.flush()
        os.fsync(file.fileno())


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read this file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def record_files(record: Record) -> dict[str, str | bytes]:
    """A CSV file for each table, and the whole record as JSON."""
    files: dict[str, str | bytes] = {
        f"{name}.csv": _csv(own) for name, own in record.tables.items()
    }
    return files | {
        RESULT_FILE: json.dumps(record.to_dict(with_tables=True), allow_nan=False) + "\n"
    }


def _csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind not in "fiub":
            safe[name] = column.map(_as_text)
    safe = safe.rename(columns=_as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    # A carriage return in a cell gets its quotes only if rows end with one.
    return safe.to_csv(index=False, lineterminator="\r\n") if "\r" in text else text


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return "'" * bool(_FORMULA.match(cell)) + _INNER_FORMULA.sub("'", cell)
