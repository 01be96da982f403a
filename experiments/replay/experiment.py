import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate
from cachebid.mechanism import InputError, Market
from cachebid.mechanism.market_checks import capacity_in_sizes
from cachebid.scenarios.limits import MAX_ROWS
from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice
from ..harness.results.output import Findings, Output, columns
from ..harness.results.wording import as_estimate
from ..harness.settings import Settings
from ..harness.workers.repeats import require_count
from .auctions import Schedule, replay_mechanism
from .findings import describe, describe_logs, describe_play
from .policy_choice import PolicyChoice
from .trace import Trace, logs_of

_USUAL_TRAIN = 0.5
_FIGURES = "hit_ratio", "byte_hit_ratio", "backhaul", "prefetch", "share_used"


def replay_log(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    policies: list[PolicyChoice],
    train: float | None,
    test: str | os.PathLike[str] | None,
    capacities: Sequence[float | str] | None,
    refresh: int | None,
    window: int | None,
    file_order: bool,
    settings: Settings,
) -> Output:
    train = _checked_train(train, test)
    logs = logs_of(scenario, test, needs_its_users=bool(refresh and mechanisms))
    trace = Trace(logs, train, file_order)
    _check(trace, mechanisms, policies, refresh, window)
    if mechanisms and PolicyChoice("lru") not in policies:
        policies = [PolicyChoice("lru"), *policies]  # which they are measured against
    sizes = _capacities(scenario.market, capacities)
    schedule = Schedule(refresh, window or trace.trained)

    rows: list[dict[str, Any]] = []
    of_play, draws = Findings(), None
    for label, capacity in sizes.items():
        own = settings.titled(f"capacity {label}") if len(sizes) > 1 else settings
        place = {"capacity": label, "capacity_size": capacity}
        for choice in mechanisms:
            found = replay_mechanism(scenario, choice, trace, capacity, schedule, own)
            rows.append(place | {"policy": choice.name, "is_mechanism": True, **found.figures})
            of_play += describe_play(f"{choice.name} at capacity {label}", found)
            draws = found.draws
        for policy in policies:
            own.progress(f"{policy.name}: replaying")
            figures = _of_policy(policy, trace, capacity)
            rows.append(place | {"policy": policy.name, "is_mechanism": False, **figures})

    table = pd.DataFrame(
        {key: row[key] for key in row if key not in _FIGURES}
        | columns(**{key: row[key] for key in _FIGURES})
        for row in rows
    )
    used = {"train": train, "refresh": refresh, "draws": draws}
    used |= {"window": schedule.window if mechanisms else None}
    counts = {"trained_requests": trace.trained, "test_requests": len(trace.tested)}
    by_capacity = [_summary(rows, label, capacity) for label, capacity in sizes.items()]
    summary = used | counts | by_capacity[0] | {"capacities": by_capacity}
    summary["notes"] = [
        note for log in logs[1:] for note in log.notes if note not in scenario.notes
    ]
    findings = describe(rows, table, trace, schedule, scenario._size_unit)
    findings += describe_logs(trace, logs, file_order) + of_play
    return Output(findings, summary, {"results": table}, used)


def _of_policy(policy: PolicyChoice, trace: Trace, capacity: float) -> dict[str, Estimate]:
    """It is warmed on the training part. Nothing is drawn, so its figures are exact."""
    hits = policy.hits(trace, capacity)[trace.trained :]
    missed = trace.volume_of(trace.contents[trace.trained :][~hits])
    exact = float(hits.mean()), 1 - missed / trace.tested_volume, missed, 0.0
    figures = [*(Estimate(value, 0.0) for value in exact), Estimate(np.nan, np.nan)]
    return dict(zip(_FIGURES, figures, strict=True))


def _summary(rows: list[dict[str, Any]], label: str, capacity: float) -> dict[str, Any]:
    policies = {}
    for row in rows:
        if row["capacity"] == label:
            figures = {key: as_estimate(row[key]) for key in _FIGURES}
            policies[row["policy"]] = {
                key: figure for key, figure in figures.items() if not np.isnan(figure.mean)
            }
    return {"capacity": capacity, "policies": policies}


def _checked_train(train: float | None, test: object) -> float | None:
    if train is None:
        return _USUAL_TRAIN if test is None else None
    if test is not None:
        raise InputError(
            "train and test cannot go together: with a test file, all of the log trains"
        )
    if isinstance(train, bool) or not isinstance(train, Real) or not 0 <= train <= 1:
        raise InputError(f"train: should be a part of the log, from 0 to 1 (found {train!r})")
    return float(train)


def _check(
    trace: Trace,
    mechanisms: list[MechanismChoice],
    policies: list[PolicyChoice],
    refresh: int | None,
    window: int | None,
) -> None:
    if not trace.tested:
        raise InputError(
            f"train: all {trace.trained:,} requests would train, so the test part has no requests; "
            "give a smaller part, or a test file"
        )
    if mechanisms and not trace.trained:
        raise InputError(
            "train: no request is left to learn interests from, so there is no auction to hold. "
            "A cold start is for policies alone"
        )
    if not (mechanisms or policies):
        raise InputError("name at least one mechanism or policy")
    if both := {own.name for own in mechanisms} & {own.name for own in policies}:
        raise InputError(f"{min(both)} names both a mechanism and a policy")
    for name, count in (("refresh", refresh), ("window", window)):
        if count is not None:
            require_count(name, count, MAX_ROWS)
            if not mechanisms:
                raise InputError(f"{name}: it is for auctions, so name some mechanisms")


def _capacities(market: Market, given: Sequence[float | str] | None) -> dict[str, float]:
    """In the unit of sizes, by the text that each was given as."""
    if given is None:
        return {f"{market.capacity:.6g}": market.capacity}
    found = {}
    for own in given:
        try:
            found[str(own)] = capacity_in_sizes(own, market.sizes)
        except (InputError, TypeError):
            found[str(own)] = np.nan
        if not 0 < found[str(own)] < np.inf:
            cause = f"each should be a positive number, or a percentage such as 5% (found {own!r})"
            raise InputError(f"capacities: {cause}")
    if not found:
        raise InputError("capacities: name at least one, as in 1%,5%,20%")
    return found
