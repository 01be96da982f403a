"""Scenarios and their values, written as TOML."""

import json
import re
from typing import Any

import tomli_w


def toml_value(value: object) -> str:
    """On one line, for a template or a command."""
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    # JSON's strings, numbers and booleans are TOML's, except that TOML also escapes DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_file(keys: dict[str, Any]) -> str:
    return tomli_w.dumps(_without_none(keys))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def _without_none(value: Any) -> Any:
    """A dict from Python may give None for a key that a file would leave out."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
