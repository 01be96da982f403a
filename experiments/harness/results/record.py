"""A result with its provenance, and its stored form."""

import hashlib
import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, is_dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cachebid.mechanism import InputError
from cachebid.scenarios.scenario import Scenario

FORMAT_VERSION = 1


@dataclass(repr=False)
class Record:
    kind: str  # the command that makes it
    findings: list[str]  # plain sentences, derived from the figures
    summary: dict[str, Any]  # what `--json` prints
    tables: dict[str, pd.DataFrame]  # the main one first
    provenance: dict[str, Any]  # the scenario, seed, settings, versions and command

    def __post_init__(self) -> None:
        self.summary, self.provenance = plain(self.summary), plain(self.provenance)

    @property
    def table(self) -> pd.DataFrame:
        return next(iter(self.tables.values()))

    def to_dict(self, *, with_tables: bool = False) -> dict[str, Any]:
        """One object of JSON's types; with its tables, the stored form."""
        head = {"format_version": FORMAT_VERSION, "kind": self.kind, "findings": self.findings}
        stored = head | self.summary | {key: self.provenance.get(key) for key in _PROVENANCE}
        stored |= {key: self.provenance[key] for key in _OPTIONAL if key in self.provenance}
        if with_tables:
            stored["tables"] = {name: _stored_table(table) for name, table in self.tables.items()}
        return stored

    @classmethod
    def from_dict(cls, stored: Any, place: str) -> Self:
        if not isinstance(stored, dict) or not isinstance(stored.get("format_version"), int):
            raise InputError(f"{place}: not a cachebid result, since it has no format_version")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{place}: its format version is {stored['format_version']}, and this release "
                f"reads up to {FORMAT_VERSION}; upgrade cachebid"
            )
        try:
            tables = {name: _loaded_table(columns) for name, columns in stored["tables"].items()}
            summary = {key: value for key, value in stored.items() if key not in _RESERVED}
            provenance = {key: stored[key] for key in _PROVENANCE}
            provenance |= {key: stored[key] for key in _OPTIONAL if key in stored}
            return cls(stored["kind"], stored["findings"], summary, tables, provenance)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{place}: this result is incomplete or damaged ({error!r})") from None


_PROVENANCE = ("scenario", "seed", "settings", "versions", "command")
_OPTIONAL = ("inputs",)  # the user's own code, and the data files that it needs
_RESERVED = ("format_version", "kind", "findings", "tables", *_PROVENANCE, *_OPTIONAL)


@cache
def release() -> str:
    """The version, and a digest of the code: two checkouts may differ under one version."""
    code, layers = hashlib.sha256(), ("mechanism", "agents", "scenarios", "experiments")
    # An editable install keeps the layers beside the package, and a wheel inside it.
    for package in ("cachebid", *(f"cachebid.{layer}" for layer in layers)):
        root = Path(import_module(package).__path__[0])
        for parts in sorted(path.relative_to(root).parts for path in root.rglob("*.py")):
            if parts[0] not in layers:
                code.update(root.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return f"{cachebid_version()} ({code.hexdigest()[:8]})"


def cachebid_version() -> str:
    return import_module("cachebid").__version__


def versions() -> dict[str, Any]:
    packages = ("mesa", "numba", "numpy", "pandas", "scipy")
    own = {"python": platform.python_version(), "cachebid": cachebid_version()}
    return own | {name: version(name) for name in packages}


def provenance(
    scenario: Scenario | None,
    seed: int,
    settings: dict[str, Any],
    command: str,
    workers: Sequence[dict[str, Any]] = (),
) -> dict[str, Any]:
    """`workers` are the versions on a cluster, each set of them once."""
    return {
        "scenario": scenario and scenario.describe(),
        "seed": seed,
        "settings": settings,
        "versions": versions() | ({"workers": workers} if workers else {}),
        "command": command,
    }


def plain(value: Any) -> Any:
    """In JSON's types. NaN and infinity, which JSON lacks, become None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return plain(asdict(value)) if is_dataclass(value) and not isinstance(value, type) else value


def _stored_table(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"name": name, "float": column.dtype.kind == "f", "values": plain(column.tolist())}
        for name, column in table.items()
    ]


def _loaded_table(columns: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {c["name"]: pd.Series(c["values"], dtype=float if c["float"] else None) for c in columns}
    )
