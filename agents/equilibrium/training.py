"""Users learning together: each iteration samples everyone's play, and every learner revises."""

from copy import copy

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.priors.population import Priors, members_of

from ..interim.curves import Curves
from ..interim.game import Representatives
from ..interim.route import Others
from ..learners import learner_class
from ..learners.bandit import Bandit
from ..learners.base import Learner, Pace
from ..learners.parts.cohorts import Cohorts
from ..learners.parts.menus import PARTS, Fit
from ..regret.estimate import RoughRegret
from ..sampling.budget import affordable
from ..sampling.meter import CALL_WORK
from ..sampling.profile import Profile
from ..strategies import ScheduleStack, Strategy, Truthful
from . import settings
from .players import Players

_ENTRY_WORK = 6  # of revising one entry of one menu


def _has_large_audiences(market: Market) -> bool:
    kinds = np.unique(market.alike[market.has_interests]).size
    return bool(market.audience_sizes.max() >= 12 and kinds > 24)


class Training:
    """Users who are alike learn as one cohort, unless they are to learn `apart`."""

    def __init__(self, players: Players, apart: bool = False) -> None:
        game, starts, rules = players.game, players.starts, players.rules
        self._apart = apart
        self._game, self._starts, self._rng = game, starts, players.rng
        market, learning = game.market, players.learning
        names = np.array([rules[user] for user in learning])
        self.learners = [
            self._learner(name, learning[names == name]) for name in dict.fromkeys(names.tolist())
        ]
        self._bandits = [learner for learner in self.learners if isinstance(learner, Bandit)]
        self.refines = any(learner.refines for learner in self.learners)
        self.has_step_size = any(learner.has_step_size for learner in self.learners)
        self._moved = [np.zeros(len(learner.weights), dtype=bool) for learner in self.learners]
        self.rows, self.cohorts = np.full(market.n_users, -1), 0
        for learner in self.learners:
            self.rows[learner.cohorts.users] = self.cohorts + learner.cohorts.rows
            self.cohorts += len(learner.weights)
        honest = Truthful()
        fixed = [start if row < 0 else honest for start, row in zip(starts, self.rows, strict=True)]
        self._fixed = None if learning.size == market.n_users else Profile(market, fixed)
        self.is_crowd = self.cohorts > settings.CROWD
        self.route = game.route
        if len(self.learners) == 1 and not (self._bandits or apart):
            self.route = game.route_for(Representatives.of(learning, self.rows))
        self._rounds = game.streams.fresh(sobol=False)
        self._bandit_rounds = affordable(3e4, game.meter.per_draw, 2048)  # between revisions
        self.iterations = 0
        self._ask_about_menus()

    def begin(self, cells: int, fit: Fit) -> None:
        """A new stage, which goes on from the last one's average play on so many cells."""
        if self.iterations == 0:
            return
        for learner, moved in zip(self.learners, self._moved, strict=True):
            if learner.refines:
                lowest = learner.weights[:, 1]
                learner.refine(cells, fit)
                moved |= np.abs(learner.weights[:, 1] - lowest) > 1e-9
        self.forget()
        self._ask_about_menus()

    def snapshot(self) -> list[Learner]:
        """The state after a stage. Shallow copies do, since `begin` replaces what it changes."""
        return [copy(learner) for learner in self.learners]

    def restore(self, snapshot: list[Learner]) -> None:
        """Learners who keep a fixed grid just go on."""
        pairs = zip(snapshot, self.learners, strict=True)
        self.learners = [copy(old) if old.refines else present for old, present in pairs]

    def forget(self) -> None:
        """Start the averages afresh."""
        for learner in self.learners:
            learner.forget()

    def cell_work(self, draws: int) -> float:
        """What one more cell in the menus costs, in an iteration on so many draws."""
        cells = self.learners[0].menus.cells
        asking = (self.draw_work(2 * cells) - self.draw_work(cells)) / cells
        return self.cohorts * (_ENTRY_WORK + PARTS) + draws * asking

    def has_unequal_cohorts(self, rough: RoughRegret) -> bool:
        """Whether users who learn as one gain very differently, as they may where ties matter."""
        gains, users = rough.gains, np.flatnonzero(self.rows >= 0)
        by_user = (gains.largest / gains.tolerances)[gains.question.asked.rows[users]]
        spreads = [np.ptp(by_user[members]) for members in members_of(self.rows[users])]
        return not (self._apart or rough.is_of_sample) and max(spreads) > rough.sure / 2 > 1

    def draw_work(self, cells: int) -> float:
        return self.route.draw_work(self.rows, PARTS * cells)

    def iteration_work(self, cells: int, draws: int) -> float:
        return draws * self.draw_work(cells) + cells * self.cell_work(0) + 3 * CALL_WORK

    def iterate(self, pace: Pace, draws: int, measure: bool = False) -> float:
        """One revision by everyone. With `measure`, returns the users' mean gain before it."""
        if measure or len(self._bandits) < len(self.learners):
            self._latest = self._curves(draws)  # bandits alone need them only to be measured
        self._play_bandits()
        total_gain, first = 0.0, 0
        for learner, moved in zip(self.learners, self._moved, strict=True):
            rows, size = learner.menus.asked.shape
            answers = self._latest[first : first + rows, :size]
            curves = learner.menus.by_entry(answers)
            first, before = first + rows, learner.weights
            if measure:
                gains = learner.best_response(curves)[1]
                total_gain += np.maximum(gains, 0)[learner.cohorts.rows].sum()
            learner.learn(curves, pace)
            learner.lessons += 1
            if not moved.all():
                moved |= np.abs(learner.weights - before).max(axis=1) > 1e-9
            learner.remember(answers)
            self._game.meter.count(_ENTRY_WORK * learner.weights.size + CALL_WORK)
        self.iterations += 1
        return total_gain / sum(learner.cohorts.users.size for learner in self.learners)

    def strategies(self) -> list[Strategy]:
        """Everyone's: the average play of those who have moved, and the start of the rest."""
        strategies = list(self._starts)
        for learner, moved in zip(self.learners, self._moved, strict=True):
            learned = learner.strategies()
            for user, row in zip(learner.cohorts.users, learner.cohorts.rows, strict=True):
                if moved[row]:
                    strategies[user] = learned[row]
        return strategies

    def sample_play(self) -> tuple[float, float]:
        """The mean profit and mean report of the present play, on the same few draws each time."""
        draws = affordable(1e5, self._game.meter.per_draw, 512, least=8)
        market, reports = self._game.market, self.reports_at(self._rounds.ranks(range(draws)))
        profit = market.profit(checked_clear(self._game.mechanism, reports)).mean()
        counted = reports[:, market.has_interests]
        return float(profit), float(np.nansum(counted) / max(np.isfinite(counted).sum(), 1))

    def _learner(self, name: str, users: Ints) -> Learner:
        game, market = self._game, self._game.market
        # A bandit learns from its own payoffs alone, so it shares nothing with its like.
        is_alone = name == "bandit" or self._apart
        labels = np.arange(market.n_users) if is_alone else game.cohorts(self._starts)
        asked, crowded = Representatives.of(users, labels), _has_large_audiences(market)
        firsts = asked.users
        cohorts = Cohorts(
            users,
            asked.rows[users],
            Priors([market.priors[user] for user in firsts], firsts.size),
            [self._starts[user] for user in firsts],
            game.lows[firsts],
            game.highs[firsts],
            game.tolerances[firsts] * settings.SMALL_LOSS,
            self._rng,
            market.quality,
            crowded,
        )
        return learner_class(name)(cohorts, settings.FIRST_CELLS)

    def _ask_about_menus(self) -> None:
        asked = [learner.menus.asked for learner in self.learners]
        size = max(own.shape[1] for own in asked)
        menus = np.vstack(
            [np.pad(own, ((0, 0), (0, size - own.shape[1])), "edge") for own in asked]
        )
        self._estimator = self.route.estimator(self.rows, menus)
        thread_safe = (self._fixed is None or self._fixed.thread_safe) and not self._bandits
        self._others = Others(self._game.sampler(self.reports_at), thread_safe, self._schedules)
        self._latest = Curves(self._game.market.quality, np.zeros((2, *menus.shape)))

    def _schedules(self) -> ScheduleStack:
        return self.learners[0].menus.stack(self.learners[0].weights)

    def reports_at(self, ranks: Floats) -> Floats:
        rank_rows = by_user(ranks)
        reports = by_user(self._fixed.reports(ranks)) if self._fixed else np.empty_like(rank_rows)
        for learner in self.learners:
            learner.play(rank_rows, reports)
        return reports.T

    def _curves(self, draws: int) -> Curves:
        self._estimator.change_representatives()
        drawn = self._estimator.fresh_draws
        return self._estimator.curves(self._others, range(drawn, drawn + draws))

    def _play_bandits(self) -> None:
        if not self._bandits:
            return
        market, first = self._game.market, self.iterations * self._bandit_rounds
        ranks = self._rounds.ranks(range(first, first + self._bandit_rounds))
        luck = self._game.streams.luck()
        outcome = checked_clear(self._game.mechanism, self.reports_at(ranks), luck)
        utilities = by_user(market.utilities(market.priors.types_at(ranks), outcome))
        self._game.meter.count(10 * utilities.size)
        for learner, moved in zip(self.learners, self._moved, strict=True):
            if isinstance(learner, Bandit):
                learner.observe(utilities)
                moved[:] = True
