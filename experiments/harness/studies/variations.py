"""The values that a sweep gives to scenario keys."""

import contextlib
import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from cachebid.mechanism import InputError
from cachebid.scenarios.limits import MAX_SWEEP_POINTS, require_at_most

from ..results.record import plain
from .spans import Span

# Keys that are not part of the scenario:
MIX = "mix."  # the share of a behaviour
PARAMETER = "mechanism."
OF_BEHAVIOUR = "behaviour."  # a parameter of the behaviours in the mix

Variations = dict[str, list[Any]]


def read_variations(vary: Mapping[str, Iterable[Any]] | str | list[str]) -> Variations:
    """From a dict, or from texts as on the command line. A key given twice takes both's values."""
    if not isinstance(vary, Mapping):
        texts, vary = [vary] if isinstance(vary, str) else vary, {}
        for key, values in map(_variation, texts):
            vary[key] = [*vary.get(key, []), *values]
    variations = {key: _distinct(key, values) for key, values in vary.items()}
    if not variations:
        raise InputError("vary: name at least one key, such as quality=1,2,3")
    require_at_most(math.prod(map(len, variations.values())), MAX_SWEEP_POINTS, "points", "vary")
    return variations


def combinations(vary: Variations) -> Iterator[dict[str, Any]]:
    return (dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values()))


def _distinct(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    listed = plain(list(itertools.islice(values, MAX_SWEEP_POINTS + 1)))
    try:
        distinct = list({json.dumps(value): value for value in listed}.values())
    except TypeError:
        distinct = [None]
    if not distinct or None in distinct:
        raise InputError(f"vary: {key} needs one or more finite numbers, texts, lists or tables")
    return distinct


def _variation(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`, where each item is a TOML value, a bare word, or `first:last[:step]`."""
    parts = text.rpartition("=") if text.startswith(MIX) else text.partition("=")
    key, equals, listing = (part.strip() for part in parts)
    if not (key and equals and listing):
        example = "quality=1,2,3 or quality=1:5:0.5"
        raise InputError(f"--vary {text}: expected KEY=VALUES, such as {example}")
    if not re.search(r"\d:\d", listing):  # TOML would read 10:50:10 as a time of day
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return key, tomllib.loads(f"values = [{listing}]")["values"]
    return key, [value for item in listing.split(",") for value in _item(item.strip(), text)]


def _item(item: str, text: str) -> list[Any]:
    if not item:
        raise InputError(f"--vary {text}: a value is empty")
    if not re.fullmatch(r"[-+.\deE%]+(:[-+.\deE%]*)+", item):
        for parse in (int, float):
            try:
                return [parse(item)]
            except ValueError:
                continue
        return [item.strip("\"'")]
    try:
        first, last, step, unit, is_whole = Span.read(item)
        step = Decimal(1) if step is None else step
        if not float(step) or (last - first) * step < 0:
            raise ValueError("needs a step that leads from its first number to its last")
    except ValueError as error:
        raise InputError(f"--vary {text}: {item!r} is not a range, which {error}") from None
    count = int((last - first) / step) + 1
    require_at_most(count, MAX_SWEEP_POINTS, "points", f"--vary {text}")
    numbers = [first + k * step for k in range(count)]
    return [f"{own:g}{unit}" if unit else int(own) if is_whole else float(own) for own in numbers]
