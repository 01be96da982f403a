"""What a class or function that was made in Python depends on, of the user's own.

Each value that it holds or names is hashed by pickling it. The pickler stops at the user's own
classes, functions and modules, whose pickles are not stable, and those are followed in turn.
"""

import hashlib
import inspect
import os
import random
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from .local_modules import Source, as_files, digest, imported_by, is_local
from .numba_cache import PACKAGE_PREFIX

VALUE = "value of "  # begins the name of every digest but a module's
_CHANGED_BY_USE = Iterator | random.Random | np.random.Generator | np.random.RandomState


def code_of(kind: Any) -> str:
    """Return a class's source. Stored sweeps hold its digest, so its form must not change."""
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):  # typed at a prompt
        methods = [member.__code__ for member in vars(kind).values() if hasattr(member, "__code__")]
        numbers = [[c for c in m.co_consts if not inspect.iscode(c)] for m in methods]
        return repr([[m.co_code for m in methods], numbers])


def is_own(thing: Any) -> bool:
    """Say whether this module, or that of this class or function, is the user's."""
    module = thing
    if isinstance(thing, FunctionType):  # a decorator's wrapper claims the module that it wraps
        module = sys.modules.get(thing.__globals__.get("__name__", ""))
    elif not isinstance(thing, ModuleType):
        module = sys.modules.get(getattr(thing, "__module__", "builtins"))
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return bool(file and is_local(module.__name__, file))


class Reach:
    """Follows the members of some `things` and the names that they use, through the user's code.

    A module counts whole. Of the running script only what is used counts, since the rest of it may
    well be edited between two runs of one sweep.
    """

    def __init__(self, things: Iterable[Any]) -> None:
        self._found: dict[int, Any] = {}  # the user's own classes, functions and modules
        self._values: dict[str, list[str]] = defaultdict(list)  # by name; lambdas share one
        self._named: set[str] = set()  # the globals and attributes that any function names
        self._note("the class and its parameters", list(things))
        done: set[object] = set()
        while waiting := [own for own in self._found.values() if id(own) not in done]:
            for thing in waiting:
                done.add(id(thing))
                self._follow(thing)
            for module in [own for own in self._found.values() if isinstance(own, ModuleType)]:
                for name in sorted(self._named & vars(module).keys()):
                    if not (_is_special(name) or (id(module), name) in done):
                        done.add((id(module), name))
                        self._note(f"{_name_of(module)}.{name}", vars(module)[name])

    @cached_property
    def modules(self) -> dict[str, Source]:
        """Return the modules that were reached, and those of the user's that they import."""
        modules = {}
        for module in filter(None, dict.fromkeys(map(_module_with_a_file, self._found.values()))):
            with suppress(OSError, TypeError):  # it has no file of Python
                text, path = inspect.getsource(module), str(module.__file__)
                modules[module.__name__] = Source(path, text, hasattr(module, "__path__"))
                modules |= imported_by(text, module.__package__ or "", sys.path)
        return modules

    def value_digests(self) -> dict[str, str]:
        """Return a digest of each value, which equal values have in every process."""
        found = sorted(self._values.items()) if self._found else []
        return {VALUE + name: digest(repr(sorted(own))) for name, own in found}

    def texts(self) -> dict[str, str]:
        """Return the modules, and the running script; or, of a notebook, the cells in use."""
        files = as_files(self.modules)
        for thing in self._found.values():
            if not (_module_with_a_file(thing) or isinstance(thing, ModuleType)):
                with suppress(OSError, TypeError):  # Python keeps no text that is typed at a prompt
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
        if isinstance(thing, type):
            self._note(thing.__qualname__, thing.__bases__)
            for name, member in vars(thing).items():
                if name != "_abc_impl" and (callable(member) or not _is_special(name)):
                    self._note(f"{thing.__qualname__}.{name}", member)
        elif isinstance(thing, FunctionType):
            code, names = thing.__code__, _names_in(thing.__code__)
            self._named.update(names)
            self._note(f"{thing.__qualname__}()", (code, thing.__defaults__, thing.__kwdefaults__))
            for name in dict.fromkeys(own for own in names if own in thing.__globals__):
                if not _is_special(name):
                    self._note(name, thing.__globals__[name])
            for name, cell in zip(code.co_freevars, thing.__closure__ or (), strict=True):
                with suppress(ValueError):  # it has no value yet
                    self._note(name, cell.cell_contents)

    def _note(self, name: str, value: Any) -> None:
        self._values[name].append(_hashed(value, lambda own: self._found.setdefault(id(own), own)))


def _hashed(value: Any, on_own_code: Callable[[Any], object]) -> str:
    pickler = _HashingPickler(on_own_code)
    with suppress(Exception):  # pickling may run any code; what came before it still counts
        pickler.dump(value)
    return pickler.hash.hexdigest()


class _HashingPickler(cloudpickle.Pickler):
    """Pickles into a hash, and leaves out whatever differs between equal values."""

    def __init__(self, on_own_code: Callable[[Any], object]) -> None:
        self.hash, self._on_own_code = hashlib.sha256(), on_own_code
        super().__init__(SimpleNamespace(write=self.hash.update), protocol=4)

    def persistent_id(self, value: Any) -> Any:
        """Return what stands for this value, or None if it is to be pickled as usual."""
        if type(value) in (str, bytes):  # a pickle would tell whether equal texts are one object
            self.hash.update(value if type(value) is bytes else ascii(value).encode())
            return len(value)
        if isinstance(value, type | ModuleType | FunctionType) and is_own(value):
            self._on_own_code(value)
            return [_name_of(value)]
        if isinstance(value, type | ModuleType):
            return [_name_of(value)]
        if isinstance(value, set | frozenset):
            return sorted(_hashed(item, self._on_own_code) for item in value)
        if isinstance(value, CodeType):
            with suppress(OSError):  # the source is the same in every version of Python
                return [inspect.getsource(value)]
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, cached_property):
            return [value.func]
        if "__wrapped__" in getattr(value, "__dict__", ()):
            return [value.__wrapped__]
        return [type(value)] if isinstance(value, _CHANGED_BY_USE) else None

    def reducer_override(self, value: Any) -> Any:
        """Leave out what an object has cached, and take one that cannot be pickled by its class."""
        kind, held = type(value), getattr(value, "__dict__", {})
        if isinstance(value, type | FunctionType) or kind in self.dispatch_table:
            return super().reducer_override(value)
        if any(
            isinstance(member, cached_property)
            for base in kind.__mro__
            for member in vars(base).values()
        ):
            cached = [
                name for name in held if isinstance(getattr(kind, name, None), cached_property)
            ]
            return kind, (), {name: own for name, own in held.items() if name not in cached}
        try:
            return value.__reduce_ex__(4)
        except Exception:
            return kind, ()


def _name_of(thing: Any) -> str:
    if isinstance(thing, ModuleType):
        return re.sub(rf"^{PACKAGE_PREFIX}\w+\.", "", thing.__name__)
    return thing.__qualname__


def _module_with_a_file(thing: Any) -> ModuleType | None:
    """Return the module that it is or is in, unless that is the running script."""
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    return module if module and module.__name__ != "__main__" and is_own(module) else None


def _file_with(thing: Any) -> tuple[str, str]:
    """Return a name and a text for a class or function of the running program."""
    script = sys.modules.get(thing.__module__)
    if script is not None and (path := getattr(script, "__file__", None)):
        return os.path.basename(path), inspect.getsource(script)
    # A notebook's class does not know its cell, but its methods do.
    for member in [thing, *vars(thing).values()]:
        if isinstance(member, FunctionType) and is_own(member):
            cell = "".join(inspect.findsource(member)[0])
            return re.sub(r"\W+", "_", thing.__qualname__) + ".py", cell
    raise OSError(f"{thing.__name__} has no method to find its text by")


def _names_in(code: CodeType) -> list[str]:
    inner = [name for own in code.co_consts if isinstance(own, CodeType) for name in _names_in(own)]
    return [*code.co_names, *inner]


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")
