"""What an experiment hands back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cachebid.agents.sampling import Estimate, Sums


@dataclass(frozen=True)
class Output:
    findings: list[str]  # plain sentences, derived from the numbers
    summary: dict[str, Any]  # what `--json` prints
    tables: dict[str, pd.DataFrame]  # the main one first
    settings: dict[str, Any] = field(default_factory=dict)  # as they were used, for the record
    folder: Path | None = None  # if the experiment has claimed one, to resume in
    was_interrupted: bool = False  # by Ctrl-C, so that it holds only what had finished
    varied: tuple[str, ...] = ()  # the scenario keys that it changed


def columns(**quantities: Sums | Estimate) -> dict[str, float]:
    """For a row of a table: each mean, followed by its standard error."""
    row = {}
    for name, quantity in quantities.items():
        estimate = quantity.estimate() if isinstance(quantity, Sums) else quantity
        row[name], row[f"{name}_stderr"] = estimate.mean, estimate.stderr
    return row


def by_behaviour(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """For a summary, from the rows of a table of behaviours."""
    keys = ("utility", "utility_if_truthful", "over_budget")
    return {
        row["behaviour"]: {"users": row["users"]}
        | {key: Estimate(row[key], row[f"{key}_stderr"]) for key in keys if key in row}
        for row in rows
    }
