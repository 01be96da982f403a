"""What an experiment hands back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate, Sums

from .wording import as_estimate


@dataclass
class Findings:
    """Plain sentences, derived from the numbers, by where a reader meets them."""

    answer: list[str] = field(default_factory=list)  # before the table
    warnings: list[str] = field(default_factory=list)  # after it; they could change a decision
    details: list[str] = field(default_factory=list)  # in the report, and behind --details

    def __add__(self, more: "Findings") -> "Findings":
        return Findings(
            self.answer + more.answer, self.warnings + more.warnings, self.details + more.details
        )

    def sentences(self) -> list[str]:
        """Return them all. A WARNING, which means that the figures may be wrong, comes first."""
        sentences = [*self.answer, *self.warnings, *self.details]
        return sorted(sentences, key=lambda sentence: not sentence.startswith("WARNING"))


@dataclass(frozen=True)
class Output:
    findings: Findings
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
        estimate = as_estimate(quantity)
        row[name], row[f"{name}_stderr"] = estimate.mean, estimate.stderr
    return row


def stored_sums(sums: Sums) -> list[Any]:
    """Return them in JSON's types, so that a stored point can still be paired with another."""
    return [sums.totals.tolist(), sums.counts.tolist(), float(sums.solver_error)]


def loaded_sums(stored: list[Any]) -> Sums:
    totals, counts, solver_error = stored
    return Sums(np.array(totals), np.array(counts), solver_error)


def by_behaviour(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """For a summary, from the rows of a table of behaviours."""
    keys = ("utility", "utility_if_truthful", "over_budget")
    return {
        row["behaviour"]: {"users": row["users"]}
        | {key: Estimate(row[key], row[f"{key}_stderr"]) for key in keys if key in row}
        for row in rows
    }
