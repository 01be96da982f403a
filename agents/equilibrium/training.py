"""Users learning together: each iteration samples everyone's play, and every learner revises."""

from copy import copy

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.priors.population import Priors

from ..interim.game import Panel
from ..interim.quote import Quote
from ..interim.rivals import SeparateRivals
from ..learners import learner_class
from ..learners.bandit import Bandit
from ..learners.base import Learner, Pace
from ..learners.parts.cohorts import Cohorts
from ..learners.parts.menus import Fit
from ..sampling.budget import affordable
from ..sampling.meter import CALL_WORK
from ..sampling.profile import Profile
from ..strategies import Strategy, Truthful
from .players import Players

FIRST_CELLS = 16
# In units of the tolerance. Rivals answer every move of each other's, so they should move less.
_SMALL_LOSS, _SMALL_LOSS_OF_RIVALS = 0.1, 0.3
ENTRY_WORK = 6  # of revising one entry of one menu


def is_crowded(market: Market) -> bool:
    kinds = np.unique(market.alike[market.has_interests]).size
    return bool(market.audience_sizes.max() >= 12 and kinds > 24)


class Training:
    def __init__(self, players: Players) -> None:
        game, starts, rules = players.game, players.starts, players.rules
        self._game, self._starts, self._rng = game, starts, players.rng
        market, learning = game.market, players.learning
        names = np.array([rules[user] for user in learning])
        self.learners = [
            self._learner(name, learning[names == name]) for name in dict.fromkeys(names.tolist())
        ]
        self._bandits = [learner for learner in self.learners if isinstance(learner, Bandit)]
        self.has_styles = any(learner.has_styles for learner in self.learners)
        self._moved = [np.zeros(len(learner.weights), dtype=bool) for learner in self.learners]
        self.rows, self.cohorts = np.full(market.n_users, -1), 0
        for learner in self.learners:
            self.rows[learner.cohorts.users] = self.cohorts + learner.cohorts.rows
            self.cohorts += len(learner.weights)
        honest = Truthful()
        fixed = [start if row < 0 else honest for start, row in zip(starts, self.rows, strict=True)]
        self._fixed = None if learning.size == market.n_users else Profile(market, fixed)
        self.exact = (
            game.way == "fast"
            and not (game.trembles or self._bandits)
            and len(self.learners) == 1
            and SeparateRivals.fits(game.mechanism, self.rows)
        )
        self._rivals = SeparateRivals(game.mechanism, self.rows) if self.exact else None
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

    def iterate(self, pace: Pace, draws: int, remember: bool, measure: bool = False) -> float:
        """One revision by everyone. With `measure`, returns the users' mean gain before it."""
        if measure or len(self._bandits) < len(self.learners):
            self._latest = self._curves(draws)  # bandits alone need them only to be measured
        self._play_bandits()
        total_gain, first = 0.0, 0
        for learner, moved in zip(self.learners, self._moved, strict=True):
            rows, size = learner.menus.asked.shape
            answers = [np.ascontiguousarray(a[first : first + rows, :size]) for a in self._latest]
            shares, payments = learner.curves(answers)
            first, before = first + rows, learner.weights
            if measure:
                gains = learner.best_response(shares, payments)[1]
                total_gain += np.maximum(gains, 0)[learner.cohorts.rows].sum()
            learner.learn(shares, payments, pace)
            learner.lessons += 1
            if not moved.all():
                moved |= np.abs(learner.weights - before).max(axis=1) > 1e-9
            if remember:
                learner.remember(*answers)
            self._game.meter.count(ENTRY_WORK * shares.size + CALL_WORK)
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

    def sample_play(self, draws: int) -> tuple[float, float]:
        """The mean profit and mean report of the present play, on the same few draws each time."""
        market, reports = self._game.market, self.reports_at(self._rounds.ranks(range(draws)))
        profit = market.profit(checked_clear(self._game.mechanism, reports)).mean()
        counted = reports[:, market.has_interests]
        return float(profit), float(np.nansum(counted) / max(np.isfinite(counted).sum(), 1))

    def _learner(self, name: str, users: Ints) -> Learner:
        game, market = self._game, self._game.market
        # A bandit learns from its own payoffs alone, so it shares nothing with its like.
        labels = np.arange(market.n_users) if name == "bandit" else game.cohorts(self._starts)
        panel, crowded = Panel.of(users, labels), is_crowded(market)
        speakers = panel.speakers
        cohorts = Cohorts(
            users,
            panel.rows[users],
            Priors([market.priors[user] for user in speakers], speakers.size),
            [self._starts[user] for user in speakers],
            game.lows[speakers],
            game.highs[speakers],
            game.tolerances[speakers]
            * (_SMALL_LOSS_OF_RIVALS if market.has_rivals_only else _SMALL_LOSS),
            self._rng,
            market.quality,
            crowded,
        )
        return learner_class(name)(cohorts, FIRST_CELLS)

    def _ask_about_menus(self) -> None:
        asked = [learner.menus.asked for learner in self.learners]
        size = max(own.shape[1] for own in asked)
        menus = np.vstack(
            [np.pad(own, ((0, 0), (0, size - own.shape[1])), "edge") for own in asked]
        )
        self._quote = Quote(self._game, self.rows, menus)
        self._sample = self._game.sampler(self.reports_at)
        self._latest = (np.zeros(menus.shape),) * 2

    def reports_at(self, ranks: Floats) -> Floats:
        rank_rows = by_user(ranks)
        reports = by_user(self._fixed.reports(ranks)) if self._fixed else np.empty_like(rank_rows)
        for learner in self.learners:
            learner.play(rank_rows, reports)
        return reports.T

    def _curves(self, draws: int) -> tuple[Floats, Floats]:
        if self._rivals:
            menus, weights = self.learners[0].menus, self.learners[0].weights
            self._game.meter.count(self.cohorts * menus.asked.size)
            return self._rivals.curves(menus.stack(weights), menus.asked)
        self._quote.change_speakers()
        parallel = (self._fixed is None or self._fixed.thread_safe) and not self._bandits
        drawn = self._quote.fresh_draws
        return self._quote.curves(self._sample, range(drawn, drawn + draws), parallel)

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
