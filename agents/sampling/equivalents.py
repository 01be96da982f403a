"""Certainty equivalents from draws of money, with their standard errors."""

import numpy as np

from cachebid.mechanism import Preferences
from cachebid.mechanism.arrays import Floats

from .draws import REPLICATES
from .estimates import Sums


def certainty_equivalents(preferences: Preferences, money: Floats) -> Sums:
    """Of each column of `money` [draws, columns]. They subtract like any `Sums` on those draws.

    A certainty equivalent is no mean, so its error comes from leaving out one replicate at a time.
    """
    if preferences.is_neutral:
        return Sums.of(money)

    def equivalents(weights: Floats, amounts: Floats) -> Floats:
        return preferences.certainty_equivalents(weights[:, None] / weights.sum(), amounts)

    parts = [money[first::REPLICATES] for first in range(min(REPLICATES, len(money)))]
    counts = np.array([len(part) for part in parts], dtype=float)
    by_replicate = np.array([equivalents(np.ones(len(part)), part) for part in parts])
    whole, departures = equivalents(counts, by_replicate), np.zeros(by_replicate.shape)
    if len(parts) > 1:
        rest = np.array(
            [equivalents(counts * kept, by_replicate) for kept in 1 - np.eye(len(parts))]
        )
        departures = (len(parts) - 1) * (counts @ rest / counts.sum() - rest)
    return Sums(counts[:, None] * (whole + departures), counts)
