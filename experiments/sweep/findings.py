"""A sweep, in words."""

from collections import Counter
from typing import Any

import pandas as pd

from ..harness.results.behaviour_wording import explained, meaning
from ..harness.results.output import Findings
from ..harness.results.ranking import Ranking
from ..harness.results.settlement_wording import unsettled_rows
from ..harness.results.wording import amount, listing, with_interval
from ..harness.workers.jobs import Row

_MOST_FAILURES = 10


def describe(
    results: pd.DataFrame, rankings: list[tuple[Row, Ranking]], failures: list[Row], keys: list[str]
) -> Findings:
    """Say who leads where. `rankings` has each point's best row, and its ranking."""
    if results.empty:
        return Findings(["No point could be measured."], describe_failures(failures, keys))
    peaks = [_peak(str(name), own, keys) for name, own in results.groupby("mechanism", sort=False)]
    warnings = [*unsettled_rows(results, "rows"), *describe_failures(failures, keys)]
    if results.mechanism.nunique() == 1:
        return Findings(peaks, warnings)
    row, ranking = max(rankings, key=lambda point: point[0]["profit"])
    top = f"Profit is highest at {_point(row, keys)}. There, {ranking.verdict()}."
    return Findings([_winners([ranking for _, ranking in rankings]), top], warnings, peaks)


def describe_failures(failures: list[Row], keys: list[str]) -> list[str]:
    findings = []
    for failure in failures[:_MOST_FAILURES]:
        place = f"{_point(failure, keys)}, {failure['mechanism']}"
        findings.append(f"FAILED at {place}: {failure['error']}")
    if len(failures) > _MOST_FAILURES:
        findings.append(f"{len(failures) - _MOST_FAILURES:,} more failures are in failures.csv.")
    return findings


def _peak(name: str, rows: pd.DataFrame, keys: list[str]) -> str:
    best = rows.astype(object).loc[rows.profit.idxmax()]
    profit = with_interval(best.profit, best.profit_stderr)
    if rows.profit.nunique() == 1:
        return f"{name} earns the same at every point: {profit} a round."
    return f"{name} earns most at {_point(best, keys)}: {profit} a round."


def _winners(rankings: list[Ranking]) -> str:
    clear = Counter(own.leaders[0] for own in rankings if len(own.leaders) == 1)
    if not clear:
        return "At no point does one mechanism earn measurably more than all the others."
    tally = listing(
        f"{name} at {count:,} of the {len(rankings):,} points"
        for name, count in clear.most_common()
    )
    text = f"The mechanism with the highest mean profit is {tally}."
    ties = len(rankings) - clear.total()
    return f"{text} At the other {ties:,}, the leaders are within their errors." if ties else text


def describe_behaviours(table: pd.DataFrame) -> Findings:
    findings = []
    for (name, doing), own in table.groupby(["mechanism", "doing"], sort=False):
        kept, honest = _span(own.utility), _span(own.utility_if_truthful)
        findings.append(
            f"Under {name}, users {doing} keep {kept}, against {honest} if everyone told the truth."
        )
    findings.append("behaviours.csv has those figures at each point, with their errors.")
    meanings = [explained(name) for name in table.behaviour.unique() if meaning(name)]
    return Findings([f"The users include {listing(meanings)}."] if meanings else [], [], findings)


def _span(values: pd.Series) -> str:
    least, most = amount(values.min(), 3), amount(values.max(), 3)
    return least if least == most else f"{least} to {most}"


def _point(row: Any, keys: list[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys if key in row)
