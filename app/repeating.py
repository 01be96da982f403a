"""The command that repeats a result."""

import inspect
import os
import shlex
from collections.abc import Callable
from typing import Any

import numpy as np

from cachebid.agents import Strategy
from cachebid.experiments.harness.behaviours import Behaviour
from cachebid.experiments.harness.lists import join_words, quoted
from cachebid.experiments.harness.mechanism_choice import MechanismChoice
from cachebid.experiments.harness.optimum.ranges import Range
from cachebid.experiments.harness.results.record import plain
from cachebid.experiments.harness.studies.over import as_text
from cachebid.experiments.replay.policy_choice import PolicyChoice
from cachebid.scenarios.toml_text import toml_value

Places = dict[str, str]  # where to find a copy of a file instead

_NEVER_SHOWN = ("scenario", "out", "progress", "workers", "scheduler")
_ALWAYS_SHOWN = ("mechanism", "mechanisms", "seed")  # the others, where they are not the default


def repeating_command(
    function: Callable[..., Any], arguments: dict[str, Any], places: Places | None = None
) -> str:
    """A command line; or a Python call, if it needs a scenario or a class made in Python."""
    options, places = {}, places or {}
    for name, parameter in inspect.signature(function).parameters.items():
        value = None if name in _NEVER_SHOWN else _as_given(arguments[name], places)
        if value not in (None, [], {}) and (value != parameter.default or name in _ALWAYS_SHOWN):
            options[name] = value
    scenario = arguments.get("scenario")
    is_unnamed = scenario and not scenario.has_source
    source = [places.get(scenario.name, scenario.name)] if scenario else []
    if is_unnamed or _holds_code(options):
        first = ["scenario"] if is_unnamed else list(map(repr, source))
        keywords = [f"{name}={value!r}" for name, value in options.items()]
        return f"cachebid.{function.__name__}({', '.join([*first, *keywords])})"
    words = ["cachebid", function.__name__.replace("_", "-"), *source]
    for name, value in options.items():
        words += _flags(f"--{name.replace('_', '-')}", value)
    return shlex.join(words)


class _Code(str):
    """Shown without quotes."""

    __repr__ = str.__str__


def _holds_code(value: Any) -> bool:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    return any(map(_holds_code, value)) if isinstance(value, list) else isinstance(value, _Code)


def _as_given(value: Any, places: Places) -> Any:
    if isinstance(value, MechanismChoice | Behaviour | PolicyChoice):
        path = value.given.file.path if value.given and value.given.file else ""
        name = places.get(path, path) + value.name.removeprefix(path)
        if (policy := getattr(value, "cache", None)) and policy.has_a_name:
            name = name.replace(f"={policy.name}", f"={_as_given(policy, places)}")
        return name if value.has_a_name else _Code(value.as_code())
    if isinstance(value, Strategy) or callable(value):
        return _Code(getattr(value, "__name__", repr(value)))
    if isinstance(value, Range):
        return as_text(value)
    if isinstance(value, list):
        return [_as_given(item, places) for item in value]
    if isinstance(value, dict):
        return {_as_given(key, places): _as_given(item, places) for key, item in value.items()}
    if hasattr(value, "__array__") and np.ndim(value):
        return plain(np.ravel(value))
    return os.fspath(value) if isinstance(value, os.PathLike) else plain(value)


def _flags(flag: str, value: Any) -> list[str]:
    if value is True:
        return [flag]
    if flag == "--vary":
        lists = (f"{key}={','.join(map(toml_value, own))}" for key, own in value.items())
        return [word for text in lists for word in (flag, text)]
    if flag == "--over":
        return [word for key, ends in value.items() for word in (flag, f"{key}={ends}")]
    if isinstance(value, dict):
        return [flag, join_words(f"{key}={item}" for key, item in value.items())]
    if not isinstance(value, list):
        return [flag, str(value)]
    words = join_words("out" if item is None else str(item) for item in value)
    is_like_a_count = flag == "--users" and words.isdecimal()
    return [flag, quoted(words) if is_like_a_count else words]
