"""How the scenario that `init` writes points at a file."""

import os
import re
from pathlib import Path
from typing import Any

from cachebid.mechanism.errors import InputError

from .files.sources import FileSource, located


def settings_of(source: FileSource, scenario: Path, **pinned: str | int) -> dict[str, Any]:
    """Return the source's table, with its paths from the scenario, and with `pinned` guesses."""
    given = source.model_dump(exclude_defaults=True, exclude={"file"})
    names = source.file if isinstance(source.file, list) else [source.file]
    files = [_relative(located(name, Path()), scenario.parent) for name in names]
    return {"file": files[0] if len(files) == 1 else files, **pinned, **given}


def _relative(file: Path, folder: Path) -> str:
    # Folders are resolved because ".." from a linked folder does not lead back the way it came.
    file = file.parent.resolve() / file.name
    try:
        text = Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        text = file.as_posix()
    if re.search("[\ud800-\udfff]", text):
        raise InputError(f"{text!r}: a scenario cannot hold this file name; rename the file")
    return f"./{text}" if text.startswith("~") else text
