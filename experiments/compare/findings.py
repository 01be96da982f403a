"""What a comparison found beside its decision, in words."""

from cachebid.agents.sampling import Sums

from ..harness.results.behaviour_wording import population_text, utilities_by_behaviour
from ..harness.results.settlement_wording import assumed, limits, shortfall, wide_error
from ..harness.results.wording import amount, interval, listing, percent, with_interval
from .measure import Comparison


def details(found: Comparison) -> list[str]:
    findings = [*_idle(found), *_discrimination(found), *_surcharges(found)]
    findings += [*_incentives(found), *_safety(found)]
    if found.users.size < found.market.n_users:
        findings.append(
            f"The figures by user and by segment are for a random {found.users.size:,} of the "
            f"{found.market.n_users:,} users."
        )
    if found.population.is_mixed:
        users = population_text(found.population.doings)
        findings.append(f"{users} Only the gains of those who learn count as regret.")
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
        f"{auction} earns {interval(lead)} more than {single}. Of that, {interval(part)} needs no "
        f"auction: {several} earns it by charging each segment its own price."
    ]


def _surcharges(found: Comparison) -> list[str]:
    return [
        f"{name} earns {interval(more)} more than the textbook rule, second-price. It never "
        "charges less than a user's lowest possible type, and rounds between discrete types."
        for name, more in found.surcharges.items()
        if more.is_above(0)
    ]


def _safety(found: Comparison) -> list[str]:
    """What it costs to be proof against groups."""
    safe = [name for name in found.plays if name.partition(":")[0] == "cost-sharing"]
    others = [name for name in found.plays if name not in safe]
    if not others or found.market.preferences.has_budgets:  # the proof needs the truth
        return []
    other = "optimal" if "optimal" in others else found.leaders(others)[0]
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


def _incentives(found: Comparison) -> list[str]:
    settlements = {name: play.settlement for name, play in found.plays.items()}
    findings = []
    honest = [name for name, own in settlements.items() if own.converged and not own.iterations]
    if honest and any(settlements[name].users_checked for name in honest):
        most = max(settlements[name].regret for name in honest)
        size = f"more than {amount(most)}" if most else "anything"
        who = "learner" if found.population.is_mixed else "user"
        findings.append(
            f"No {who} gained {size} by misreporting under {listing(honest)}. That is acting "
            "alone, and on average; `cachebid audit` also tries groups, and single auctions."
        )
    for name, settlement in settlements.items():
        if settlement.iterations and settlement.users_checked:
            before, after = found.plays[name].truthful.profit, found.profit(name)
            change = f" ({after.means / before.means - 1:+.0%})" if before.means > 0 else ""
            others = " Other equilibria may exist." * settlement.converged
            over = found.plays[name].truthful.over_budget[0].estimate()
            cause = "users gain by misreporting, and"
            if over.mean > 0:
                often = percent(over.mean, over.stderr)
                cause = f"the truth would cost a user over its budget in {often} of its rounds, and"
            findings.append(
                f"Under {name} {cause} profit goes from "
                f"{interval(before)} if they were truthful to {interval(after)}{change}.{others}"
            )
        elif settlement.misfit and (truthful := found.plays[name].truthful.profit).means > 0:
            after = found.profit(name)
            findings.append(
                f"Under {name}, these users leave the provider {after.means / truthful.means:.0%} "
                f"of what truthful ones would: {interval(after)} against {interval(truthful)}."
            )
        if not settlement.converged:
            findings.append(
                f"Play under {name} did NOT converge, so its figures are not an equilibrium's: "
                + shortfall(settlement, found.market)
            )
        findings += limits(name, settlement, found.market)
        findings += wide_error(name, settlement, found.profit(name).estimate(), found.market)
    return findings + assumed(settlements.items())
