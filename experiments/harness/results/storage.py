"""Files that are whole or absent, and CSV in which users' text stays text."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from cachebid.mechanism import InputError

from .record import Record

RESULT_FILE = "result.json"
_Move = tuple[Path, Path]  # from where, and to where
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")  # noqa: RUF001 (spreadsheets accept the wide forms)
# Where a spreadsheet that splits at semicolons or tabs would start a cell with a formula.
_INNER_FORMULA = re.compile(r'(?<=[;\t])(?=[\s"]*[=+\-@＝＋－＠])')  # noqa: RUF001


def check_folder(folder: Path) -> None:
    """Before any work: that a result could be saved there, in place of any that it holds."""
    _check_place(folder)
    for path in filter(_is_locked, _files_of_result(folder)):
        raise InputError(
            f"{path}: cannot replace this file, since another program has it open. Close it, or "
            "choose another folder"
        )


def _files_of_result(folder: Path) -> list[Path]:
    """The user's own files beside them may well be open."""
    with suppress(InputError, KeyError, TypeError):  # there is none, or it is damaged
        tables = read_json(folder / RESULT_FILE)["tables"]
        return [folder / name for name in (RESULT_FILE, *(f"{table}.csv" for table in tables))]
    return []


def _is_locked(path: Path) -> bool:
    """As Excel locks a file on Windows. One that is only read-only can still be replaced."""
    try:
        path.open("r+b").close()
    except (OSError, ValueError) as error:
        return isinstance(error, PermissionError) and os.access(path, os.W_OK)
    return False


def _check_place(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot save here, since {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot save here, since {existing} is not writable")


def make_folder(folder: Path) -> None:
    _check_place(folder)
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
    """Writes `files` and removes the `outdated`; or, if it is stopped, leaves all as it was.

    A name may have folders, as in `repeat/cap.py`. If an old file cannot be replaced, the new ones
    are kept in a folder that the error names.
    """
    make_folder(folder)
    # Not by mkdtemp: on Windows, files keep its private permissions when they are moved out.
    scratch = folder / f".saving-{uuid.uuid4().hex}"
    new, old = scratch / "new", scratch / "old"
    names = list(dict.fromkeys([*files, *outdated]))
    try:
        for name, content in files.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            _write(new / name, content)
        moves = [(folder / name, old / name) for name in names if (folder / name).is_file()]
        moves += [(new / name, folder / name) for name in files]
        if failure := _move_all_or_none(moves):
            (source, target), cause = failure
            blocked = target if source.is_relative_to(new) else source
            raise _set_aside(new, folder, blocked, cause)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot save here: {error.strerror}") from None
    finally:
        shutil.rmtree(new, ignore_errors=True)
        # An old file that could not be put back stays in the scratch folder.
        for root in (old, folder):
            _remove_if_empty(root / own for name in names for own in Path(name).parents[:-1])
        _remove_if_empty([old, scratch])


def _move_all_or_none(moves: list[_Move]) -> tuple[_Move, OSError] | None:
    """The move that the system refused, if there is one, and why."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(begun):
            if not source.exists():
                target.rename(source)
        if isinstance(error, OSError):
            return begun[-1], error
        raise
    return None


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in sorted(set(folders), reverse=True):  # inner ones first
        with suppress(OSError):
            folder.rmdir()


def _set_aside(new: Path, folder: Path, blocked: Path, error: OSError) -> InputError:
    spare = next(path for k in count(1) if not (path := folder / f"unsaved-{k}").exists())
    new.rename(spare)
    cause = str(error.strerror or error).rstrip(".")
    if blocked.is_dir():
        cause = "a folder has its name"
    elif isinstance(error, FileExistsError | NotADirectoryError):
        cause = "a file has the name of its folder"
    elif isinstance(error, PermissionError):
        cause += "; another program, such as Excel, may have it open"
    return InputError(
        f"{blocked}: cannot write this file: {cause}. The old files are as they were, and the new "
        f"ones are in {spare}"
    )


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
