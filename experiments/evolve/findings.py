"""The evolution of behaviours, in words."""

import numpy as np

from cachebid.agents.sampling import student
from cachebid.mechanism.arrays import Flags, Floats

from ..harness.results.behaviour_wording import explained
from ..harness.results.output import Findings
from ..harness.results.warnings import repeat_warnings
from ..harness.results.wording import listing, percent, with_interval
from ..harness.workers.jobs import Row
from ..harness.workers.repeats import between_repeats
from .fates import Fates

_RARE = 0.01  # a smaller share has died out
_SLIGHT = 1e-4  # of the mean value: a tenth of the usual tolerance for regret
_SAME_END = 0.1  # in every share
_AT_REST = 0.002  # the most that a share then moves, in the last tenth of the generations


def describe(fates: list[Fates], rows: dict[str, list[Row]]) -> Findings:
    findings, plan = Findings(warnings=repeat_warnings(rows)), fates[0].plan
    honest = np.array([behaviour.is_honest for behaviour in plan.behaviours])
    labels = _Labels(fates[0].names)
    for own in fates:
        profit = f"profit ends at {_figure(own.final_profits[:, 0])} a round"
        findings.answer.append(f"Under {own.mechanism}, {_ending(own, 0, labels)}, and {profit}.")
        findings.answer += _honesty(own, honest, labels) if honest.any() else []
        findings += Findings(warnings=_unrest(own)) + _other_starts(own, labels)
    if not honest.any():
        findings.details.append("To see whether honesty survives, add truthful to the behaviours.")
    findings.warnings += _limits(fates)
    return findings


class _Labels:
    """Names the behaviours, and explains each the first time."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._seen = names, set[int]()

    def __getitem__(self, number: int) -> str:
        is_known = number in self._seen
        self._seen.add(number)
        return self._names[number] if is_known else explained(self._names[number])


def _limits(fates: list[Fates]) -> list[str]:
    findings, plan = [], fates[0].plan
    if any(own.has_memory for own in fates):
        findings.append(
            f"Agents with a memory start afresh in each game of {plan.rounds:,} rounds, so their "
            "payoffs include the cost of learning. Longer --rounds may favour them."
        )
    if fates[0].has_limits:
        loss = "a round that does" if fates[0].has_memory else "a type whose report ever could"
        findings.append(
            f"Payoffs are not plain money, since users cannot accept every outcome. For going "
            f"beyond a budget or a wealth, {loss} forfeits all that the user has at stake."
        )
    if answering := [own.name for own in plan.behaviours if own.answers_others]:
        findings.append(
            f"Users who play {listing(answering)} revise a little in each generation. How close "
            "they come to equilibrium was not checked."
        )
    if fates[0].repeats == 1:
        findings.append("One repeat gives no error; ask for more with --repeats.")
    return findings


def _ending(fates: Fates, path: int, labels: _Labels) -> str:
    ends = fates.ends[:, path]
    winners = np.where(ends.max(axis=1) > 1 - _RARE, ends.argmax(axis=1), -1)
    won = {k: int((winners == k).sum()) for k in range(len(fates.names)) if k in winners}
    if len(won) > 1:
        parts = listing(f"{labels[k]} takes over in {count}" for k, count in won.items())
        return f"the {fates.repeats} repeats disagree: {parts}"
    has_rivals = np.count_nonzero(fates.plan.starts[path]) > 1
    if won and (winners >= 0).all() and has_rivals and not (path == 0 and _growing(fates)):
        return f"{labels[next(iter(won))]} takes over"
    living = [k for k in np.argsort(-ends.mean(axis=0)) if ends[:, k].mean() >= _RARE]
    return listing(f"{labels[k]} ends with {_share(ends[:, k])}" for k in living)


def _honesty(fates: Fates, honest: Flags, labels: _Labels) -> list[str]:
    share = fates.ends[:, 0, honest].sum(axis=1)
    if not fates.plan.starts[0, honest].any():
        verdict = "Nobody starts honest"
    elif not fates.plan.starts[0, ~honest].any():
        verdict = "Everybody starts honest, so honesty has no rival"
    elif (share < _RARE).any() and _trend(fates, honest) > 0:
        verdict = "Honesty is rare, but its share is still growing"
    elif (share < _RARE).all():
        verdict = "Honesty dies out"
    elif (share < _RARE).any():
        verdict = f"Honesty dies out in {(share < _RARE).sum()} of the {fates.repeats} repeats"
    elif (share < 1 - _RARE).all() and _trend(fates, honest) < 0:
        verdict = "Honesty has survived so far, but its share is still falling"
    else:
        verdict = "Honesty survives"

    own = int(honest.argmax())
    gains = fates.among_one[:, own] - fates.among_one[:, own, [own]]
    best = int(gains.mean(axis=0).argmax())
    if _sign(gains[:, best], fates.value_scale) > 0:
        gain = _figure(gains[:, best])
        return [f"{verdict}. Among honest users, one would gain {gain} a round by {labels[best]}."]
    return [f"{verdict}. Among honest users, no behaviour here was found to earn more."]


def _growing(fates: Fates) -> list[str]:
    ends, each = fates.ends[:, 0].mean(axis=0), np.eye(len(fates.names), dtype=bool)
    return [
        name
        for name, end, own in zip(fates.names, ends, each, strict=True)
        if end < 1 - _RARE and fates.plan.starts[0, own] > 0 and _trend(fates, own) > 0
    ]


def _unrest(fates: Fates) -> list[str]:
    growing = _growing(fates)
    if not growing:
        return []
    return [
        f"Under {fates.mechanism} the shares are not at rest, since {listing(growing)} still "
        f"{'earn' if growing[1:] else 'earns'} more than the average user. Try more --generations."
    ]


def _other_starts(fates: Fates, labels: _Labels) -> Findings:
    """Only shares that are at rest can be said to end apart."""
    if _growing(fates):
        return Findings()
    opening = f"Under {fates.mechanism}"
    ends, starts = fates.ends.mean(axis=0), fates.plan.starts
    gaps = np.abs(ends - ends[0]).max(axis=1)
    moves = fates.ends - fates.shares[:, -1 - max(fates.shares.shape[1] // 10, 1)]
    least = np.maximum(np.apply_along_axis(_half_interval, 0, moves), _AT_REST)
    is_far, is_moving = gaps > _SAME_END, (np.abs(moves.mean(axis=0)) > least).any(axis=1)
    findings, others = [], len(starts) - 1
    if (is_apart := is_far & ~is_moving).any():
        path = int((gaps * is_apart).argmax())
        parts = zip(fates.names, starts[path], strict=True)
        start = listing(f"{own:.0%} {name}" for name, own in parts)
        findings.append(
            f"{opening} the start matters: the shares end elsewhere from {is_apart.sum()} of "
            f"{others} others. From {start}, {_ending(fates, path, labels)}."
        )
    if count := int((is_far & is_moving).sum()):
        findings.append(
            f"{opening}, from {count} of {others} other starts, the shares are not yet at rest. "
            "Try more --generations."
        )
    if findings:
        return Findings(warnings=findings)
    return Findings(
        details=[f"{opening}, the {others} other starts end with much the same shares."]
    )


def _trend(fates: Fates, behaviours: Flags) -> int:
    """Whether these earn more than the average user in the last generations, or less."""
    payoffs = fates.last_payoffs
    average = (payoffs * fates.ends[:, 0]).sum(axis=1) / fates.ends[:, 0].sum(axis=1)
    lead = payoffs[:, behaviours].mean(axis=1) - average
    return _sign(lead, fates.value_scale)


def _sign(by_repeat: Floats, value_scale: float) -> int:
    """Of the mean gain, if its 95% interval leaves out 0 and it is worth mentioning."""
    found = between_repeats(by_repeat)
    is_clear = abs(found.mean) > max(_half_interval(by_repeat), _SLIGHT * value_scale)
    return int(np.sign(found.mean)) if is_clear else 0


def _half_interval(by_repeat: Floats) -> float:
    """Nothing, for a single repeat."""
    count = len(by_repeat)
    return student(count) * between_repeats(by_repeat).stderr if count > 1 else 0.0


def _figure(by_repeat: Floats) -> str:
    found = between_repeats(by_repeat)
    return with_interval(found.mean, found.stderr, by_repeat.size)


def _share(by_repeat: Floats) -> str:
    found = between_repeats(by_repeat)
    return percent(found.mean, found.stderr, by_repeat.size)
