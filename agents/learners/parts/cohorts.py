"""What a learner is told about its users."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachebid.agents.sampling.ranks import type_changes, types_at
from cachebid.agents.strategies import Strategy
from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.families import TOP_TAIL
from cachebid.mechanism.priors.population import Priors

from .menus import interpolate_rows

MOST_EXACT_TYPES = 512  # a discrete prior with more is treated as a continuous one
# A thin lower tail rises at once, so a line from its very end would undervalue the lowest types.
_LOWEST_RANKS = (1e-8, 1e-7, 1e-6)


class Values(NamedTuple):
    """θ·t as a piecewise-linear function of the rank. Cohort c has the knots of row `kinds[c]`."""

    kinds: Ints
    ranks: Floats
    amounts: Floats

    def at(self, ranks: Floats) -> Floats:
        """Each cohort's values at its own row of `ranks`."""
        return interpolate_rows(ranks, self.ranks[self.kinds], self.amounts[self.kinds])


@dataclass(frozen=True)
class Cohorts:
    """Groups of users who are alike, and so learn as one."""

    users: Ints  # every member
    rows: Ints  # the cohort of each
    priors: Priors  # these five are by cohort
    starts: Sequence[Strategy]
    lows: Floats
    highs: Floats
    small_losses: Floats  # that are not worth moving for
    rng: np.random.Generator
    quality: float
    crowded: bool  # whether contents have audiences so large that curves are smooth

    def starting_reports(self, ranks: Floats) -> Floats:
        """[cohorts, ranks]"""
        played: dict[tuple[int, Prior], Floats] = {}
        for start, prior in zip(self.starts, self.priors, strict=True):
            if (id(start), prior) not in played:
                played[id(start), prior] = start.play(types_at(prior, ranks), ranks)
        pairs = zip(self.starts, self.priors, strict=True)
        return np.array([played[id(start), prior] for start, prior in pairs], dtype=float)

    def values_at(self, ranks: Floats) -> Floats:
        """θ·t, as [cohorts, ranks]."""
        types = np.array([types_at(prior, ranks) for prior in self.priors.distinct])
        return self.quality * types[self.priors.kind]

    @cached_property
    def values(self) -> Values:
        detail = 256 if len(self.priors.distinct) <= 100 else 32
        knots = [_knots(prior, detail) for prior in self.priors.distinct]
        size = max(own.shape[1] for own in knots)
        padded = np.stack([own.take(np.arange(size), axis=1, mode="clip") for own in knots], axis=1)
        return Values(self.priors.kind, padded[0], self.quality * padded[1])


def _knots(prior: Prior, detail: int) -> Floats:
    """Ranks and types. A change of type has two knots, so that the jump is exact."""
    changes = type_changes(prior, MOST_EXACT_TYPES)
    if changes is not None:
        return np.array([changes.repeat(2)[1:-1], np.repeat(np.asarray(prior.atoms), 2)])
    tails = 1 - np.geomspace(TOP_TAIL, 0.2, detail // 2), np.geomspace(1e-5, 0.03, detail // 8)
    ranks = np.unique(np.concatenate([np.linspace(0, 1, detail + 1), *tails, _LOWEST_RANKS]))
    return np.array([ranks, types_at(prior, ranks)])
