"""The values that a class made in Python has in memory, which its text may not show.

Those are its bases and attributes, its methods' defaults, the variables that they name, and what
those hold in turn. Equal values get equal digests in every process.
"""

import hashlib
import inspect
import random
import re
import sys
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .local_modules import digest
from .numba_cache import PACKAGE_PREFIX
from .objects import is_own, names_in, used_by
from .writes import written_by

#: How a digest's name begins. The second is for what the code itself writes to, as to a log.
VALUE, STATE = "value of ", "state of "

_PLAIN = bool | float | complex | str | bytes | None
_CHANGED_BY_USE = Iterator | random.Random | np.random.Generator | np.random.RandomState
#: Where partials, methods, properties and decorated functions keep what they wrap.
_WRAPPED = ("func", "args", "keywords", "__func__", "__self__", "fget", "__wrapped__", "pyfunc")
_DEEPEST = 40


class Values:
    """Of a class and what it is `handed`."""

    def __init__(self, kind: type[Any], handed: object) -> None:
        self._found: dict[str, list[Any]] = defaultdict(list)  # by name; lambdas share one
        self._written: set[str] = set()
        self._named: set[str] = set()
        self._modules: set[ModuleType] = set()
        self._seen: set[int] = set()
        self._described: dict[int, tuple[Any, str]] = {}  # with the object, so that its id lasts
        self._found[f"{kind.__name__}(…)"] = [kind, handed]

    def digests(self) -> dict[str, str]:
        texts: dict[str, list[str]] = {}
        size = None
        # Describing a value finds more of them, and more of what is written to.
        while size != (size := (len(self._seen), len(self._modules), len(self._found))):
            self._note_module_variables()
            self._described.clear()
            texts = {
                name: sorted(self._text(value, 0) for value in list(values))
                for name, values in list(self._found.items())
            }
        return {self._label(name): digest(repr(own)) for name, own in sorted(texts.items())}

    def _label(self, name: str) -> str:
        return (STATE if name.rpartition(".")[2] in self._written else VALUE) + name

    def _note_module_variables(self) -> None:
        for module in sorted(self._modules, key=_as_imported):
            for name in self._named & vars(module).keys():
                if not _is_special(name):
                    self._found[f"{_as_imported(module)}.{name}"] = [vars(module)[name]]

    def _note_class(self, kind: type[Any]) -> None:
        self._found[kind.__qualname__].append(kind.__bases__)
        for name, member in vars(kind).items():
            if name != "_abc_impl" and (callable(member) or not _is_special(name)):
                self._found[f"{kind.__qualname__}.{name}"].append(member)

    def _note_function(self, function: FunctionType) -> None:
        code = function.__code__
        parts = code, function.__defaults__, function.__kwdefaults__
        self._found[f"{function.__qualname__}()"].append(parts)
        for name, value in used_by(function).items():
            self._found[name].append(value)
        self._written.update(written_by(code))
        self._named.update(names_in(code))

    def _text(self, value: Any, depth: int) -> str:
        if isinstance(value, _PLAIN):
            return repr(value)
        if type(value) is int:
            return hex(value)  # Python refuses to write a huge one in decimals
        if isinstance(value, ModuleType):
            self._modules.update([value] * is_own(value))
            return _as_imported(value)
        if _is_own_code(value):
            if id(value) not in self._seen:
                self._seen.add(id(value))
                self._note_class(value) if isinstance(value, type) else self._note_function(value)
            return value.__qualname__
        if depth > _DEEPEST:
            return "…"
        if id(value) not in self._described:
            self._described[id(value)] = value, "…"  # for any of its parts that lead back to it
            self._described[id(value)] = value, self._of_parts(value, depth + 1)
        return self._described[id(value)][1]

    def _of_parts(self, value: Any, depth: int) -> str:
        try:
            parts = self._parts(value)
        except Exception:  # its repr or its attributes may run any code
            parts = []
        texts = [self._text(part, depth) for part in parts]
        texts = sorted(texts) if isinstance(value, set | frozenset) else texts
        return digest(f"{type(value).__name__}({', '.join(texts)})")

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case list() | tuple() | set() | frozenset() | deque():
                return [*value, *getattr(value, "_fields", ())]
            case dict() | MappingProxyType():
                return list(value.items())
            case np.ndarray() | np.generic() if not value.dtype.hasobject:
                return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
            case np.ndarray():
                return [value.tolist()]
            case pd.DataFrame() | pd.Series() | pd.Index():
                return [np.asarray(own) for own in (value, *getattr(value, "axes", ()))]
            case CodeType():
                return _of_code(value)
            case type():
                return [value.__qualname__]
        if is_own(type(value)) or isinstance(value, SimpleNamespace):
            return [type(value), self._attributes(value)]
        if isinstance(value, _CHANGED_BY_USE):
            return []
        wrapped = [getattr(value, name, None) for name in _WRAPPED]
        shown = re.sub(r" at 0x\w+", "", repr(value))
        if type(value).__module__.partition(".")[0] in sys.stdlib_module_names:
            return [shown, wrapped]
        # A library keeps its caches in private attributes.
        public = {name: own for name, own in self._attributes(value).items() if name[0] != "_"}
        return [shown, wrapped, {} if hasattr(value, "__wrapped__") else public]

    def _attributes(self, value: Any) -> Mapping[str, Any]:
        kind = type(value)
        slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
        held = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
        return {
            name: own
            for name, own in sorted(held.items())
            if not (name in self._written or _is_special(name))
            and not isinstance(getattr(kind, name, None), cached_property)
        }


def _is_own_code(value: Any) -> bool:
    """A decorator's wrapper claims the module of what it wraps, so its globals are asked."""
    if isinstance(value, FunctionType):
        return is_own(SimpleNamespace(__module__=value.__globals__.get("__name__")))
    return isinstance(value, type) and is_own(value)


def _as_imported(module: ModuleType) -> str:
    return re.sub(rf"^{PACKAGE_PREFIX}\w+\.", "", module.__name__)


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _of_code(code: CodeType) -> list[Any]:
    """Its source if there is any, since bytecode differs between versions of Python."""
    try:
        return [inspect.getsource(code)]
    except OSError:
        return [code.co_code, code.co_consts, code.co_names]
