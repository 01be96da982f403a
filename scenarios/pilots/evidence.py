"""What a pilot shows of users' values."""

import zlib
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints


class Brackets(NamedTuple):
    """Each value lies from its low up to its high, which is the low itself if it is known."""

    lows: Floats
    highs: Floats  # infinite where nothing bounds it
    weights: Floats


class Observed(NamedTuple):
    """Points of the distribution function, each with the number of answers that it rests on."""

    values: Floats
    shares_below: Floats
    counts: Floats


class Evidence(Protocol):
    noun: ClassVar[str]

    @property
    def size(self) -> int:
        """The number of its rows."""

    def by_row(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest value that each row allows."""

    def brackets(self) -> Brackets:
        """Return the likeliest distribution of values, with no family assumed."""

    def observed(self) -> Observed:
        """Return the points that a fit should follow."""

    def unseen(self, family: str | None) -> str:
        """Say what it could not show, and what is assumed in its place."""

    def resampled(self, number: int) -> "Evidence":
        """Return as many rows, drawn from its own with replacement."""


def rows_drawn_again(rows: Floats, number: int) -> Ints:
    """Return the places of one resample, in order. The rows seed it, so pilots share no luck."""
    rng = np.random.default_rng([number, zlib.crc32(rows.tobytes())])
    return np.sort(rng.integers(rows.size, size=rows.size))
