"""The best settings, in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cachebid.agents.sampling import T_95, Sums

from ..harness.results.wording import interval, listing, setting_text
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
) -> list[str]:
    words, findings = goal.replace("_", " "), []
    if len(winners) > 1:
        findings.append(_leader(winners, words))
    for winner in winners:
        findings += [*_of_one(winner, ranges, words), *winner.caveats]
    if len(unsettled := points[~points.converged]):
        findings.append(
            f"Play did NOT converge at {len(unsettled):,} of the {len(points):,} points, under "
            f"{listing(unsettled.mechanism.unique())}. The best may lie among them. Try a higher "
            "--effort."
        )
    if any(not own.step or (own.high - own.low) / own.step >= scan for own in ranges.values()):
        findings.append(
            f"The search began with {scan} values of {'each' if len(ranges) > 1 else 'the'} key, "
            "so it could miss a peak that lies wholly between two of them; --scan sets that number."
        )
    return findings


def _leader(winners: list[Winner], goal: str) -> str:
    first, *others = sorted(winners, key=lambda own: -float(own.goal.means))
    size = abs(float(first.goal.means))
    leads = {own.name: (first.goal - own.goal).without_dust(size).estimate() for own in others}
    level = [name for name, lead in leads.items() if lead.mean <= T_95 * lead.stderr]
    if level:
        return (
            f"Each at its best, {listing([first.name, *level])} have the highest {goal}, with no "
            "measurable difference."
        )
    return (
        f"Each at its best, {first.name} has the highest {goal}: "
        f"{interval(leads[others[0].name])} more than {others[0].name}."
    )


def _of_one(winner: Winner, ranges: Ranges, goal: str) -> list[str]:
    name, figure = winner.name, interval(winner.goal)
    if not winner.best:
        return [f"{name} has no such parameter to set, and its {goal} is {figure}."]
    ends = {key: (own.as_given(own.low), own.as_given(own.high)) for key, own in ranges.items()}
    where = listing(f"{key} = {setting_text(value)}" for key, value in winner.best.items())
    findings = [f"Under {name}, {goal} is highest at {where}: {figure}, on fresh draws."]
    for key, (low, high) in winner.near_best.items():
        span = f"{setting_text(low)} to {setting_text(high)}"
        if (low, high) == ends[key]:
            findings.append(f"Under {name}, neither end of {key}, {span}, is measurably worse.")
        elif winner.best[key] in ends[key]:
            side = "low" if winner.best[key] == ends[key][0] else "high"
            findings.append(
                f"Under {name}, the best {key} is at the {side} end of its range, so a better one "
                "may lie beyond."
            )
    return findings
