"""What a mechanism decides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """What a mechanism decides, for each draw.

    A user whose share is less than what is cached of its interests gets that part of each.
    """

    allocation: Floats  # [draws, contents]: the cached fraction p of each content
    shares: Floats  # [draws, users]: how many of its requests each user is served
    payments: Floats  # [draws, users]


@dataclass(frozen=True)
class OutcomeBySize(Outcome):
    """Each user takes what is cached of its interests up to some transfer, and nothing larger."""

    largest_sizes: Floats  # [draws, users]
    volumes: Floats  # [draws, users]: what the requests that are served move


def joined_outcome(parts: Sequence[Outcome]) -> Outcome:
    """The draws of all the parts, in their order."""
    kind = type(parts[0]) if len(set(map(type, parts))) == 1 else Outcome
    names = kind.__dataclass_fields__
    return kind(*(np.vstack([getattr(part, name) for part in parts]) for name in names))
