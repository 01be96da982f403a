"""What a replay found of the logs and the caches, in words."""

from typing import Any

import numpy as np
import pandas as pd

from cachebid.scenarios.files import Requests
from cachebid.scenarios.scenario import Scenario

from ..harness.results.output import Findings
from ..harness.results.ranking import Ranking
from ..harness.results.wording import amount, capitalised, listing, part_of, percent, with_interval
from .measure import Schedule
from .trace import Trace


def describe_logs(trace: Trace, logs: list[Scenario], file_order: bool) -> Findings:
    times = Findings() if file_order else _of_times([log.requests for log in logs if log.requests])
    tested = f"{len(trace.tested):,}"
    if not trace.trained:
        return Findings([f"All {tested} requests meet caches that start empty."]) + times

    def known(numbers: Any) -> float:
        is_seen = np.zeros(numbers.max() + 2, dtype=bool)
        is_seen[numbers[: trace.trained]] = True
        is_seen[-1] = False  # an anonymous request is from nobody who was seen
        return float(is_seen[numbers[trace.trained :]].mean())

    seen = f"{known(trace.contents):.1%} are for a content seen before"
    if logs[0].requests and logs[0].requests.has_users:
        seen = f"{known(trace.users):.1%} come from a user seen before, and {seen}"
    counts = f"The caches learn from {trace.trained:,} requests, and meet {tested} more."
    return Findings([f"{counts} Of those, {seen}."]) + times


def _of_times(logs: list[Requests]) -> Findings:
    times = [own for _, _, own in map(Requests._with_anonymous, logs) if own is not None]
    findings = Findings()
    if len(times) < len(logs):
        findings.details.append("A log has no times, so its requests are taken as they are listed.")
    if late := sum(int((np.diff(own) < 0).sum()) for own in times):
        findings.details.append(
            f"Requests were put in order of time, which went backward at {late:,} of the rows. To "
            "take them as they are listed, add --file-order."
        )
    if len(times) == 2 and times[1].min() < times[0].max():
        findings.warnings.append("WARNING: the test log begins before the training log ends.")
    return findings


def describe_caches(
    rows: list[dict[str, Any]], table: pd.DataFrame, trace: Trace, schedule: Schedule, unit: str
) -> Findings:
    """Say who leads at each capacity. The `rows` hold the table's figures as they were measured."""
    findings, labels = Findings(), table.capacity.unique()
    for label in labels:
        by_name = {row["policy"]: row for row in rows if row["capacity"] == label}
        # A tariff on a policy that is listed too has no cache of its own to speak of.
        by_name = {
            name: row for name, row in by_name.items() if row.get("on_policy") not in by_name
        }
        opening = f"At capacity {label}, " if len(labels) > 1 else ""
        leaders = _leaders(by_name, opening, unit)
        shown = 1 if table.is_mechanism.any() else 2  # money leaves room only for the backhaul
        findings.answer += leaders[:shown]
        findings.details += leaders[shown:] + _against_lru(by_name, opening, unit)
    foresees = table.policy.map(needs_the_future)
    if foresees.any() and not foresees.all():
        findings.answer[-1] += " That leaves out belady, which needs to know the future."
    mechanisms = table[table.is_mechanism]
    if mechanisms.prefetch.any():
        findings.details += [_prefetches(trace, schedule), *_use(mechanisms, trace, schedule)]
    if foresees.any():
        findings.details.append(_belady(trace))
    return findings


def needs_the_future(name: str) -> bool:
    return name == "belady" or "cache=belady" in name.split(":")


def _backhauls(rows: dict[str, dict[str, Any]], unit: str) -> Ranking:
    figures = {name: row["backhaul"] for name, row in rows.items()}
    return Ranking(figures, "backhaul", unit, lower_is_better=True)


def _leaders(rows: dict[str, dict[str, Any]], opening: str, unit: str) -> list[str]:
    """Name the best of those that could be run, which Belady's rule cannot."""
    real = {name: row for name, row in rows.items() if not needs_the_future(name)} or rows
    hits = Ranking({name: row["hit_ratio"] for name, row in real.items()}, "hit ratio")
    backhauls = _backhauls(real, unit)
    if len(real) == 1:
        (name,) = real
        figures = f"{hits.figure_text(name)}, and a backhaul of {backhauls.figure_text(name)}"
        return [f"{opening}{name} has a hit ratio of {figures}."]
    return [f"{opening}{ranking.verdict('lru')}." for ranking in (backhauls, hits)]


def _against_lru(rows: dict[str, dict[str, Any]], opening: str, unit: str) -> list[str]:
    findings, opening = [], capitalised(f"{opening}against LRU,")
    for name in [name for name, row in rows.items() if row["is_mechanism"]]:
        pair = _backhauls({name: rows[name], "lru": rows["lru"]}, unit)
        if len(pair.leaders) > 1:
            findings.append(f"{opening} {name} makes no clear difference in backhaul.")
            continue
        more = pair.difference(name, "lru")
        size = with_interval(abs(more.mean), more.stderr) if more.stderr else amount(abs(more.mean))
        part = part_of(abs(more.mean), pair.estimate("lru").mean)
        verb = "costs" if more.mean > 0 else "saves"
        findings.append(f"{opening} {name} {verb} {size} {unit}{part} in backhaul.")
    return findings


def _prefetches(trace: Trace, schedule: Schedule) -> str:
    text = "A mechanism that fills its own cache fetches every miss and every prefetch."
    if not schedule.refresh:
        return f"{text} Its cache never changes; to hold the auction again, add --refresh."
    count = -(-len(trace.tested) // schedule.refresh)
    return (
        f"{text} It holds {count:,} auction{'s' * (count > 1)}, each on the latest "
        f"{schedule.window:,} requests at most, and with fresh types."
    )


def _use(mechanisms: pd.DataFrame, trace: Trace, schedule: Schedule) -> list[str]:
    first = mechanisms[mechanisms.capacity == mechanisms.capacity.iloc[0]].dropna(
        subset="share_used"
    )
    if not len(first):
        return []
    parts = (
        f"{percent(row.share_used, row.share_used_stderr)} under {row.policy}"
        for row in first.itertuples()
    )
    where = f" at capacity {first.capacity.iloc[0]}" * (mechanisms.capacity.nunique() > 1)
    text = f"Of the share that paying users were sold{where}, they then requested {listing(parts)}."
    later = min(schedule.refresh or len(trace.tested), len(trace.tested))
    if later < 0.9 * min(schedule.window, trace.trained):
        text += f" That is low partly because an auction's cache meets only {later:,} requests."
    return [text]


def _belady(trace: Trace) -> str:
    if np.ptp(trace.sizes):
        return "belady knows the future. With unequal sizes it is not a bound: others may beat it."
    return (
        "belady knows the future. Over the whole log it is a bound on policies that admit every "
        "miss, but not on those that may refuse one, or that prefetch."
    )
