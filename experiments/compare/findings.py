"""What a comparison found beside its decision, in words."""

from cachebid.agents.sampling import Sums

from ..harness.results.behaviour_wording import population_text, utilities_by_behaviour
from ..harness.results.output import Findings
from ..harness.results.settlement_wording import assumed, caveats, wide_error
from ..harness.results.wording import amount, interval, listing, part_of, percent, with_interval
from .measure import Comparison

_MOST_IN_THE_ANSWER = 2  # mechanisms under which users leave the truth


def details(found: Comparison) -> Findings:
    findings = Findings(details=[*_idle(found), *_discrimination(found), *_surcharges(found)])
    if found.population.is_mixed:
        findings.answer.append(population_text(found.population.doings))
    findings.answer += found.remarks
    findings += _incentives(found)
    findings.details += _safety(found)
    if found.users.size < found.market.n_users:
        findings.details.append(
            f"The figures by user and by segment are for a random {found.users.size:,} of the "
            f"{found.market.n_users:,} users."
        )
    if found.population.is_mixed:
        findings.details.append("Only the gains of those who learn count as regret.")
        findings += utilities_by_behaviour(found.behaviours())
    return findings


def _idle(found: Comparison) -> list[str]:
    idle = [name for name in found.plays if not found.caches(name)]
    if not 0 < len(idle) < len(found.plays):
        return []
    return [f"Nothing is ever cached under {listing(idle)}."]


def _discrimination(found: Comparison) -> list[str]:
    """How much of the auction's lead needs no auction."""
    auction, single, several = "optimal-exclusion", "posted-price", "segment-price"
    if not {auction, single, several} <= found.plays.keys():
        return []
    lead, part = found.lead(auction, single), found.lead(several, single)
    if len(found.market.beliefs.distinct) == 1 or not lead.is_above(0):
        return []
    return [
        f"{auction} earns {interval(lead)} a round more than {single}. Of that, {interval(part)} "
        f"needs no auction: {several} earns it by charging each segment its own price."
    ]


def _surcharges(found: Comparison) -> list[str]:
    return [
        f"{name} earns {interval(more)} a round more than the textbook rule, second-price. It "
        "never charges less than a user's lowest possible type, and rounds between discrete types."
        for name, more in found.surcharges.items()
        if more.is_above(0)
    ]


def _safety(found: Comparison) -> list[str]:
    """What it costs to be proof against groups."""
    safe = [name for name in found.plays if name.partition(":")[0] == "cost-sharing"]
    others = [name for name in found.plays if name not in safe]
    if not others or found.market.preferences.has_budgets:  # the proof needs the truth
        return []
    other = "optimal" if "optimal" in others else found.ranking(others).leaders[0]
    theirs, findings = found.plays[other].played, []
    for name in safe:
        own = found.plays[name].played
        findings.append(
            f"Under {name}, no group can gain without side payments. For that safety, profit is "
            f"{_apart(own.profit - theirs.profit)} than under {other}, and welfare "
            f"{_apart(own.welfare - theirs.welfare)}."
        )
    return findings


def _apart(difference: Sums) -> str:
    gap = difference.estimate()
    return f"{with_interval(abs(gap.mean), gap.stderr)} {'higher' if gap.mean > 0 else 'lower'}"


def _incentives(found: Comparison) -> Findings:
    settlements = {name: play.settlement for name, play in found.plays.items()}
    findings = Findings()
    honest = [name for name, own in settlements.items() if own.converged and not own.iterations]
    if honest and any(settlements[name].users_checked for name in honest):
        most = max(settlements[name].regret for name in honest)
        size = f"more than {amount(most)} a round" if most else "anything"
        who = "learner" if found.population.is_mixed else "user"
        findings.details.append(
            f"No {who} gained {size} by misreporting under {listing(honest)}. That is acting "
            "alone, and on average; `cachebid audit` also tries groups, and single auctions."
        )
    changes = [text for name in settlements if (text := _against_the_truth(found, name))]
    findings += Findings(changes[:_MOST_IN_THE_ANSWER], details=changes[_MOST_IN_THE_ANSWER:])
    for name, settlement in settlements.items():
        findings.warnings += caveats(name, settlement, found.market)
        findings.details += wide_error(
            name, settlement, found.profit(name).estimate(), found.market
        )
    return findings + Findings(details=assumed(settlements.items()))


def _against_the_truth(found: Comparison, name: str) -> str:
    """Say how the profit differs from what truthful users would bring, if these are not."""
    play = found.plays[name]
    settlement, before, after = play.settlement, play.truthful.profit, play.played.profit
    if settlement.iterations and settlement.users_checked:
        cause = "users gain by misreporting"
        if (over := play.truthful.over_budget[0].estimate()).mean > 0:
            often = percent(over.mean, over.stderr)
            cause = f"the truth would cost a user over its budget in {often} of its rounds"
        change = part_of(float(after.means - before.means), float(before.means), signed=True)
        others = " Other equilibria may exist." if settlement.converged else ""
        return (
            f"Under {name} {cause}, and profit goes from {interval(before)} if they were truthful "
            f"to {interval(after)} a round{change}.{others}"
        )
    if settlement.misfit and before.means > 0:
        return (
            f"Under {name}, these users leave the provider {after.means / before.means:.0%} of "
            f"what truthful ones would: {interval(after)} a round against {interval(before)}."
        )
    return ""
