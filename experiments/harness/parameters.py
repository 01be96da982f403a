"""A mechanism, a behaviour or a policy with its parameters, as in `vcg:reserve=0.5`."""

import ast
import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

from cachebid.agents import UserAgent
from cachebid.mechanism import InputError, Mechanism
from cachebid.scenarios.suggestions import suggestion

from .own_code.given import GivenClass

_FROM_A_FILE = re.compile(r"(.+?\.py):(\w+)(?::(.*))?")  # the path, the class, and any parameters


def read_class(
    text: str, built_in: Mapping[str, type[Any]]
) -> tuple[GivenClass, dict[str, Any]] | None:
    """Read `file.py:Class:key=value` or a built-in name, and return None for any other text."""
    if own := _FROM_A_FILE.fullmatch(text):
        return GivenClass.in_file(own[1], own[2]), _read_parameters(text, own[3] or "")
    name, _, listed = text.partition(":")
    if name not in built_in:
        return None
    return GivenClass(built_in[name]), _read_parameters(text, listed)


def unknown(what: str, text: str, known: Iterable[str], meant: str = "") -> str:
    """Word the refusal of a name, with the known one that is nearest to what was `meant`."""
    hint = "name the class too" if ".py" in text else suggestion(meant or text, known)
    return f"unknown {what} {text!r}; {hint} (your own is file.py:Class)"


def _read_parameters(text: str, listed: str) -> dict[str, Any]:
    """Read the NAME=VALUE items that are `listed` at the end of `text`, with colons between."""
    parameters: dict[str, Any] = {}
    for item in filter(None, listed.split(":")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (equals and value and name.isidentifier()):
            raise InputError(f"in {text!r}, {item!r} should be NAME=VALUE")
        if name in parameters:
            raise InputError(f"{text!r} gives {name} twice")
        try:
            parameters[name] = ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError, RecursionError):  # a bare word stays text
            parameters[name] = {"true": True, "false": False}.get(value, value)
    return parameters


def with_parameters(name: str, parameters: Mapping[str, Any]) -> str:
    return name + "".join(f":{key}={value}" for key, value in parameters.items())


def as_partial(kind: type[Any], parameters: Mapping[str, Any]) -> str:
    """As Python code."""
    keywords = "".join(f", {name}={value!r}" for name, value in parameters.items())
    return f"partial({kind.__name__}{keywords})" if keywords else kind.__name__


def parameter_names(kind: type[Any]) -> list[str]:
    """Its own, and then its parent's for as long as the rest are passed on."""
    names: list[str] = []
    # Those that we hand it come first: self, and then the market, or the model and the index.
    handed = 2 if issubclass(kind, Mechanism) else 3 if issubclass(kind, UserAgent) else 1
    for cls in (cls for cls in kind.__mro__[:-1] if "__init__" in vars(cls)):
        own = list(inspect.signature(vars(cls)["__init__"]).parameters.values())
        names += [p.name for p in own[handed:] if p.kind == p.POSITIONAL_OR_KEYWORD]
        names += [p.name for p in own if p.kind == p.KEYWORD_ONLY]
        if all(p.kind != p.VAR_KEYWORD for p in own):
            break
    return list(dict.fromkeys(names))


def refuse_unknown(label: str, kind: type[Any], parameters: Mapping[str, Any]) -> None:
    known = parameter_names(kind)
    for name in (name for name in parameters if name not in known):
        choices = f"it has {', '.join(known)}" if known else f"{kind.__name__}.__init__ takes none"
        raise InputError(f"{label} has no parameter {name!r}; {choices}")
