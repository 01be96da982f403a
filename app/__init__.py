"""Strategic users in an edge-caching market: comparisons, audits and equilibria."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .api import (
    audit,
    clear,
    equilibrium,
    evolve,
    fit,
    learning,
    optimize,
    paper,
    play,
    quality,
    replay,
    run,
    sample_size,
    sweep,
)

if TYPE_CHECKING:
    from cachebid.experiments.audit.asserting import assert_truthful
    from cachebid.experiments.replay.own_policy import Policy
    from cachebid.mechanism import InputError
    from cachebid.scenarios.from_tables import market_from
    from cachebid.scenarios.scenario import load_scenario
    from cachebid.scenarios.starter import init

    from .environment import parallel_env
    from .model import Model
    from .result import Result, load_result

# Imported on first use, so that `cachebid --help` does not wait for Mesa and Numba.
_HOMES = {
    "assert_truthful": ".experiments.audit.asserting",
    "market_from": ".scenarios.from_tables",
    "load_scenario": ".scenarios.scenario",
    "init": ".scenarios.starter",
    "parallel_env": ".environment",
    "InputError": ".mechanism",
    "Model": ".model",
    "Policy": ".experiments.replay.own_policy",
    "Result": ".result",
    "load_result": ".result",
}

__all__ = [
    "InputError",
    "Model",
    "Policy",
    "Result",
    "assert_truthful",
    "audit",
    "clear",
    "equilibrium",
    "evolve",
    "fit",
    "init",
    "learning",
    "load_result",
    "load_scenario",
    "market_from",
    "optimize",
    "paper",
    "parallel_env",
    "play",
    "quality",
    "replay",
    "run",
    "sample_size",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cachebid")
    if name in ("agents", "mechanism"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'cachebid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
