"""Where Numba keeps what a user's file compiles with `cache=True`.

Compiled code names its module, and ours have names of their own. So it is kept apart from what a
plain `import` of that file compiles, and is compiled anew when the name changes, as any edit to
the file or its helpers makes it do.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any, Self

from numba.core.caching import CacheImpl, _CacheLocator

PACKAGE_PREFIX = "cachebid_user_"


class _Locator(_CacheLocator):
    def __init__(self, function: FunctionType, file: str, folder: str) -> None:
        self._function, self._py_file, self._folder = function, file, folder

    @classmethod
    def from_function(cls, function: FunctionType, file: str) -> Self | None:
        if not str(function.__module__).startswith(PACKAGE_PREFIX):
            return None
        usual: list[Any] = [kind for kind in CacheImpl._locator_classes if kind is not cls]
        for beside in (file, __file__):  # a cluster's worker has the text, but not the file
            for kind in usual:
                if found := kind.from_function(function, beside):
                    return cls(function, file, found.get_cache_path())
        return None

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._function.__module__

    def get_disambiguator(self) -> str:
        return f"{self._function.__code__.co_firstlineno}-cachebid"


@contextmanager
def compiled_code_apart() -> Iterator[None]:
    """Use our locator while a user's module loads, which is when Numba chooses one."""
    locators: list[Any] = CacheImpl._locator_classes
    locators.insert(0, _Locator)
    try:
        yield
    finally:
        locators.remove(_Locator)
