"""An audit's numbers, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate
from cachebid.mechanism import Market

from ..harness.results.output import columns
from .ex_post_checks import AFFORDABLE, ENVELOPE, FEASIBLE, MONOTONE, RATIONAL, TRUTHFUL
from .findings import claim_text
from .interim import Interim, UserCurves
from .verdict import Audit


def checks_table(audit: Audit) -> pd.DataFrame:
    names = audit.evidence.market.user_names

    def ex_post(check: str) -> tuple[Any, ...]:
        if witness := audit.evidence.worst.get(check):
            return check, False, witness.size, 0.0, names[witness.user]
        return check, True, 0.0, 0.0, ""

    def interim(check: str, found: Interim) -> tuple[Any, ...]:
        passed = not found.is_sure
        worst = found.gain if found.gain.mean > 0 else Estimate(0.0, 0.0)
        return check, passed, worst.mean, worst.stderr, "" if passed else names[found.user]

    rows = [
        ex_post(FEASIBLE),
        ex_post(RATIONAL),
        interim("individual rationality, interim", audit.on_average.loss),
        ex_post(TRUTHFUL),
        interim("truthfulness, interim", audit.on_average.gain),
        ex_post(MONOTONE),
        ex_post(ENVELOPE),
    ]
    if audit.evidence.market.preferences.has_budgets:
        rows.append(ex_post(AFFORDABLE))
    return pd.DataFrame(rows, columns=["check", "passed", "worst", "worst_stderr", "user"])


def curve_tables(curves: UserCurves, market: Market) -> dict[str, pd.DataFrame]:
    """The interim curves of the user with the best deviation, and its best reports by type."""
    user, types = market.user_names[curves.user], curves.types
    batches = curves.batches.means
    shares, payments = batches.mean(axis=1)
    count = batches.shape[1]  # exact curves are one batch, with no error
    share_errors, payment_errors = batches.std(axis=1, ddof=min(count - 1, 1)) / np.sqrt(count)
    utilities = curves.mean.utility_table(types)
    slack = 1e-10 * market.quality * np.abs(types).max()
    is_best = utilities >= utilities.max(axis=1, keepdims=True) - slack
    best = np.where(is_best, curves.reports, np.nan)
    ends = {"lowest": np.fmin.reduce(best, axis=1), "highest": np.fmax.reduce(best, axis=1)}
    interim = pd.DataFrame({"user": user, "report": curves.reports, "is_type": curves.is_type})
    interim = interim.assign(share=shares, payment=payments)
    interim = interim.assign(share_stderr=share_errors, payment_stderr=payment_errors)
    tables = {
        "best-reports": pd.DataFrame({"user": user, "type": types, **ends}),
        "interim-curves": interim.assign(replicates=count),
    }
    if not market.has_plain_users:  # whose gains do not follow from the mean curves
        gains = (utilities - curves.honest_utilities()[:, None])[:, 1:]
        pairs = {
            "type": types.repeat(gains.shape[1]),
            "report": np.tile(curves.reports[1:], types.size),
        }
        tables["gains"] = pd.DataFrame(
            pairs | {"gain": np.where(np.isinf(gains), np.nan, gains).ravel()}
        )
    return tables


def budgets_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(row | columns(chance=row["chance"]) for row in rows)


def deviations_table(groups: list[dict[str, Any]], disguises: list[dict[str, Any]]) -> pd.DataFrame:
    def row(found: dict[str, Any], gain: Estimate, **words: str) -> dict[str, Any]:
        figures = columns(gain=gain, profit_change=found["profit_change"])
        return {**words, "profitable": found["profitable"], **figures}

    rows = []
    for group in groups:
        kind = f"coalition {'with' if group['side_payments'] else 'without'} side payments"
        users, reports = ", ".join(group["members"]), "; ".join(group["reports"])
        rows.append(row(group, group["total_gain"], deviation=kind, users=users, reports=reports))
    for one in disguises:
        kind, user, reports = one["kind"], one["user"], claim_text(one)
        rows.append(row(one, one["gain"], deviation=kind, users=user, reports=reports))
    return pd.DataFrame(rows)


def lies_table(disguises: list[dict[str, Any]]) -> pd.DataFrame:
    """Return a row for each type of a grid that lies, with what it claims and reports."""
    return pd.DataFrame(
        {"deviation": one["kind"], "user": one["user"], "type": lie["type"], "lie": claim_text(lie)}
        for one in disguises
        if one["profitable"]
        for lie in one["plan"]
    )


def plans_table(groups: list[dict[str, Any]]) -> pd.DataFrame:
    """What each member reports in each case, of the plans that follow the members' types."""
    return pd.DataFrame(
        {"size": group["size"], "side_payments": group["side_payments"], "case": number}
        | {"chance": case["chance"], "user": user, "is_highest": user == case["highest"]}
        | {"type_above": above, "type_up_to": up_to, "reports": report}
        for group in groups
        for number, case in enumerate(group["plan"], 1)
        for user, (above, up_to), report in zip(
            group["members"], case["types"], case["reports"], strict=True
        )
    )
