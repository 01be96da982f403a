"""A replay, in words."""

from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import T_95
from cachebid.scenarios.files import Requests
from cachebid.scenarios.scenario import Scenario

from ..harness.results.settlement_wording import assumed, limits, shortfall
from ..harness.results.warnings import fault_text
from ..harness.results.wording import amount, listing, percent, with_interval
from .auctions import Replayed, Schedule
from .trace import Trace


def describe_logs(trace: Trace, logs: list[Scenario], file_order: bool) -> list[str]:
    findings = [] if file_order else _of_times([log.requests for log in logs if log.requests])
    tested = f"{len(trace.tested):,}"
    if not trace.trained:
        return [*findings, f"All {tested} requests meet caches that start empty."]

    def known(numbers: Any) -> float:
        is_seen = np.zeros(numbers.max() + 2, dtype=bool)
        is_seen[numbers[: trace.trained]] = True
        is_seen[-1] = False  # an anonymous request is from nobody who was seen
        return float(is_seen[numbers[trace.trained :]].mean())

    seen = f"{known(trace.contents):.1%} are for a content seen before"
    if logs[0].requests and logs[0].requests.has_users:
        seen = f"{known(trace.users):.1%} come from a user seen before, and {seen}"
    counts = f"The caches learn from {trace.trained:,} requests, and meet {tested} more."
    return [*findings, f"{counts} Of those, {seen}."]


def _of_times(logs: list[Requests]) -> list[str]:
    times = [own for _, _, own in map(Requests._with_anonymous, logs) if own is not None]
    findings = []
    if len(times) < len(logs):
        findings.append("A log has no times, so its requests are taken as they are listed.")
    if late := sum(int((np.diff(own) < 0).sum()) for own in times):
        findings.append(
            f"Requests were put in order of time, which went backward at {late:,} of the rows. To "
            "take them as they are listed, add --file-order."
        )
    if len(times) == 2 and times[1].min() < times[0].max():
        findings.append("WARNING: the test log begins before the training log ends.")
    return findings


def describe(table: pd.DataFrame, trace: Trace, schedule: Schedule) -> list[str]:
    findings, has_several = [], table.capacity.nunique() > 1
    for label, own in table.groupby("capacity", sort=False):
        findings += _leaders(own, f"At capacity {label}, " if has_several else "")
        findings += _against_lru(own)
    mechanisms = table[table.is_mechanism]
    if len(mechanisms):
        findings += [_prefetches(trace, schedule), *_use(mechanisms, trace, schedule)]
    if "belady" in set(table.policy):
        findings.append(_belady(trace))
    return findings


def describe_play(name: str, found: Replayed) -> list[str]:
    """How well users settled, where they had to search."""
    findings, settled = fault_text([found.clear_fault]), found.settlements
    if failed := [(own, market) for own, market in settled if not own.converged]:
        where = f" in {len(failed)} of {len(settled)} auctions" * (len(settled) > 1)
        worst = max(failed, key=lambda pair: pair[0].excess)
        findings.append(f"Play under {name} did NOT converge{where}: {shortfall(*worst)}")
    findings += next((texts for pair in settled if (texts := limits(name, *pair))), [])
    return findings + assumed((name, own) for own, _ in settled)


def _leaders(table: pd.DataFrame, opening: str) -> list[str]:
    """Among those that could be run, which Belady's rule cannot."""
    real = table[table.policy != "belady"]
    if len(real) < 2:
        return []
    most, least = real.loc[real.hit_ratio.idxmax()], real.loc[real.backhaul.idxmin()]
    hits = percent(most.hit_ratio, float(most.hit_ratio_stderr))
    text = (
        f"{opening}the hit ratio is highest under {_level_with(most, real, 'hit_ratio')} ({hits}), "
        f"and the backhaul least under {_level_with(least, real, 'backhaul')} "
        f"({with_interval(least.backhaul, least.backhaul_stderr)})."
    )
    return [text[0].upper() + text[1:]]


def _level_with(best: pd.Series, table: pd.DataFrame, key: str) -> str:
    errors = T_95 * np.hypot(table[f"{key}_stderr"], best[f"{key}_stderr"])
    return listing(table.policy[(table[key] - best[key]).abs() <= errors + 1e-12 * best[key]])


def _against_lru(table: pd.DataFrame) -> list[str]:
    findings = []
    for row in table[table.is_mechanism].itertuples():
        (lru,) = table.backhaul[table.policy == "lru"]
        more = row.backhaul - lru
        if abs(more) <= T_95 * row.backhaul_stderr + 1e-12 * lru:
            findings.append(f"Against LRU, {row.policy} makes no clear difference in backhaul.")
            continue
        part = f" ({more / lru:+.1%})" if lru else ""
        size = (
            with_interval(abs(more), row.backhaul_stderr)
            if row.backhaul_stderr
            else amount(abs(more))
        )
        verb = "costs" if more > 0 else "saves"
        findings.append(f"Against LRU, {row.policy} {verb} {size} in backhaul{part}.")
    return findings


def _prefetches(trace: Trace, schedule: Schedule) -> str:
    text = "A mechanism's backhaul counts every miss and every prefetch, the first included."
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
