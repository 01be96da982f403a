"""What a manager reads first: which mechanism earns most, by how much, and at whose cost."""

from ..harness.results.gains_wording import describe_move
from ..harness.results.output import Findings
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.results.wording import interval, listing, terms_text
from .measure import Comparison


def decision(found: Comparison) -> Findings:
    """Return the verdict, and any reason not to trust it."""
    return Findings(warnings=_warnings(found)) + _verdict(found)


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


def _verdict(found: Comparison) -> Findings:
    plays, baseline = found.plays, found.baseline
    if not any(map(found.caches, plays)):
        return Findings(["Nothing was worth caching under any of these mechanisms."])
    if len(plays) == 1:
        earnings = f"As played, {baseline} earns {interval(found.profit(baseline))} a round."
        return Findings([earnings + _terms(found, baseline)])
    settled = [name for name, play in plays.items() if play.settlement.converged] or list(plays)
    ranking = found.ranking(settled)
    opening = "As played" if len(settled) == len(plays) else "Where play settled"
    answer = [f"{opening}, {ranking.verdict(baseline)}.{_terms(found, ranking.leaders[0])}"]
    serving = [name for name in settled if found.caches(name) and not plays[name].excludes]
    if serving and all(plays[name].excludes for name in ranking.leaders):
        others = found.ranking(serving).verdict(baseline)
        answer.append(f"That takes turning users away. Of those that serve everyone, {others}.")
    if not (rivals := [name for name in settled if name != baseline]):
        return Findings(answer)
    best = found.ranking(rivals).leaders[0]
    return Findings(answer) + describe_move(found.gains[best], baseline, best)


def _terms(found: Comparison, name: str) -> str:
    text = terms_text(found.plays[name].terms)
    return f" The terms of {name} are: {text}." if text and ":" not in name else ""
