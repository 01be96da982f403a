"""Numba's decorator, with a cache wherever one can be written."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

_HAS_WARNED = "CACHEBID_WARNED_OF_CACHE"  # in the environment, so that workers keep quiet too


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that threads can run side by side. `options` are Numba's."""
    options["no_cfunc_wrapper"] = True  # nothing calls a kernel from C

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, **options)(function)
        try:
            dispatcher._cache = _ForgivingCache(function)
        except RuntimeError:  # Numba found no folder to write in
            _warn_once()
        return dispatcher

    return compiled


def inner_kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that only kernels call. Without a way in from Python, that is quicker."""
    return kernel(no_cpython_wrapper=True, **options)


class _ForgivingCache(FunctionCache):
    """Compiles again where a crash or a full disk has damaged a file. Numba would fail for good."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _warn_once() -> None:
    if _HAS_WARNED not in os.environ:
        os.environ[_HAS_WARNED] = "1"
        logging.getLogger("cachebid").warning(
            "cachebid: no cache folder is writable, so every run compiles anew, for up to a "
            "minute. To keep the result, set NUMBA_CACHE_DIR to a folder that you can write in."
        )
