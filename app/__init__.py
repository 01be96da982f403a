"""Strategic users in an edge-caching market: comparisons, audits and equilibria."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import (
        InputError,
        Result,
        assert_truthful,
        audit,
        clear,
        equilibrium,
        fit,
        init,
        load_result,
        load_scenario,
        market_from,
        paper,
        quality,
        run,
        sample_size,
        sweep,
    )

__all__ = [
    "InputError",
    "Result",
    "assert_truthful",
    "audit",
    "clear",
    "equilibrium",
    "fit",
    "init",
    "load_result",
    "load_scenario",
    "market_from",
    "paper",
    "quality",
    "run",
    "sample_size",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `cachebid --help` does not wait for Mesa and Numba."""
    if name == "__version__":
        return import_module("importlib.metadata").version("cachebid")
    if name not in __all__:
        raise AttributeError(f"module 'cachebid' has no attribute {name!r}")
    return getattr(import_module(".api", __name__), name)


def __dir__() -> list[str]:
    return __all__
