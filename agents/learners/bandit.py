"""Learning from one's own payoffs alone."""

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import checked_clear

from ..interim.curves import Curves
from ..interim.limits import Play
from ..sampling.budget import affordable, work_per_draw
from .base import Pace
from .by_type import ByTypeLearner


class Bandit(ByTypeLearner):
    """Never reads the curves. It sees its own type, report and payoff in each round, and no more.

    It keeps a recency-weighted mean payoff for each range of types and report, and chooses by
    Boltzmann exploration that cools as it gains experience.
    """

    has_bands, shares_a_search = False, False
    _payoffs: Floats
    _tries: Floats

    def practise(self, play: Play) -> None:
        market, users, first = self.game.market, self.groups.users, self._batches * self._rounds
        ranks = self._draws.ranks(range(first, first + self._rounds))
        reports = by_user(play(ranks))
        picks, reports[users] = self._explore(by_user(ranks)[users])
        outcome = checked_clear(self.game.mechanism, reports.T, self.game.streams.luck())
        self._batches += 1
        self.observe(picks, by_user(market.rewards(market.priors.types_at(ranks), outcome))[users])

    def observe(self, picks: Ints, payoffs: Floats) -> None:
        """Learn from the `payoffs` of these places in the flattened policy."""
        picks, size, shape = picks.ravel(), self.policy.size, self.policy.shape
        kept = 1 - 1 / (10 + self._batches / 8)
        totals = np.bincount(picks, payoffs.ravel(), size).reshape(shape)
        self._payoffs = kept * self._payoffs + totals
        self._tries = kept * self._tries + np.bincount(picks, None, size).reshape(shape)

    def learn(self, curves: Curves, pace: Pace) -> None:
        """It moves by its payoffs so far, since the curves are not for a bandit to see."""
        batches = max(self._batches, 1)
        merit = self._payoffs / (self._tries + 1e-3) / self.scale
        self.adopt(self.log_start / np.sqrt(batches) + min(2 * batches, 600) * merit)

    def _explore(self, ranks: Floats) -> tuple[Ints, Floats]:
        """Return a place in the flattened policy for each of the users' `ranks`, and its report."""
        _, ranges, entries = self.policy.shape
        rows = self.groups.rows[self.groups.users, None]
        slots = rows * ranges + (ranks * ranges).astype(np.int64)
        exploring = 0.98 * self.policy + 0.02 / entries
        # Each slot's weights sum to 1, so one running sum serves them all.
        picks = np.searchsorted(exploring.cumsum(), slots + self.rng.random(slots.shape))
        picks = np.clip(picks, slots * entries, (slots + 1) * entries - 1)
        starts, ends = (span[rows, picks % entries] for span in self.menus.spans)
        return picks, starts + self.rng.random(slots.shape) * (ends - starts)

    def _first_cells(self, suggested: int) -> int:
        return 32

    def _ranges(self) -> int:
        return 16

    def _prepare(self) -> None:
        super()._prepare()
        self._draws, self._batches = self.game.fresh_draws(sobol=False), 0
        self._rounds = affordable(2e4, work_per_draw(self.game.market), 2048)  # in each batch
        self._payoffs, self._tries = np.zeros((2, *self.policy.shape))
