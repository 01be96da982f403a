"""The best settings, in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cachebid.agents.sampling import Sums

from ..harness.results.output import Findings
from ..harness.results.ranking import Ranking
from ..harness.results.settlement_wording import unsettled_rows
from ..harness.results.wording import listing, setting_text
from ..harness.studies.over import Ranges
from ..harness.studies.study import Values


@dataclass(frozen=True)
class Winner:
    """One mechanism at its best setting, on the fresh draws."""

    name: str
    best: Values
    near_best: dict[str, tuple[Any, Any]]
    goal: Sums
    figures: dict[str, Any]
    caveats: list[str]


def describe(
    winners: list[Winner], ranges: Ranges, goal: str, points: pd.DataFrame, scan: int
) -> Findings:
    ranking = Ranking({own.name: own.goal for own in winners}, goal.replace("_", " "))
    findings = Findings([f"Each at its best, {ranking.verdict()}."] if len(winners) > 1 else [])
    for winner in winners:
        findings += _of_one(winner, ranges, ranking)
    advice = "The best may lie among them. Try a higher --effort."
    findings.warnings += unsettled_rows(points, "points", advice)
    if any(not own.step or (own.high - own.low) / own.step >= scan for own in ranges.values()):
        findings.details.append(
            f"The search began with {scan} values of {'each' if len(ranges) > 1 else 'the'} key, "
            "so it could miss a peak that lies wholly between two of them; --scan sets that number."
        )
    return findings


def _of_one(winner: Winner, ranges: Ranges, ranking: Ranking) -> Findings:
    name, goal, figure = winner.name, ranking.quantity, ranking.figure_text(winner.name)
    if not winner.best:
        answer = f"{name} has no such parameter to set, and its {goal} is {figure}."
        return Findings([answer], winner.caveats)
    ends = {key: (own.as_given(own.low), own.as_given(own.high)) for key, own in ranges.items()}
    where = listing(f"{key} = {setting_text(value)}" for key, value in winner.best.items())
    answer = f"Under {name}, {goal} is highest at {where}: {figure}, on fresh draws."
    warnings = []
    for key, (low, high) in winner.near_best.items():
        span = f"{setting_text(low)} to {setting_text(high)}"
        if (low, high) == ends[key]:
            warnings.append(f"Under {name}, neither end of {key}, {span}, is measurably worse.")
        elif winner.best[key] in ends[key]:
            side = "low" if winner.best[key] == ends[key][0] else "high"
            warnings.append(
                f"Under {name}, the best {key} is at the {side} end of its range, so a better one "
                "may lie beyond."
            )
    return Findings([answer], warnings + winner.caveats)
