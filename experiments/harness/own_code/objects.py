"""What a class or function that was made in Python depends on, of the user's own."""

import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .local_modules import Source, digest, imported_by, is_local

_CONSTANT = bool | int | float | str | bytes | None


def code_of(kind: Any) -> str:
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):  # typed at a prompt
        members = [kind] if isinstance(kind, FunctionType) else vars(kind).values()
        methods = [member.__code__ for member in members if hasattr(member, "__code__")]
        numbers = [[c for c in m.co_consts if not inspect.iscode(c)] for m in methods]
        return repr([[m.co_code for m in methods], numbers])


class Reach:
    """Follows base classes and the names that methods use, as far as they are the user's own.

    A module counts whole. Of the running script only what is used counts, since the rest of it may
    well be edited between two runs of one sweep.
    """

    def __init__(self, things: Iterable[Any]) -> None:
        self.modules: dict[str, Source] = {}
        self._facts: dict[str, str] = {}
        self._seen: set[int] = set()
        for thing in things:
            self._follow(thing)

    def digests(self) -> dict[str, str]:
        texts = {name: source.text for name, source in self.modules.items()} | self._facts
        return {name: digest(text) for name, text in sorted(texts.items())}

    @contextmanager
    def pickled_by_value(self) -> Iterator[None]:
        before = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in self.modules.keys() & sys.modules.keys() - before]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def _follow(self, thing: Any) -> None:
        if not isinstance(thing, type | FunctionType | ModuleType):
            thing = type(thing)
        if id(thing) in self._seen:
            return
        self._seen.add(id(thing))
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
        if module is not None and module.__name__ != "__main__":
            file = getattr(module, "__file__", None)
            if not (file and is_local(module.__name__, file)):
                return
            self._add_module(module)
        if isinstance(thing, type):
            self._follow_class(thing)
        elif isinstance(thing, FunctionType):
            self._follow_function(thing)

    def _add_module(self, module: ModuleType) -> None:
        if module.__name__ in self.modules:
            return
        with suppress(OSError, TypeError):  # it has no file of Python
            text, path = inspect.getsource(module), str(module.__file__)
            self.modules[module.__name__] = Source(path, text, hasattr(module, "__path__"))
            self.modules |= imported_by(text, module.__package__ or "", sys.path)

    def _follow_class(self, kind: type[Any]) -> None:
        self._facts[kind.__qualname__] = code_of(kind)
        for base in kind.__bases__:
            self._follow(base)
        for member in vars(kind).values():
            self._follow(getattr(member, "__func__", None) or getattr(member, "fget", member))

    def _follow_function(self, function: FunctionType) -> None:
        self._facts[function.__qualname__] = code_of(function)
        names, code = function.__globals__, function.__code__
        used = {name: names[name] for name in _names_in(code) if name in names}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                used[name] = cell.cell_contents
        for name, value in used.items():
            if _is_constant(value):
                self._facts[f"{function.__qualname__}: {name}"] = repr(value)
            else:
                self._follow(value)


def _names_in(code: CodeType) -> list[str]:
    inner = [name for own in code.co_consts if isinstance(own, CodeType) for name in _names_in(own)]
    return [*code.co_names, *inner]


def _is_constant(value: Any) -> bool:
    """A list or a dict may be a log that the mechanism itself keeps."""
    return (
        all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, _CONSTANT)
    )
