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

from ..harness.gains import Gains
from ..harness.mechanism_choice import MechanismChoice, usual_baseline, with_baseline
from ..harness.results.output import Findings, Output, columns
from ..harness.results.ranking import Ranking
from ..harness.results.wording import as_estimate, terms_text
from ..harness.settings import Settings
from ..harness.workers.repeats import require_count
from .caches import Cache
from .customers import Accounts
from .decision import describe_customers, describe_money
from .findings import describe_caches, describe_logs
from .measure import Replay, Schedule
from .policy_choice import PolicyChoice
from .stations import content_sizes
from .trace import Trace, logs_of

_USUAL_TRAIN = 0.5
_OF_CACHES = "hit_ratio", "byte_hit_ratio", "backhaul", "prefetch", "share_used"
_OF_MONEY = "profit", "difference", "revenue", "served", "user_utility", "worse_off"
_NONE = Estimate(np.nan, np.nan)


def replay_log(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    policies: list[PolicyChoice],
    baseline: MechanismChoice | None,
    train: float | None,
    test: str | os.PathLike[str] | None,
    capacities: Sequence[float | str] | None,
    refresh: int | None,
    window: int | None,
    file_order: bool,
    settings: Settings,
) -> Output:
    mechanisms, baseline = with_baseline(mechanisms, baseline)
    train = _checked_train(train, test)
    logs = logs_of(scenario, test, needs_its_users=bool(refresh and mechanisms))
    trace = Trace(logs, train, file_order, keeps_capacities=capacities is None)
    _check(trace, mechanisms, policies, refresh, window)
    if mechanisms and PolicyChoice("lru") not in policies:
        policies = [PolicyChoice("lru"), *policies]  # which they are measured against
    sizes = _capacities(scenario.market, trace, capacities)
    totals = {label: float(trace.stations.capacities(own).sum()) for label, own in sizes.items()}
    schedule = Schedule(refresh, window or trace.trained)
    names = [choice.name for choice in mechanisms]
    against = baseline.name if baseline else usual_baseline(names) if names else None

    rows: list[dict[str, Any]] = []
    by_user: dict[str, list[pd.DataFrame]] = {}
    of_money, draws = Findings(), None
    for label, capacity in sizes.items():
        titled = settings.titled(f"capacity {label}") if len(sizes) > 1 else settings
        place = {"capacity": label, "capacity_size": totals[label]}
        if against:
            replay = Replay(scenario, trace, capacity, schedule, titled)
            accounts = {choice.name: replay.accounts(choice) for choice in mechanisms}
            gains = {name: replay.gains(own, accounts[against]) for name, own in accounts.items()}
            for choice, name in zip(mechanisms, names, strict=True):
                on_policy = {"on_policy": choice.cache and choice.cache.name}
                rows.append(place | on_policy | _of_mechanism(name, accounts, gains[name], against))
                tables = {
                    "segments": gains[name].segment_table(),
                    "users": gains[name].user_table(),
                }
                for kind, own in tables.items():
                    by_user.setdefault(kind, []).append(own.assign(capacity=label, mechanism=name))
            of_money += describe_money(accounts, gains, against, label if len(sizes) > 1 else "")
            of_money += describe_customers(replay.customers)
            draws = replay.draws
        for policy in policies:
            titled.progress(f"{policy.name}: replaying")
            rows.append(place | _of_policy(policy, trace, capacity))

    table = _table(rows, (*_OF_CACHES, *_OF_MONEY) if mechanisms else _OF_CACHES)
    used = {"train": train, "refresh": refresh, "draws": draws}
    used |= {"window": schedule.window if mechanisms else None}
    counts = {"trained_requests": trace.trained, "test_requests": len(trace.tested)}
    by_capacity = [_summary(rows, label, capacity) for label, capacity in totals.items()]
    summary = used | counts | by_capacity[0] | {"capacities": by_capacity}
    summary |= {"baseline": against, "carried": trace.carried}
    summary["notes"] = [
        note for log in logs[1:] for note in log.notes if note not in scenario.notes
    ]
    findings = of_money + describe_caches(rows, table, trace, schedule, scenario._size_unit)
    findings += describe_logs(trace, logs, file_order)
    findings.warnings = list(dict.fromkeys(findings.warnings))  # each capacity may give the same
    joined = {kind: pd.concat(parts, ignore_index=True) for kind, parts in by_user.items()}
    return Output(findings, summary, {"results": table, **joined}, used)


def _of_mechanism(
    name: str, accounts: dict[str, Accounts], gains: Gains, baseline: str
) -> dict[str, Any]:
    profits = Ranking({each: accounts[each].figures["profit"] for each in (name, baseline)})
    return {
        "policy": name,
        "is_mechanism": True,
        "terms": accounts[name].terms,
        **accounts[name].figures,
        "difference": profits.difference(name, baseline),
        "user_utility": accounts[name].user_utility,
        "worse_off": gains.worse_off(),
    }


def _of_policy(policy: PolicyChoice, trace: Trace, capacity: float) -> dict[str, Any]:
    """Return its row. Nothing is drawn, so its figures are exact."""
    figures = Cache.of_policy(policy, trace, capacity).figures()
    exact = {name: Estimate(figure, 0.0) for name, figure in figures.items()}
    return {"policy": policy.name, "is_mechanism": False, **exact}


def _table(rows: list[dict[str, Any]], figures: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(
        {key: row[key] for key in ("capacity", "capacity_size", "policy", "is_mechanism")}
        | columns(**{key: row.get(key, _NONE) for key in figures})
        for row in rows
    )
    if not table.is_mechanism.any():
        return table
    return table.assign(terms=[terms_text(row.get("terms", {})) for row in rows])


def _summary(rows: list[dict[str, Any]], label: str, capacity: float) -> dict[str, Any]:
    policies, terms = {}, {}
    for row in (row for row in rows if row["capacity"] == label):
        figures = {key: as_estimate(row.get(key, _NONE)) for key in (*_OF_CACHES, *_OF_MONEY)}
        policies[row["policy"]] = {
            key: figure for key, figure in figures.items() if not np.isnan(figure.mean)
        }
        if row["is_mechanism"]:
            terms[row["policy"]] = row["terms"]
    return {"capacity": capacity, "policies": policies, "terms": terms}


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
            if all(choice.cache for choice in mechanisms):
                raise InputError(
                    f"{name}: it is for auctions, so name some mechanisms that fill their own cache"
                )


def _capacities(
    market: Market, trace: Trace, given: Sequence[float | str] | None
) -> dict[str, float]:
    """Return a station's usual capacity, in the unit of sizes, by the text that each goes by."""
    sizes = content_sizes(market)
    if given is None:
        usual = capacity_in_sizes(market._given_capacity, sizes)
        return {f"{trace.stations.capacities(usual).sum():.6g}": usual}
    found = {}
    for own in given:
        try:
            found[str(own)] = capacity_in_sizes(own, sizes)
        except (InputError, TypeError):
            found[str(own)] = np.nan
        if not 0 < found[str(own)] < np.inf:
            cause = f"each should be a positive number, or a percentage such as 5% (found {own!r})"
            raise InputError(f"capacities: {cause}")
    if not found:
        raise InputError("capacities: name at least one, as in 1%,5%,20%")
    return found
