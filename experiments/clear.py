"""`clear`: one auction, on reports that the user gives."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cachebid.agents.sampling import Sums, is_dust
from cachebid.mechanism import InputError, Market, Mechanism, Outcome
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import checked_clear, checked_range
from cachebid.mechanism.luck import Luck
from cachebid.scenarios.files import read_reports
from cachebid.scenarios.scenario import Scenario

from .harness.best_quality import build_mechanism
from .harness.mechanism_choice import MechanismChoice
from .harness.results.output import Findings, Output
from .harness.results.wording import amount, listing
from .harness.settings import Settings
from .harness.stations import are_copies, by_content, copies_table

_STAYING_OUT = ("out", "nan", "none", "null")


def clear_once(
    scenario: Scenario,
    mechanism: MechanismChoice,
    reports: ArrayLike | os.PathLike[str],
    settings: Settings,
) -> Output:
    place, given = _read(reports)
    built = build_mechanism(scenario, mechanism, settings)
    _check(given, built, place, scenario.name)
    market, outcome = built.market, checked_clear(built, given[None], Luck(settings.seed))
    allocation, shares, payments = outcome.allocation[0], outcome.shares[0], outcome.payments[0]
    profit = float(market.profit(outcome)[0])
    held = Sums.of(outcome.allocation)
    summary = {"mechanism": mechanism.name, "quality": market.quality, "reports": given}
    summary |= {
        "allocation": by_content(market, held).means,
        "shares": shares,
        "payments": payments,
        "profit": profit,
    }
    summary |= {"terms": built._terms(), "revenue": payments.sum()}
    summary |= {"backhaul_saved": allocation @ market.savings}
    if market.stations:
        summary["placement"] = market.stations.placement(allocation)
    users = {"user": market.user_names, "report": given, "share": shares, "payment": payments}
    tables = {
        "users": pd.DataFrame(users),
        "allocation": copies_table(market).assign(cached=allocation[are_copies(market)]),
    }
    return Output(_findings(mechanism.name, market, outcome), summary, tables)


def _findings(name: str, market: Market, outcome: Outcome) -> Findings:
    held = outcome.allocation[0] * are_copies(market)
    fractions = zip(market.content_names, held.tolist(), strict=True)
    cached = [content + f" ({part:.1%})" * (part != 1) for content, part in fractions if part]
    contents = listing(cached or ["nothing"]) if len(cached) <= 8 else f"{len(cached)} contents"
    served = f"{np.count_nonzero(outcome.shares):,} of {market.n_users:,} users"
    money = np.array([outcome.payments.sum(), market.profit(outcome)[0]])
    paid, profit = map(amount, np.where(is_dust(money, market.value_scale), 0, money))
    answer = f"{name} caches {contents} and serves {served}."
    findings = Findings([answer, f"They pay {paid} in all, and the profit is {profit}."])
    too_poor = np.flatnonzero(market.preferences.cannot_pay(outcome.payments[0])).tolist()
    names = [market.user_names[user] for user in too_poor]
    if names:
        who = listing(names) if len(names) <= 8 else f"{len(names):,} users"
        findings.warnings.append(f"That is over the budget of {who}.")
    return findings


def _read(reports: ArrayLike | os.PathLike[str]) -> tuple[str, Floats]:
    if not isinstance(reports, str | os.PathLike):
        try:
            return "reports", np.array(reports, dtype=float).ravel()
        except (OverflowError, TypeError, ValueError):
            raise InputError(
                "reports: should be numbers, with NaN for a user who stays out"
            ) from None
    text = os.fspath(reports)
    if os.path.exists(text) or not isinstance(reports, str):
        return text, read_reports(Path(text))
    values = []
    for position, word in enumerate(text.split(","), 1):
        try:
            values.append(np.nan if word.strip().lower() in _STAYING_OUT else float(word))
        except ValueError:
            if "," not in text:
                raise InputError(f"--reports: {text!r} is neither a number nor a file") from None
            raise InputError(
                f"--reports: item {position}, {word!r}, is not a number or 'out'"
            ) from None
    return "--reports", np.array(values)


def _check(reports: Floats, mechanism: Mechanism, place: str, scenario: str) -> None:
    market = mechanism.market
    if reports.size != market.n_users:
        users = f"{scenario} has {market.n_users:,} users"
        raise InputError(f"{place}: there are {reports.size:,} reports, but {users}")
    lows, highs = checked_range(mechanism)
    for user in np.flatnonzero((reports < lows) | (reports > highs) | np.isinf(reports))[:1]:
        raise InputError(
            f"{place}: report {user + 1}, {reports[user]:.12g}, is outside the range of "
            f"{market.user_names[user]!r}, which is {lows[user]:.12g} to {highs[user]:.12g}"
        )
