"""Messages that name the file, the line, the key and the cause of a fault in a scenario."""

import re
import typing
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cachebid.mechanism import InputError

from .suggestions import suggestion

Model = TypeVar("Model", bound=BaseModel)


class UnknownKeyError(InputError):
    """A key that no value could make right."""


@dataclass(frozen=True)
class Place:
    source: str
    text: str  # of the file, to find lines in; empty if there is none
    data: dict[str, Any]
    keys: tuple[str | int, ...] = ()

    def __truediv__(self, key: str | int) -> "Place":
        return replace(self, keys=(*self.keys, key))

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        line = self._line()
        where = self.source + (f", line {line}" if line else "")
        return kind(": ".join(part for part in (where, self._path(), cause) if part))

    def validate(self, model: type[Model], data: Any) -> Model:
        try:
            return model.model_validate(data)
        except ValidationError as error:
            # A misspelt key is also a missing one, and the spelling is the thing to mend.
            fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            place = replace(self, keys=self.keys + fault["loc"])
            if fault["type"] == "extra_forbidden":
                hint = suggestion(str(fault["loc"][-1]), _keys_at(model, fault["loc"][:-1]))
                raise place.error(f"unknown key; {hint}", UnknownKeyError) from None
            raise place.error(_cause(fault)) from None

    def _path(self) -> str:
        path, node = "", typing.cast(Any, self.data)
        for key in self.keys:
            try:
                node = node[key]
            except (KeyError, IndexError, TypeError):
                node = None
            if isinstance(key, str):
                path += f".{key}"
            else:
                name = node.get("name") if isinstance(node, dict) else None
                path += f"[{name!r}]" if name and isinstance(name, str) else f"[{key + 1}]"
        return path.removeprefix(".")

    def _line(self) -> int | None:
        """TOML parsers keep no positions, so follow the keys down the text as far as they go."""
        lines, found = self.text.split("\n"), None
        for depth, key in enumerate(self.keys):
            if isinstance(key, int):
                header = re.compile(rf"\s*\[\[\s*{re.escape(str(self.keys[depth - 1]))}\s*\]\]")
                headers = [number for number, line in enumerate(lines) if header.match(line)]
                found = headers[key] if key < len(headers) else found
                continue
            mention = re.compile(rf"""(^|[\s\[{{,."]){re.escape(key)}"?\s*[=\].]""")
            for number in range(found or 0, len(lines)):
                if mention.search(lines[number].partition("#")[0]):
                    found = number
                    break
                if found is not None and number > found and lines[number].startswith("[["):
                    break
        return None if found is None else found + 1


def _cause(fault: Any) -> str:
    if fault["type"] == "missing":
        return "this key is missing"
    if fault["type"] in ("model_type", "dict_type"):
        return f"should be a table such as {{ key = value }}, not {fault['input']!r:.60}"
    bound = next(iter(fault.get("ctx", {}).values()), 0)
    if fault["type"] == "greater_than_equal" and bound == 1e-100:
        cause = "should be positive"
    elif fault["type"] == "greater_than_equal" and bound == 0:
        cause = "should not be negative"
    elif fault["type"] == "less_than_equal" and bound > 1000:
        cause = f"is over the limit of {bound:,}"
    else:
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return cause if isinstance(fault["input"], dict) else f"{cause} (found {fault['input']!r:.60})"


def _keys_at(model: type[BaseModel], keys: tuple[str | int, ...]) -> list[str]:
    for key in keys:
        if key in model.model_fields:  # or else it is a position, or a segment's name
            model = next(_models_in(model.model_fields[str(key)].annotation))
    return list(model.model_fields)


def _models_in(annotation: Any) -> typing.Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
