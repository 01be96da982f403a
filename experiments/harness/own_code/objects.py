"""What a class or function that was made in Python depends on, of the user's own."""

import inspect
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .local_modules import Source, as_files, digest, imported_by, is_local

_CONSTANT = bool | int | float | str | bytes | None


def code_of(kind: Any) -> str:
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):  # typed at a prompt
        members = [kind] if isinstance(kind, FunctionType) else vars(kind).values()
        methods = [member.__code__ for member in members if hasattr(member, "__code__")]
        numbers = [[c for c in m.co_consts if not inspect.iscode(c)] for m in methods]
        return repr([[m.co_code for m in methods], numbers])


def is_own(thing: Any) -> bool:
    """Whether this module, or that of this class or function, is the user's."""
    module = thing
    if not isinstance(thing, ModuleType):
        module = sys.modules.get(getattr(thing, "__module__", "builtins"))
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return bool(file and is_local(module.__name__, file))


class Reach:
    """Follows base classes and the names that methods use, as far as they are the user's own.

    A module counts whole. Of the running script only what is used counts, since the rest of it may
    well be edited between two runs of one sweep. Stored sweeps hold these digests, so their form
    must not change; `values.py` has what they leave out.
    """

    def __init__(self, things: Iterable[Any]) -> None:
        self.modules: dict[str, Source] = {}
        self._facts: dict[str, str] = {}
        self._seen: set[int] = set()
        self._of_script: list[Any] = []  # classes and functions that are in no module's file
        for thing in things:
            self._follow(thing)

    def digests(self) -> dict[str, str]:
        texts = {name: source.text for name, source in self.modules.items()} | self._facts
        return {name: digest(text) for name, text in sorted(texts.items())}

    def texts(self) -> dict[str, str]:
        """The modules, and the running script; or, of a notebook, the cells that are in use."""
        files = as_files(self.modules)
        for thing in self._of_script:
            with suppress(OSError, TypeError):  # Python keeps no text of what is typed at a prompt
                name, text = _file_with(thing)
                if text not in files.values():
                    files.setdefault(name, text)
        return files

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
        if id(thing) in self._seen or not is_own(thing):
            return
        self._seen.add(id(thing))
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
        if module is not None and module.__name__ != "__main__":
            self._add_module(module)
        elif not isinstance(thing, ModuleType):
            self._of_script.append(thing)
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
        for name, value in used_by(function).items():
            if _is_constant(value):
                self._facts[f"{function.__qualname__}: {name}"] = repr(value)
            else:
                self._follow(value)


def _file_with(thing: Any) -> tuple[str, str]:
    """A name and a text for a class or function of the running program."""
    script = sys.modules.get(thing.__module__)
    if script is not None and (path := getattr(script, "__file__", None)):
        return os.path.basename(path), inspect.getsource(script)
    # A notebook's class does not know its cell, but its methods do.
    for member in [thing, *vars(thing).values()]:
        if isinstance(member, FunctionType) and is_own(member):
            cell = "".join(inspect.findsource(member)[0])
            return re.sub(r"\W+", "_", thing.__qualname__) + ".py", cell
    raise OSError(f"{thing.__name__} has no method to find its text by")


def used_by(function: FunctionType) -> dict[str, Any]:
    """The global and enclosing variables that it names."""
    names, code = function.__globals__, function.__code__
    used = {name: names[name] for name in names_in(code) if name in names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            used[name] = cell.cell_contents
    return used


def names_in(code: CodeType) -> list[str]:
    """Of globals and of attributes."""
    inner = [name for own in code.co_consts if isinstance(own, CodeType) for name in names_in(own)]
    return [*code.co_names, *inner]


def _is_constant(value: Any) -> bool:
    return (
        all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, _CONSTANT)
    )
