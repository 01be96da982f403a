"""How well play settled, in words."""

import math
from collections.abc import Iterable

import pandas as pd

from cachebid.agents.regret import CONFIDENCE
from cachebid.agents.sampling import Estimate
from cachebid.agents.search import Misfit, Settlement
from cachebid.mechanism import Market

from .wording import amount, capitalised, interval, listing

_NEAR = 0.2  # of the mean type; a looser tolerance would accept almost any play
_MOST_TIMES = 10  # a gain of more times what a user keeps says little as a percentage
_WIDE = 0.03  # a standard error, over the profit or the mean type


def unsettled(where: str, advice: str) -> str:
    """Say that play did not converge `where`, as in "under vcg"."""
    return f"Play {where} did NOT converge, so its figures are not an equilibrium's. {advice}"


def unsettled_rows(table: pd.DataFrame, what: str, advice: str = "") -> list[str]:
    """Say in how many of a table's rows play did not converge. The rows are `what`."""
    failed = table[~table.converged] if "converged" in table else table[:0]
    if failed.empty:
        return []
    where = (
        f"under {listing(failed.mechanism.unique())}, in {len(failed):,} of {len(table):,} {what},"
    )
    return [unsettled(where, advice or "Try a higher --effort.")]


def caveats(name: str, settlement: Settlement, market: Market, where: str = "") -> list[str]:
    """Say if play under this mechanism did not converge, and what its check had to leave out."""
    if settlement.converged:
        return _limits(name, settlement, market)
    failure = unsettled(f"under {name} {where}".strip(), shortfall(settlement, market))
    return [failure, *_limits(name, settlement, market)]


def regret_text(settlement: Settlement) -> str:
    regret, bound = amount(settlement.regret, 2), amount(settlement.regret_bound, 2)
    confidence = f" with {CONFIDENCE:.0%} confidence" * bool(settlement.check_draws)
    return f"{regret}, and at most {bound}{confidence}"


def misfit_text(misfit: Misfit) -> str:
    """Of imperfect users who did not settle."""
    if misfit.excess == math.inf:
        return "some reports of imperfect users could cost more than a budget or a wealth allows."
    return (
        f"imperfect users could still gain {amount(misfit.gain, 2)} by their own rule, which is "
        f"{misfit.excess:,.1f} times what is tolerated."
    )


def shortfall(settlement: Settlement, market: Market) -> str:
    """Say how close unsettled play came, and what to try."""
    if (misfit := settlement.misfit) and misfit.excess > 1:
        return f"{capitalised(misfit_text(misfit))} Try --effort {4 * settlement.effort:g}."
    if settlement.over_limits:
        users = listing(market.user_names[user] for user in settlement.over_limits[:3])
        return (
            f"Some reports of {users} could still cost more than a budget or a wealth allows. Try "
            f"--effort {4 * settlement.effort:g}, or another start or learner."
        )
    bound = settlement.regret_bound
    unit = 10.0 ** math.floor(math.log10(bound))
    looser = math.ceil(1.2 * bound / unit) * unit
    is_near = looser < _NEAR * market.value_scale
    remedy = f"accept it with --tolerance {looser:g}" if is_near else "another start or learner"
    advice = f"Try --effort {4 * settlement.effort:g}, or {remedy}."
    if settlement.presses_on_range:
        advice = "Reports press on the top of the mechanism's report_range, so try a wider one."
    worst_case = f"In the worst case a user could gain {regret_text(settlement)}"
    if settlement.regret == 0:
        return f"No gain was found, but one of up to {amount(bound, 2)} is not ruled out. {advice}"
    return f"{_average_gain(settlement)}. {worst_case}. {advice}"


def _average_gain(settlement: Settlement) -> str:
    gain, kept = (
        Estimate(settlement.mean_gain, settlement.mean_gain_stderr),
        settlement.mean_utility,
    )
    if not kept > gain.mean / _MOST_TIMES:
        keeps = "next to nothing" if kept >= 0 else "less than nothing"
        return f"The average user keeps {keeps}, and could still gain {interval(gain)} in a round"
    part = amount(100 * gain.mean / kept, 2)
    return (
        f"The average user could still gain {part}% of what it keeps, or {interval(gain)} a round"
    )


def wide_error(name: str, settlement: Settlement, profit: Estimate, market: Market) -> list[str]:
    is_wide = profit.stderr > _WIDE * max(abs(profit.mean), market.value_scale)
    if not (is_wide and settlement.has_moved and settlement.converged):
        return []
    return [
        f"Under {name} the ± is wide. It covers three shorter runs of learning from the same "
        "start, and those may not have settled, or may have settled elsewhere."
    ]


def assumed(settlements: Iterable[tuple[str, Settlement]]) -> list[str]:
    """What the checks under these mechanisms took for granted, each said once."""
    names: dict[str, dict[str, None]] = {}
    for name, settlement in settlements:
        if settlement.converged and settlement.assumption:
            names.setdefault(settlement.assumption, {})[name] = None
    return [
        f"Under {listing(own)} the bound on regret assumes that {text}."
        for text, own in names.items()
    ]


def _limits(name: str, settlement: Settlement, market: Market) -> list[str]:
    """What the check had to leave out."""
    findings = []
    if settlement.converged and settlement.presses_on_range:
        findings.append(
            f"Under {name} reports press on the top of the mechanism's report_range, so a wider "
            "one may change the play."
        )
    if settlement.unchecked:
        findings.append(
            f"Under {name} a full check would take too long: the bound on regret rests on "
            f"{settlement.check_draws:,} draws, and leaves out {listing(settlement.unchecked)}."
        )
    if settlement.is_partial:
        findings.append(
            f"Under {name} only {settlement.users_checked} of {market.n_users:,} users searched"
            f"{', and none revised' * (not settlement.iterations)}: too many of them differ to "
            "search through clear alone. Raise --effort, or write it as a ScoreMechanism."
        )
    return findings
