"""Learning from one's own payoffs alone."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from .base import Pace
from .by_type import ByTypeLearner
from .parts.cohorts import Cohorts


class Bandit(ByTypeLearner):
    """Never asks the mechanism. It sees its own type, report and payoff in each round, and no more.

    It keeps a recency-weighted mean payoff for each range of types and report, and chooses by
    Boltzmann exploration that cools as it gains experience.
    """

    def __init__(self, cohorts: Cohorts, cells: int) -> None:
        super().__init__(cohorts, cells=32, ranges=16)
        self._rng, self._batches = cohorts.rng, 0
        self._payoffs, self._tries = np.zeros((2, *self.policy.shape))

    def play(self, ranks: Floats, reports: Floats) -> None:
        _, ranges, entries = self.policy.shape
        own_ranges = (ranks[self.cohorts.users] * ranges).astype(np.int64)
        slots = self.cohorts.rows[:, None] * ranges + own_ranges
        exploring = 0.98 * self.policy + 0.02 / entries
        # Each slot's weights sum to 1, so one running sum serves them all.
        picks = np.searchsorted(exploring.cumsum(), slots + self._rng.random(slots.shape))
        self._picks = np.clip(picks, slots * entries, (slots + 1) * entries - 1)
        starts, ends = (span[slots // ranges, self._picks % entries] for span in self.menus.spans)
        reports[self.cohorts.users] = starts + self._rng.random(slots.shape) * (ends - starts)

    def observe(self, utilities: Floats) -> None:
        """Learn from `utilities` [users, draws] of the rounds last played."""
        picks, size, shape = self._picks.ravel(), self.policy.size, self.policy.shape
        own = utilities[self.cohorts.users].ravel()
        self._batches += 1
        kept = 1 - 1 / (10 + self._batches / 8)
        self._payoffs = kept * self._payoffs + np.bincount(picks, own, size).reshape(shape)
        self._tries = kept * self._tries + np.bincount(picks, None, size).reshape(shape)
        coolness = min(2 * self._batches, 600)
        merit = self._payoffs / (self._tries + 1e-3) / self.scale
        self.adopt(self.log_start / np.sqrt(self._batches) + coolness * merit)

    def learn(self, curves: Curves, pace: Pace) -> None:
        """The curves are not for a bandit to see."""
