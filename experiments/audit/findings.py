"""An audit, in words."""

import math
from typing import Any

from ..harness.results.output import Findings
from ..harness.results.wording import amount, interval, listing, part_of, percent, report_text
from .ex_post_checks import AFFORDABLE, Witness
from .interim import CONFIDENCE, TIGHT
from .verdict import ENOUGH, Audit

_NAMED_USERS = 3
_VERDICTS = {
    "truthful": "No user was found to gain by misreporting its type, which is its private value.",
    "manipulable": "A user can do better than to report its type, which is its private value.",
    "not-rational": "A user who tells the truth can lose by taking part.",
    "infeasible": "Some outcome of it could not be carried out.",
    "inconclusive": "No fault was found, but the audit cannot rule one out.",
}
#: What the upper bound on the gain takes for granted.
_ASSUMPTIONS = (
    "the largest gain is an audited user's, at a type up to the 99.9% quantile where there is no "
    "highest; that batch means are near normal; that an "
    "unseen profile hides at most the stake"
)
_EXACT_ASSUMPTIONS = (
    "the largest gain is an audited user's, at a possible type or a report on the grid"
)


def assumptions(audit: Audit) -> str:
    if audit.proof:
        return _EXACT_ASSUMPTIONS
    found = audit.on_average
    left_out = f". It leaves out {listing(found.unchecked)}" if found.unchecked else ""
    return "; and that ".join([_ASSUMPTIONS, *found.assumptions]) + left_out


def describe(
    audit: Audit, name: str, groups: list[dict[str, Any]], disguises: list[dict[str, Any]]
) -> Findings:
    """Put a search that was asked for, and that found a gain, before the user on its own."""
    searched = [(group["profitable"], _coalition(group)) for group in groups]
    searched += [(disguise["profitable"], _disguise(disguise)) for disguise in disguises]
    gains = [text for is_profitable, text in searched if is_profitable]
    failures = [text for is_profitable, text in searched if not is_profitable]
    alone = describe_audit(audit, name)
    if not gains:
        return alone + Findings(failures)
    kinds = {"a group": groups, "a user in disguise": disguises}
    who = listing(kind for kind, rows in kinds.items() if any(r["profitable"] for r in rows))
    verdict = f"For a user on its own, the verdict on {name} is: {audit.verdict}."
    answer = [f"Under {name}, {who} can gain.", gains[0], verdict]
    return Findings(answer, alone.warnings, gains[1:] + alone.answer[1:] + alone.details + failures)


def describe_audit(audit: Audit, name: str) -> Findings:
    verdicts, users = audit.verdicts, audit.evidence.market.n_users
    meaning = _VERDICTS.get(audit.verdict, "")
    if audit.verdict == "truthful" and audit.witness:
        meaning = "No user was found to gain on average by misreporting its private value."
    answer = [
        f"Verdict on {name}: {audit.verdict}. {meaning}".strip(),
        f"Auction by auction (the dominant sense), it is {verdicts['dominant']}: "
        f"{_ex_post(audit)}.",
        "On average over the others' types (the Bayesian sense, which is the paper's), it is "
        f"{verdicts['bayesian']}: {_interim(audit)}.",
    ]
    findings = Findings(answer, _over_budget(audit.over_budget))
    if audit.witness and verdicts["bayesian"] == "truthful":
        other = next(notion for notion in verdicts if notion != audit.notion)
        findings.answer.append(
            "So only a user who knew the others' reports could do better. The verdict is in the "
            f"{audit.notion.replace('bayes', 'Bayes')} sense; --notion {other} picks the other."
        )
    if audit.proof:
        findings.details.append(
            f"These verdicts are exact for reports that are possible types: all "
            f"{audit.proof.profiles:,} profiles were tried. Other reports were tried on a grid."
        )
    if unchecked := audit.on_average.unchecked:
        findings.warnings.append(f"The bound on the gain leaves out {listing(unchecked)}.")
    if audit.is_random:
        findings.details.append(
            "Its clear is randomised, so each gain is an average over its own luck."
        )
    if len(audit.users) < users:
        sample = f"{len(audit.users):,} of the {users:,} users"
        findings.warnings.append(f"Only a sample of {sample} was audited.")
    return findings


def _over_budget(rows: list[dict[str, Any]]) -> list[str]:
    findings = [
        f"{row['user']} cannot afford the truth: it would pay over its budget of {row['budget']:g} "
        f"in {percent(row['chance'].mean, row['chance'].stderr)} of the rounds, at types "
        f"from {amount(row['lowest_type'])} up."
        for row in rows[:_NAMED_USERS]
    ]
    if others := len(rows[_NAMED_USERS:]):
        findings.append(f"Nor can {others:,} more; the table over-budget lists them all.")
    return findings


def _ex_post(audit: Audit) -> str:
    if audit.witness:
        return f"in one auction {_fault(audit, audit.witness)}"
    if audit.clear_fault:
        return f"single auctions prove nothing, since {audit.clear_fault}"
    if audit.on_average.has_fault or audit.over_budget:
        return "a fault on average is a fault in some auction"
    text = f"none of {audit.evidence.auctions:,} auctions showed a fault"
    if audit.verdicts["dominant"] == "truthful":
        return text
    return (
        f"{text}, but one of over {ENOUGH:.0%} of the most that being served can be worth is not "
        f"ruled out, so {audit.draws:,} draws are too few"
    )


def _fault(audit: Audit, witness: Witness) -> str:
    user, size = audit.evidence.market.user_names[witness.user], amount(witness.size)
    verdict = audit.verdicts["dominant"]
    if verdict == "infeasible":
        return f"{witness.detail}, by {size}"
    if verdict == "not-rational" and math.isnan(witness.type):
        return f"{user} loses {size} by staying out"
    if verdict == "not-rational":
        return f"{user} loses {size} by reporting its type, {witness.type:.6g}"
    digits = 17 if f"{witness.type:.6g}" == f"{witness.report:.6g}" else 6
    lie = report_text(witness.report, digits)
    if witness is audit.evidence.worst.get(AFFORDABLE):
        return (
            f"{user}, of type {witness.type:.{digits}g}, would pay {size} over its budget by the "
            f"truth, and keeps within it by {lie}"
        )
    return f"{user}, of type {witness.type:.{digits}g}, gains {size} by {lie}"


def _interim(audit: Audit) -> str:
    gain, loss, verdict = audit.on_average.gain, audit.on_average.loss, audit.verdicts["bayesian"]
    names, upper = audit.evidence.market.user_names, amount(audit.upper)
    confidence = f", with {CONFIDENCE:.1%} confidence" * (audit.proof is None)
    if verdict == "not-rational" and loss.is_sure:
        return (
            f"{names[loss.user]} of type {loss.type:.6g} loses {interval(loss.gain)} by the truth"
        )
    if verdict in ("infeasible", "not-rational"):
        return "that fault counts here too"
    if gain.is_sure:
        lie = f"{interval(gain.gain)} by {report_text(gain.report)}"
        most = f", and no gain is over {upper}{confidence}" * (audit.proof is None)
        return f"{names[gain.user]} of type {gain.type:.6g} gains {lie}{most}"
    if audit.truth_is_unacceptable:
        found = [row["user"] for row in audit.over_budget] or [
            names[audit.on_average.over_limits[0]]
        ]
        return (
            f"the truth could cost {found[0]} more than it has, so some types must report otherwise"
        )
    if audit.proof:
        return "no type gains anything"
    text = f"no gain was found, and any is at most {upper}{confidence}"
    if verdict == "truthful" or audit.clear_fault:
        return text
    return f"{text}. A verdict needs that under {TIGHT:.2%} of the mean type; try more --draws"


def _coalition(group: dict[str, Any]) -> str:
    terms = f"{'With' if group['side_payments'] else 'Without'} side payments"
    tried, groups = group["groups_tried"], group["groups"]
    scope = f" ({tried} of {groups:,} groups tried)" * (tried < groups)
    if not group["profitable"]:
        return f"{terms}, no group of {group['size']} was found that gains{scope}."
    gains = listing(map(interval, group["gains"]))
    if group["side_payments"]:
        gains = f"{interval(group['total_gain'])} in all"
    change = group["profit_change"]
    part = part_of(change.mean, group["profit"].mean - change.mean, signed=True)
    moves = dict(zip(group["members"], group["reports"], strict=True))
    if len(set(moves.values())) == 1:
        moves = {"Each": group["reports"][0]}
    plan = " ".join(f"{user} reports {move}." for user, move in moves.items())
    return (
        f"{terms}, {listing(group['members'])} can gain {gains} a round{scope}. {plan} "
        f"Profit then changes by {interval(change)}{part}."
    )


def _disguise(disguise: dict[str, Any]) -> str:
    if not disguise["profitable"]:
        return f"No gain from {disguise['kind']} was found ({disguise['users_tried']} users tried)."
    best = disguise["best_type"]
    if not best["profitable"]:
        opening = f"With {disguise['kind']}, {disguise['user']}"
    else:
        kept = best["kept"].mean
        part = f", or {best['gain'].mean / kept:.0%} of what it keeps" if kept > 0 else ""
        opening = (
            f"With {disguise['kind']}, {disguise['user']} of type {best['type']:.4g} gains "
            f"{interval(best['gain'])} a round{part} ({claim_text(disguise)}), and profit changes "
            f"by {interval(best['profit_change'])}. Over all its types, it"
        )
    return (
        f"{opening} gains {interval(disguise['gain'])} a round, and profit changes by "
        f"{interval(disguise['profit_change'])}. Each identity has the real user's prior."
    )


def claim_text(disguise: dict[str, Any]) -> str:
    def contents(claim: list[str]) -> str:
        return "{" + ", ".join(claim) + "}" if len(claim) <= 5 else f"{len(claim)} contents"

    pairs = zip(disguise["claims"], disguise["reports"], strict=True)
    return "; ".join(f"claims {contents(claim)} and reports {move}" for claim, move in pairs)
