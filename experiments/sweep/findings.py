"""A sweep, in words."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import T_95

from ..harness.results.wording import amount, listing, with_interval
from ..harness.workers.jobs import Row

_MOST_FAILURES = 10


def describe(results: pd.DataFrame, failures: list[Row], keys: list[str]) -> list[str]:
    findings = _of_results(results, keys) if len(results) else []
    return findings + describe_failures(failures, keys)


def describe_failures(failures: list[Row], keys: list[str]) -> list[str]:
    findings = []
    for failure in failures[:_MOST_FAILURES]:
        place = f"{_point(failure, keys)}, {failure['mechanism']}"
        findings.append(f"FAILED at {place}: {failure['error']}")
    if len(failures) > _MOST_FAILURES:
        findings.append(f"{len(failures) - _MOST_FAILURES:,} more failures are in failures.csv.")
    return findings


def _of_results(results: pd.DataFrame, keys: list[str]) -> list[str]:
    findings = []
    if results.mechanism.nunique() > 1:
        findings.append(_winners(results, keys))
    for name, own in results.groupby("mechanism", sort=False):
        best = own.astype(object).loc[own.profit.idxmax()]
        profit = with_interval(best.profit, best.profit_stderr)
        if own.profit.nunique() > 1:
            findings.append(f"{name} earns most at {_point(best, keys)}: {profit}.")
        else:
            findings.append(f"{name} earns the same at every point: {profit}.")
    if len(unsettled := results[~results.converged]):
        times = (unsettled.regret / unsettled.tolerance).max()
        findings.append(
            f"Play did NOT converge in {len(unsettled)} of {len(results)} rows, under "
            f"{listing(unsettled.mechanism.unique())}. Their regret is up to "
            f"{amount(times, 2)} times the tolerance. Try a higher --effort."
        )
    return findings


def _winners(results: pd.DataFrame, keys: list[str]) -> str:
    points = results.sort_values("profit", ascending=False).groupby(keys, sort=False)
    clear = Counter(own.mechanism.iloc[0] for _, own in points if _has_a_leader(own))
    ties = points.ngroups - clear.total()
    if not clear:
        return "At no point does one mechanism earn measurably more than all the others."
    tally = listing(
        f"{name} at {count:,} of the {points.ngroups:,} points"
        for name, count in clear.most_common()
    )
    others = f" At the other {ties:,}, the leaders are within their errors." * bool(ties)
    return f"The mechanism with the highest mean profit is {tally}.{others}"


def _has_a_leader(by_profit: pd.DataFrame) -> bool:
    best = by_profit.head(2)
    noise = T_95 * np.hypot.reduce(best.profit_stderr.to_numpy(float))
    return len(best) < 2 or np.ptp(best.profit) > noise + 1e-9 * best.profit.abs().max()


def describe_behaviours(table: pd.DataFrame) -> list[str]:
    findings = []
    for (name, doing), own in table.groupby(["mechanism", "doing"], sort=False):
        kept, honest = _span(own.utility), _span(own.utility_if_truthful)
        findings.append(
            f"Under {name}, users {doing} keep {kept}, against {honest} if everyone told the truth."
        )
    return [*findings, "behaviours.csv has those figures at each point, with their errors."]


def _span(values: pd.Series) -> str:
    least, most = amount(values.min(), 3), amount(values.max(), 3)
    return least if least == most else f"{least} to {most}"


def _point(row: Any, keys: list[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys if key in row)
