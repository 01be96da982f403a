"""Dotted keys into a scenario."""

import re
from typing import Any

from .error_messages import UnknownKeyError
from .suggestions import suggestion

_OF_EACH = ("prior", "belief", "count", "interests", "risk", "budget", "cost", "size", "capacity")


def copied(node: Any) -> Any:
    """Its tables and lists only, since a deep copy of SciPy's `Normal` loses its parameters."""
    if isinstance(node, dict):
        return {key: copied(value) for key, value in node.items()}
    return [copied(item) for item in node] if isinstance(node, list) else node


def set_key(data: dict[str, Any], key: str, value: Any, source: str) -> None:
    """In a list, a part of the key is a name, a position from 1, or `*`; left out, it means all."""

    def descend(node: Any, parts: list[str]) -> None:
        part, rest = parts[0], parts[1:]
        if isinstance(node, dict):
            slots: list[Any] = [part]
            if rest and part not in node:
                node[part] = copied(node["prior"]) if part == "belief" and "prior" in node else {}
        elif isinstance(node, list):
            names = [str(item.get("name")) if isinstance(item, dict) else "" for item in node]
            if part in names:
                slots = [names.index(part)]
            elif part.isdecimal() and 1 <= int(part) <= len(node):
                slots = [int(part) - 1]
            elif part == "*" or part in _OF_EACH:
                slots, rest = list(range(len(node))), rest if part == "*" else parts
            else:
                hint = suggestion(part, [*filter(None, names), "*"])
                raise UnknownKeyError(
                    f"{source}: {key}: {part!r} is no name or position from 1; {hint}"
                )
        else:
            raise UnknownKeyError(f"{source}: {key}: there is no {part!r} inside a single value")
        for slot in slots:
            if rest:
                descend(node[slot], rest)
            else:
                node[slot] = copied(value)

    parts = re.sub(r"\[([^\]]*)\]", r".\1", key).split(".")
    if (
        parts[0] in ("users", "contents", "stations", "population")
        and parts[1:]
        and parts[0] not in data
    ):
        raise UnknownKeyError(
            f"{source}: {key}: this scenario has no {parts[0]}; {suggestion(key, data)}"
        )
    descend(data, parts)
