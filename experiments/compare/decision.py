"""What a manager reads first: which mechanism earns most, by how much, and at whose cost."""

from cachebid.agents.sampling import Estimate

from ..harness.results.warnings import dropped_text, fault_text
from ..harness.results.wording import interval, listing, percent, terms_text, with_interval
from .measure import Comparison


def decision(found: Comparison) -> list[str]:
    """Any reason not to trust the rest comes first."""
    return [*_warnings(found), *_verdict(found)]


def _warnings(found: Comparison) -> list[str]:
    warnings = found.population.warnings()
    warnings += fault_text(play.clear_fault for play in found.plays.values())
    warnings += [
        f"WARNING: {name} is {verdict}, so it does not compare fairly; see cachebid audit."
        for name, verdict in found.faults.items()
    ]
    warnings += dropped_text([name for name, play in found.plays.items() if play.has_dropped])
    if found.unfinished:
        warnings.append(f"The run was interrupted, so it leaves out {listing(found.unfinished)}.")
    return warnings


def _verdict(found: Comparison) -> list[str]:
    plays, baseline = found.plays, found.baseline
    if not any(map(found.caches, plays)):
        return ["Nothing was worth caching under any of these mechanisms."]
    if len(plays) == 1:
        earnings = f"As played, {baseline} earns {interval(found.profit(baseline))}"
        return [f"{earnings}{_terms(found, baseline)}."]
    settled = [name for name, play in plays.items() if play.settlement.converged] or list(plays)
    leaders = found.leaders(settled)
    opening = "As played" if len(settled) == len(plays) else "Where play settled"
    text = f"{opening}, {_earn_most(found, leaders)}"
    if baseline not in leaders:
        text += f", which is {interval(found.lead(leaders[0]))} more than {baseline}"
    findings = [f"{text}."]
    serving = [name for name in settled if found.caches(name) and not plays[name].excludes]
    if serving and all(plays[name].excludes for name in leaders):
        others = _earn_most(found, found.leaders(serving))
        findings.append(f"That takes turning users away. Of those that serve everyone, {others}.")
    if rivals := [name for name in settled if name != baseline]:
        findings += _switch(found, found.leaders(rivals)[0], baseline in leaders)
    return findings


def _earn_most(found: Comparison, names: list[str]) -> str:
    profit = interval(found.profit(names[0]))
    if len(names) == 1:
        return f"{names[0]} earns most: {profit}{_terms(found, names[0])}"
    return f"{listing(names)} earn most, with no measurable difference: {profit}"


def _terms(found: Comparison, name: str) -> str:
    text = terms_text(found.plays[name].terms)
    return f" ({text})" if text and ":" not in name else ""


def _switch(found: Comparison, name: str, is_runner_up: bool) -> list[str]:
    """What changes for users and for traffic, from the baseline to the best of the others."""
    gains = found.gains[name]
    before, after = found.plays[found.baseline].played, found.plays[name].played
    change = found.change(before.user_utility, after.user_utility)
    text = f"Moving from {found.baseline} to {name}"
    if is_runner_up:
        text += f", the best of the rest, changes profit by {_signed(found.lead(name))} and"
    if gains.has_sure_loser:
        text += f" leaves {_percent(gains.worse_off())} of the users worse off."
        if found.market.n_requests != found.market.interests.nnz:  # so there are weights
            text += f" They make {_percent(gains.losers_part_of_requests())} of the requests."
    else:
        text += " leaves no user measurably worse off."
    text += f" The mean user's utility changes by {_signed(change)} a round."
    segments = gains.segment_table()
    worst = segments.loc[segments.gain.idxmin()]
    loss = Estimate(-worst.gain, worst.gain_stderr)
    if len(segments) > 1 and loss.is_above(0):
        who = f"Each user in “{worst.segment}”" if worst.users > 1 else f"“{worst.segment}”"
        text += f" {who} loses most: {interval(loss)}{' on average' * int(worst.users > 1)}."

    hits = [_percent(own.served.estimate()) for own in (before, after)]
    traffic = f"The hit ratio {_goes(*hits)}"
    if found.sizes_matter:
        saved = [interval(own.backhaul_saved) for own in (before, after)]
        traffic += f", and the backhaul saved {_goes(*saved)}"
    return [text, f"{traffic}."]


def _goes(before: str, after: str) -> str:
    return f"stays at {before}" if before == after else f"goes from {before} to {after}"


def _percent(part: Estimate) -> str:
    return percent(part.mean, part.stderr)


def _signed(change: Estimate) -> str:
    return "+" * (change.mean > 0) + with_interval(change.mean, change.stderr)
