"""A class from `file.py:Class`. The text is kept with that of its helpers, so that it can travel.

The modules load under names of their own. So a file called agents.py displaces nothing, an edited
helper is loaded anew, and a worker can hold two studies whose helpers have the same name.
"""

import builtins
import importlib
import linecache
import os
import sys
from dataclasses import dataclass, field
from functools import cached_property
from importlib.abc import ExecutionLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from cachebid.mechanism import MechanismError
from cachebid.scenarios.files import read_text
from cachebid.scenarios.suggestions import suggestion

from .local_modules import Source, digest, imported_by
from .numba_cache import PACKAGE_PREFIX, compiled_code_apart

_MAIN = "__file"


@dataclass(frozen=True)
class OwnFile:
    path: str
    text: str
    helpers: dict[str, Source] = field(hash=False)
    #: Helpers that the calling program has imported, and may have set things in. Workers lack them.
    shared: frozenset[str] = frozenset()

    @classmethod
    def read(cls, path: str) -> "OwnFile":
        text, folder = read_text(Path(path)), os.path.dirname(os.path.abspath(path))
        if folder not in sys.path:
            sys.path.append(folder)  # for what it imports in ways that cannot be foreseen
        importlib.invalidate_caches()
        helpers = imported_by(text, "", [folder, *sys.path])
        files = {name: getattr(sys.modules.get(name), "__file__", None) for name in helpers}
        shared = frozenset(name for name in helpers if files[name] == helpers[name].path)
        return cls(path, text, helpers, shared)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnFile, (self.path, self.text, self.helpers)

    def class_named(self, name: str) -> type[Any]:
        classes = {key: own for key, own in vars(self._module).items() if isinstance(own, type)}
        if name not in classes:
            hint = suggestion(name, classes) if classes else "it defines none"
            raise MechanismError(f"{self.path} has no class {name!r}; {hint}")
        return classes[name]

    @cached_property
    def _module(self) -> ModuleType:
        package = PACKAGE_PREFIX + digest(repr((self.path, self.text, self.helpers, self.shared)))
        if package not in sys.modules:
            own = {
                name: source
                for name, source in self.helpers.items()
                if name.partition(".")[0] not in self.shared
            }
            sys.meta_path.insert(
                0, _Importer(package, own | {_MAIN: Source(self.path, self.text, False)})
            )
        try:
            return importlib.import_module(f"{package}.{_MAIN}")
        except SyntaxError as error:
            raise MechanismError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
        except (Exception, SystemExit) as error:
            raise MechanismError.from_exception(f"loading {self.path}", error) from error


class _Importer(ExecutionLoader):
    """Serves the `sources` as the modules of one package, and turns their imports toward it."""

    def __init__(self, package: str, sources: dict[str, Source]) -> None:
        self._package = package
        self._sources = {f"{package}.{name}": source for name, source in sources.items()}
        self._sources[package] = Source(package, "", is_package=True)

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in self._sources:
            return None
        return ModuleSpec(name, self, is_package=self._sources[name].is_package)

    def get_filename(self, name: str) -> str:
        return self._sources[name].path

    def get_source(self, name: str) -> str:
        """Return the text that was kept, since the file may have changed or be on another host."""
        return self._sources[name].text

    def exec_module(self, module: ModuleType) -> None:
        path, text, is_package = self._sources[module.__name__]
        if is_package and module.__name__ != self._package:
            module.__path__ = [os.path.dirname(path)]
        own_builtins = vars(builtins) | {"__import__": self._import}
        vars(module).update(__file__=path, __builtins__=own_builtins)
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        with compiled_code_apart():
            super().exec_module(module)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = f"{self._package}.{name.partition('.')[0]}"
        if level or top not in self._sources:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[top]
