"""The ranges that `optimize` is given."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cachebid.mechanism import InputError

from ..optimum.peaks import SCAN
from ..optimum.ranges import Range
from .spans import Span
from .study import Study

Ranges = dict[str, Range]
_EXAMPLES = "such as mechanism.reserve=0:1 or capacity=1%:50%"


def read_ranges(over: Mapping[str, Any] | str | Iterable[str]) -> Ranges:
    """From a dict of (low, high) or (low, high, step), or from texts as on the command line."""
    if isinstance(over, Mapping):
        pairs = list(over.items())
    else:
        texts = over if isinstance(over, list | tuple) else [over]
        pairs = [
            (key.strip(), ends) for key, _, ends in (str(own).rpartition("=") for own in texts)
        ]
    if not 1 <= len(pairs) <= max(SCAN):
        cause = f"name from 1 to {max(SCAN)} keys (found {len(pairs)})"
        raise InputError(f"over: {cause}, {_EXAMPLES}")
    ranges: Ranges = {}
    for key, ends in pairs:
        if not (key and isinstance(key, str)):
            raise InputError(f"over: expected KEY=LOW:HIGH, {_EXAMPLES} (found {ends!r:.60})")
        if key in ranges:
            raise InputError(f"over: {key} is given twice")
        ranges[key] = _range(key, ends)
    return ranges


def _range(key: str, given: Any) -> Range:
    def refusal(cause: str) -> InputError:
        return InputError(f"over: {key} {cause} (found {given!r:.60})")

    try:
        span = Span.read(given)
    except ValueError as error:
        raise refusal(str(error)) from None
    low, high, step = (
        float(span.first),
        float(span.last),
        None if span.step is None else float(span.step),
    )
    if not low < high:
        raise refusal("needs its low end first, and a higher one after it")
    if step is not None and not 0 < step <= high - low:
        raise refusal("needs a step that is positive, and no longer than the range")
    if step:  # the last step that fits
        high = float(f"{low + step * math.floor((high - low) / step + 1e-9):.12g}")
    return Range(low, high, step, span.unit)


def as_text(own: Range) -> str:
    """As on the command line."""
    numbers = [own.low, own.high, *filter(None, [own.step])]
    return ":".join(f"{number:.15g}{own.unit}" for number in numbers)


def with_whole_steps(ranges: Ranges, study: Study) -> Ranges:
    """A key that takes two whole numbers but not the one between, such as a count, goes by ones."""
    whole = {
        key: replace(own, step=1.0)
        for key, own in ranges.items()
        if not (own.step or own.unit or own.low % 1 or own.high % 1)
    }
    middle = {key: own.as_given(own.value_at(0.5)) for key, own in (ranges | whole).items()}

    def takes_only_whole(key: str) -> bool:
        def builds(step: float) -> bool:
            return study.can_build(middle | {key: whole[key].as_given(float(middle[key]) + step)})

        return builds(0) and any(builds(side) and not builds(side / 2) for side in (-1, 1))

    return ranges | {key: own for key, own in whole.items() if takes_only_whole(key)}
