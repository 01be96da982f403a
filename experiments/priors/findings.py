"""Fits, and what they earn, in words."""

from typing import Any

import pandas as pd

from ..harness.results.output import Findings
from ..harness.results.settlement_wording import unsettled_rows
from ..harness.results.wording import amount, with_interval


def describe_fit(row: dict[str, Any], noun: str) -> str:
    text = f"{row['prior']}: {row['samples']:,} {noun} give {row['fitted']}"
    if row["family"] != "empirical":
        text += f", at most {row['distance']:.3f} from their distribution"
    if not (intervals := row["ironed_intervals"]):
        return f"{text}; it needs no ironing."
    where = "one interval" if intervals == 1 else f"{intervals} intervals"
    return f"{text}; the values of {row['ironed_mass']:.1%} of users are ironed, in {where}."


def describe_learning(table: pd.DataFrame, repeats: pd.DataFrame) -> Findings:
    answer = [_growth(str(name), own) for name, own in table.groupby("mechanism", sort=False)]
    findings = Findings(answer, unsettled_rows(repeats, "runs", "`cachebid run` says how far."))
    if (table.loss < -2 * table.loss_stderr).any():
        findings.warnings.append(
            "A prior from few samples can earn more than the true one: users below the lowest "
            "sample stay out, so a mechanism that should serve everyone excludes by accident."
        )
    return findings


def _growth(name: str, own: pd.DataFrame) -> str:
    first, last = (
        f"{with_interval(row.profit, row.profit_stderr, row.replicates)} after {row.samples:,}"
        for row in (own.iloc[0], own.iloc[-1])
    )
    close = own.samples[(own.loss <= 0.05 * own.informed.abs())[::-1].cummin()[::-1]]
    ending = "These samples do not bring it within 5% of that."
    if len(close):
        ending = f"It stays within 5% of that from {close.iloc[0]:,} samples."
    return (
        f"In a round, {name} earns {first} samples and {last}, against "
        f"{amount(own.informed.iloc[-1])} if it knew the held-out distribution. {ending}"
    )
