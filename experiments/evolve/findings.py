"""The evolution of behaviours, in words."""

import numpy as np

from cachebid.agents.sampling.estimates import student
from cachebid.mechanism.arrays import Flags, Floats

from ..harness.results.warnings import repeat_warnings
from ..harness.results.wording import listing, percent, with_interval
from ..harness.workers.jobs import Row
from ..harness.workers.repeats import between_repeats
from .fates import Fates

_RARE = 0.01  # a smaller share has died out
_SLIGHT = 1e-4  # of the mean value: a tenth of the usual tolerance for regret
_SAME_END = 0.1  # in every share
_CLOSING = 0.002  # of a share, in the last tenth of the generations


def describe(fates: list[Fates], rows: dict[str, list[Row]]) -> list[str]:
    findings, plan = repeat_warnings(rows), fates[0].plan
    honest = np.array([behaviour.is_honest for behaviour in plan.behaviours])
    for own in fates:
        findings.append(_outcome(own))
        findings += _honesty(own, honest) if honest.any() else []
        findings += [*_unrest(own), *_other_starts(own)]
    if not honest.any():
        findings.append("To see whether honesty survives, add truthful to the behaviours.")
    if any(own.has_memory for own in fates):
        findings.append(
            f"Agents with a memory start afresh in each game of {plan.rounds:,} rounds, so their "
            "payoffs include the cost of learning. Longer --rounds may favour them."
        )
    if answering := [own.name for own in plan.behaviours if own.answers_others]:
        findings.append(
            f"Users who play {listing(answering)} revise a little in each generation. How close "
            "they come to equilibrium was not checked."
        )
    if fates[0].repeats == 1:
        findings.append("One repeat gives no error; ask for more with --repeats.")
    return findings


def _outcome(fates: Fates) -> str:
    profit = _figure(fates.final_profits[:, 0])
    return f"Under {fates.mechanism}, {_ending(fates, 0)}, and profit ends at {profit}."


def _ending(fates: Fates, path: int) -> str:
    ends = fates.ends[:, path]
    winners = np.where(ends.max(axis=1) > 1 - _RARE, ends.argmax(axis=1), -1)
    won = {name: int((winners == k).sum()) for k, name in enumerate(fates.names) if k in winners}
    if len(won) > 1:
        parts = listing(f"{name} takes over in {count}" for name, count in won.items())
        return f"the {fates.repeats} repeats disagree: {parts}"
    if won and (winners >= 0).all():
        return f"{next(iter(won))} takes over"
    living = [k for k in np.argsort(-ends.mean(axis=0)) if ends[:, k].mean() >= _RARE]
    return listing(f"{fates.names[k]} ends with {_share(ends[:, k])}" for k in living)


def _honesty(fates: Fates, honest: Flags) -> list[str]:
    share = fates.ends[:, 0, honest].sum(axis=1)
    if not fates.plan.starts[0, honest].any():
        verdict = "Nobody starts honest"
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
        return [f"{verdict}. Among honest users, one would gain {gain} by {fates.names[best]}."]
    return [f"{verdict}. Among honest users, no behaviour here was found to earn more."]


def _unrest(fates: Fates) -> list[str]:
    ends, each = fates.ends[:, 0].mean(axis=0), np.eye(len(fates.names), dtype=bool)
    growing = [
        name
        for name, end, own in zip(fates.names, ends, each, strict=True)
        if end < 1 - _RARE and fates.plan.starts[0, own] > 0 and _trend(fates, own) > 0
    ]
    if not growing:
        return []
    return [
        f"The shares are not at rest, since {listing(growing)} still "
        f"{'earn' if growing[1:] else 'earns'} more than the average user. Try more --generations."
    ]


def _other_starts(fates: Fates) -> list[str]:
    """A path that is still closing in on the main start's end has not ended elsewhere."""
    shares, starts = fates.shares.mean(axis=0), fates.plan.starts
    gaps = np.abs(shares - shares[-1, 0]).max(axis=2)
    is_far, earlier = gaps[-1] > _SAME_END, gaps[-1 - max(len(gaps) // 10, 1)]
    is_closing = is_far & (gaps[-1] < earlier - _CLOSING)
    findings, others = [], len(starts) - 1
    if (is_apart := is_far & ~is_closing).any():
        path = int((gaps[-1] * is_apart).argmax())
        parts = zip(fates.names, starts[path], strict=True)
        start = listing(f"{own:.0%} {name}" for name, own in parts)
        findings.append(
            f"The start matters: the shares end elsewhere from {is_apart.sum()} of {others} "
            f"others. From {start}, {_ending(fates, path)}."
        )
    if is_closing.any():
        findings.append(
            f"From {is_closing.sum()} of {others} other starts, the shares are still on their way "
            "to this end. Try more --generations."
        )
    return findings or [f"The {others} other starts end with much the same shares."]


def _trend(fates: Fates, behaviours: Flags) -> int:
    """Whether these earn more than the average user in the last generations, or less."""
    payoffs = fates.last_payoffs
    average = (payoffs * fates.ends[:, 0]).sum(axis=1) / fates.ends[:, 0].sum(axis=1)
    lead = payoffs[:, behaviours].mean(axis=1) - average
    return _sign(lead, fates.value_scale)


def _sign(by_repeat: Floats, value_scale: float) -> int:
    """Of the mean gain, if its 95% interval leaves out 0 and it is worth mentioning."""
    found = between_repeats(by_repeat)
    is_clear = abs(found.mean) > max(student(by_repeat.size) * found.stderr, _SLIGHT * value_scale)
    return int(np.sign(found.mean)) if is_clear else 0


def _figure(by_repeat: Floats) -> str:
    found = between_repeats(by_repeat)
    return with_interval(found.mean, found.stderr, by_repeat.size)


def _share(by_repeat: Floats) -> str:
    found = between_repeats(by_repeat)
    return percent(found.mean, found.stderr, by_repeat.size)
