"""From a seed in any form that Mesa takes, to the whole number that types are drawn by."""

from collections.abc import Sequence
from types import EllipsisType

import numpy as np

from cachebid.mechanism import InputError

#: An ellipsis is a seed that was not given, since None asks for fresh entropy.
Seed = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | EllipsisType
    | None
)

_SEEDS = 2**32


def read_seed(seed: Seed, rng: Seed) -> tuple[int, int | np.random.Generator]:
    """That number, and what to give Mesa as its `rng`."""
    given = [own for own in (seed, rng) if own is not ... and own is not None]
    if len(given) == 2:
        raise InputError("give either seed or rng, and not both")
    if not given:
        number = 0 if seed is rng is ... else int(np.random.default_rng().integers(_SEEDS))
        return number, number
    (source,) = given
    if isinstance(source, int | float | np.number):
        if not 0 <= source < np.inf:
            raise InputError(f"the seed must not be negative, but is {source}")
        return int(source), int(source)
    try:
        generator = np.random.default_rng(source)
    except (TypeError, ValueError):
        cause = f"a whole number, a NumPy generator or None (found {source!r:.40})"
        raise InputError(f"the seed should be {cause}") from None
    return int(generator.integers(_SEEDS)), generator


def repeat_seed(seed: int, repeat: int) -> int:
    """Repeat 0 has the seed itself, and no two seeds below 2³² share a repeat."""
    return seed + _SEEDS * repeat
