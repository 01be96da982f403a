"""The rules of users who are only roughly rational, as in `logit:0.05` and `level:2`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from cachebid.mechanism import InputError

MOST_LEVELS = 100


@dataclass(frozen=True)
class Logit:
    """Reports have a density in proportion to exp(expected utility / noise)."""

    noise: float  # in money


@dataclass(frozen=True)
class Level:
    """Level 0 tells the truth, and level k best-responds to everyone at level k − 1."""

    level: int


Imperfect = Logit | Level


class Misfit(NamedTuple):
    """How far a user's play is from what its rule asks."""

    gain: float  # in money
    excess: float  # in units of what is tolerated


def worst(misfits: list[Misfit]) -> Misfit:
    return max(misfits, key=lambda own: own.excess, default=Misfit(0.0, 0.0))


def read_rule(name: str) -> Imperfect | None:
    """Return None for any other name. The number may be named, as in `logit:noise=0.05`."""
    kind, _, number = name.partition(":")
    if kind == "logit":
        if not 0 < (noise := _number(number.removeprefix("noise="))) < math.inf:
            raise InputError(f"{name!r} needs a noise above 0, in money, as in logit:0.05")
        return Logit(noise)
    if kind == "level":
        if (level := _number(number.removeprefix("level="))) not in range(MOST_LEVELS + 1):
            raise InputError(
                f"{name!r} needs a whole number from 0 to {MOST_LEVELS}, as in level:2"
            )
        return Level(int(level))
    return None


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
