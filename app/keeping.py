"""What a saved folder keeps of a result's inputs, so that it can be repeated from there."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from cachebid.experiments.harness.behaviours import Behaviour
from cachebid.experiments.harness.mechanism_choice import MechanismChoice
from cachebid.experiments.harness.own_code.given import GivenClass
from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.replay.policy_choice import PolicyChoice
from cachebid.mechanism import InputError
from cachebid.scenarios.data_files import checksum
from cachebid.scenarios.scenario import Scenario
from cachebid.scenarios.toml_text import toml_file

from .repeating import repeating_command

FOLDER, INSTRUCTIONS = "repeat", "README.txt"
_FILE_ARGUMENTS = ("test", "reports")


def inputs_of(function: Callable[..., Any], arguments: dict[str, Any]) -> dict[str, Any] | None:
    """As they are stored. None if the result needs nothing but cachebid."""
    scenario: Scenario | None = arguments.get("scenario")
    classes = list(_own_classes(list(arguments.values())))
    paths = [own.file.path for own in classes if own.file]
    is_file = scenario is not None and scenario.has_source and os.path.isfile(scenario.name)
    places = _places([*paths, *([scenario.name] if scenario and is_file else [])])
    code: dict[str, str] = {}
    for own in classes:
        place = PurePosixPath(places[own.file.path] if own.file else "")
        code |= {str(place.parent / name): text for name, text in own.texts().items()}
    scenario_file = places[scenario.name] if scenario and is_file else None
    if scenario and scenario.data and not scenario.has_source:
        scenario_file = "scenario.toml"
    data_files = list(_data_files(arguments, scenario_file))
    if not (code or scenario_file or data_files):
        return None
    command = repeating_command(function, arguments, places)
    return {"command": command, "scenario": scenario_file, "code": code, "data_files": data_files}


def kept_files(record: Record) -> dict[str, str]:
    """By their paths in the saved folder."""
    if not (inputs := record.provenance.get("inputs")):
        return {}
    files = dict(inputs["code"])
    if inputs["scenario"]:
        files[inputs["scenario"]] = toml_file(record.provenance["scenario"]["definition"])
    for name in (name for name in files if not _stays_inside(name)):
        raise InputError(f"this result is damaged: it would save {name!r} outside its folder")
    files[INSTRUCTIONS] = _instructions(inputs)
    return {f"{FOLDER}/{name}": text for name, text in files.items()}


def _own_classes(value: Any) -> Iterator[GivenClass]:
    if isinstance(value, MechanismChoice | Behaviour | PolicyChoice) and value.given:
        yield value.given
        yield from _own_classes(getattr(value, "cache", None))
    elif isinstance(value, dict):
        yield from _own_classes([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from _own_classes(item)


def _places(paths: list[str]) -> dict[str, str]:
    """A copy keeps its path, and so the command stays the same, unless that leads outside."""
    places, outside = {}, dict[Path, int]()
    for given, path in ((own, Path(own)) for own in paths):
        if _stays_inside(given):
            places[given] = given.replace(os.sep, "/")
        else:
            number = outside.setdefault(path.parent, len(outside) + 1)
            places[given] = f"outside-{number}/{path.name}"
    return places


def _stays_inside(path: str) -> bool:
    """On any system, since a saved folder travels."""
    windows = PureWindowsPath(path)
    return not windows.anchor and ".." not in windows.parts


def _data_files(arguments: dict[str, Any], scenario_file: str | None) -> Iterator[dict[str, Any]]:
    def entry(path: Path, needed: Path, digest: str) -> dict[str, Any]:
        where = {"file": str(path), "needed_at": os.path.normpath(needed)}
        return where | {"bytes": path.stat().st_size, "sha256": digest}

    if scenario := arguments.get("scenario"):
        beside = Path(scenario_file or "").parent
        for path, (as_named, digest) in scenario.data_files.items():
            yield entry(path, beside / as_named, digest)
    for given in map(arguments.get, _FILE_ARGUMENTS):
        if isinstance(given, str | os.PathLike) and os.path.isfile(given):
            yield entry(Path(given), Path(given), checksum(Path(given)))


def _instructions(inputs: dict[str, Any]) -> str:
    lines = ["To repeat the result, run this in this folder:", "", f"    {inputs['command']}"]
    if inputs["data_files"]:
        lines += ["", "It needs these data files, which were not copied:", ""]
    for own in inputs["data_files"]:
        lines.append(f"    {own['needed_at']}")
        lines.append(f"        read from {own['file']}, with {own['bytes']:,} bytes")
        lines.append(f"        SHA-256 {own['sha256']}")
    return "\n".join(lines) + "\n"
