"""Which mechanism ends ahead, as far as the repeats can tell."""

from cachebid.agents.sampling import student
from cachebid.mechanism.arrays import Floats

from ..harness.results.wording import listing, with_interval
from ..harness.workers.repeats import between_repeats


def ranking_text(figure: str, by_mechanism: dict[str, Floats]) -> str:
    """From each one's figure in two repeats or more. All met the same types, so gaps pair up."""
    first, *others = sorted(by_mechanism, key=lambda name: -by_mechanism[name].mean())
    best = by_mechanism[first]
    gaps = {name: between_repeats(best - by_mechanism[name]) for name in others}
    rounding = 1e-9 * max(abs(own).max() for own in by_mechanism.values())
    behind = {
        name: f"{with_interval(gap.mean, gap.stderr, best.size)} lower under {name}"
        for name, gap in gaps.items()
        if gap.mean > student(best.size) * gap.stderr + rounding
    }
    if len(behind) == len(others):
        lead = f"Of these mechanisms, {figure} ends highest under {first}."
        return f"{lead} It is {listing(behind.values())}."
    level = [first, *(name for name in others if name not in behind)]
    text = f"These repeats cannot tell whether {figure} ends highest under {' or '.join(level)}."
    return text + f" Against {first}, it is {listing(behind.values())}." if behind else text
