"""Users learning together: each iteration samples everyone's play, and every learner revises."""

from typing import TYPE_CHECKING

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import search_range
from cachebid.mechanism.population import Priors

from .effort import affordable, work_per_draw
from .learners import Bandit, Cohorts, Learner, is_crowded, learner_class
from .profile import Profile
from .rivals import SeparateRivals
from .search import Way, average
from .strategies import Truthful

if TYPE_CHECKING:
    from .model import CachingModel


class Training:
    """Starts from the users' present strategies, and hands back new ones through `adopt`."""

    def __init__(self, model: "CachingModel", way: Way, intervals: int = 16) -> None:
        self._model, self._way = model, way
        market, self._starts = model.market, model.strategies()
        names = [user.learner for user in model.users]
        self.learners = [
            self._learner(name, np.flatnonzero([own == name for own in names]), intervals)
            for name in dict.fromkeys(names)
            if name is not None
        ]
        self._bandits = [learner for learner in self.learners if isinstance(learner, Bandit)]
        self._moved = [np.zeros(len(learner.weights), dtype=bool) for learner in self.learners]
        self.cohorts = sum(moved.size for moved in self._moved)
        self._everyone_learns = None not in names
        honest = Truthful()
        pairs = zip(self._starts, names, strict=True)
        self._fixed = Profile(market, [start if name is None else honest for start, name in pairs])
        self.exact = (
            way == "fast"
            and not (model.trembles or self._bandits)
            and self._everyone_learns
            and len(self.learners) == 1
            and SeparateRivals.fits(model.provider.mechanism)
        )
        self._rivals = SeparateRivals(model.provider.mechanism) if self.exact else None
        self._sample, self._drawn = model.sampler(self._reports), 0
        self._rounds = model.fresh_draws(sobol=False)
        self._bandit_rounds = affordable(3e4, work_per_draw(market), 2048)  # between revisions
        self.iterations = 0
        self._open_tally()

    def _learner(self, name: str, users: Ints, intervals: int) -> Learner:
        model = self._model
        # A bandit learns from its own payoffs alone, so it shares nothing with its like.
        labels = users if name == "bandit" else model.cohorts(self._starts)[users]
        _, firsts, rows = np.unique(labels, return_index=True, return_inverse=True)
        speakers = users[firsts]
        lows, highs = search_range(model.provider.mechanism)
        priors = Priors([model.market.priors[user] for user in speakers], speakers.size)
        starts = [self._starts[user] for user in speakers]
        market = model.market
        ranges = lows[speakers], highs[speakers]
        cohorts = Cohorts(
            users, rows, priors, starts, *ranges, model.rng, market.quality, is_crowded(market)
        )
        return learner_class(name, market)(cohorts, intervals)

    def refine(self, intervals: int, wanted: Floats) -> None:
        """Move to finer menus that reach each user's `wanted` report."""
        for learner in self.learners:
            by_cohort = np.full(len(learner.weights), np.nan)
            np.fmax.at(by_cohort, learner.cohorts.rows, wanted[learner.cohorts.users])
            learner.refine(intervals, by_cohort)
            learner.forget()
        self._open_tally()

    def iterate(self, step: float, draws: int, *, remember: bool, measure: bool) -> float:
        """One revision by everyone. With `measure`, returns the users' mean gain before it."""
        if measure or len(self._bandits) < len(self.learners):
            self._latest = self._curves(draws)  # bandits alone need them only to be measured
        shares, payments = self._latest
        self._play_bandits()
        total_gain, first = 0.0, 0
        for learner, moved in zip(self.learners, self._moved, strict=True):
            rows, entries = learner.weights.shape
            curves = [
                np.ascontiguousarray(a[first : first + rows, :entries]) for a in (shares, payments)
            ]
            first += rows
            if measure:
                total_gain += np.maximum(learner.gains(*curves), 0)[learner.cohorts.rows].sum()
            before = learner.weights
            learner.learn(curves[0], curves[1], step)
            if not moved.all():
                moved |= np.abs(learner.weights - before).max(axis=1) > 1e-9
            if remember:
                learner.remember()
        self.iterations += 1
        return total_gain / sum(learner.cohorts.users.size for learner in self.learners)

    def adopt(self) -> None:
        """Hand the learned strategies to the users. Those who never moved keep their own."""
        for learner, moved in zip(self.learners, self._moved, strict=True):
            strategies = learner.strategies(self._model.tolerance / 10)
            for user, row in zip(learner.cohorts.users, learner.cohorts.rows, strict=True):
                self._model.users[user].strategy = (
                    strategies[row] if moved[row] else self._starts[user]
                )

    def sample_play(self, draws: int) -> tuple[float, float]:
        """The mean profit and mean report of the present play, on the same few draws each time."""
        reports = self._reports(self._rounds.ranks(range(draws)))
        profit = self._model.market.profit(self._model.provider.clear(reports)).mean()
        return float(profit), float(np.nansum(reports) / max(np.isfinite(reports).sum(), 1))

    def _open_tally(self) -> None:
        entries = max(learner.weights.shape[1] for learner in self.learners)
        rows = np.full(self._model.market.n_users, -1)
        menus: list[Floats] = []
        for learner in self.learners:
            rows[learner.cohorts.users] = learner.cohorts.rows + sum(map(len, menus))
            own = learner.menus.reports
            menus.append(np.pad(own, ((0, 0), (0, entries - own.shape[1])), mode="edge"))
        self._tally = self._model.provider.quote(rows, np.vstack(menus), self._way)
        self._latest = (np.zeros((self.cohorts, entries)),) * 2

    def _reports(self, ranks: Floats) -> Floats:
        rank_rows = by_user(ranks)
        reports = (
            np.empty_like(rank_rows)
            if self._everyone_learns
            else by_user(self._fixed.reports(ranks))
        )
        for learner in self.learners:
            learner.play(rank_rows, reports)
        return reports.T

    def _curves(self, draws: int) -> tuple[Floats, Floats]:
        if self._rivals:
            menus, weights = self.learners[0].menus, self.learners[0].weights
            return self._rivals.curves(menus.stack(weights), menus.reports)
        self._drawn += draws
        parallel = self._model.is_parallel(self._fixed) and not self._bandits
        numbers = range(self._drawn - draws, self._drawn)
        return average(self._tally, self._sample, numbers, self._model.width, parallel)

    def _play_bandits(self) -> None:
        if not self._bandits:
            return
        market, first = self._model.market, self.iterations * self._bandit_rounds
        ranks = self._rounds.ranks(range(first, first + self._bandit_rounds))
        reports = self._reports(ranks)
        utilities = market.utilities(
            market.priors.types_at(ranks), self._model.provider.clear(reports)
        )
        for learner, moved in zip(self.learners, self._moved, strict=True):
            if isinstance(learner, Bandit):
                learner.observe(by_user(utilities))
                moved[:] = True
