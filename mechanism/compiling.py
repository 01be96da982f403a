"""Numba's decorator, with a cache wherever one can be written."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import Cache

_HAS_WARNED = "CACHEBID_WARNED_OF_CACHE"  # in the environment, so that workers keep quiet too


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compiles a function that threads can run side by side. `options` are Numba's."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # Numba found no folder to write in
            _warn_once()
            return njit(nogil=True, **options)(function)

    return compiled


def _forgive_damaged_caches() -> None:
    """A crash or a full disk can leave a cache file empty, and Numba would then fail in every run.

    It has no setting for this. Mending its class also covers the functions that users compile.
    """
    load, save = Cache.load_overload, Cache.save_overload

    def load_or_miss(cache: Cache, *arguments: Any) -> Any:
        try:
            return load(cache, *arguments)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                cache.flush()
            except OSError:
                cache.disable()
            return None

    def save_if_possible(cache: Cache, *arguments: Any) -> None:
        with suppress(OSError):
            save(cache, *arguments)

    mended: Any = Cache
    mended.load_overload, mended.save_overload = load_or_miss, save_if_possible


_forgive_damaged_caches()


def _warn_once() -> None:
    if _HAS_WARNED not in os.environ:
        os.environ[_HAS_WARNED] = "1"
        logging.getLogger("cachebid").warning(
            "cachebid: no cache folder is writable, so every run compiles anew, for up to a "
            "minute. To keep the result, set NUMBA_CACHE_DIR to a folder that you can write in."
        )
