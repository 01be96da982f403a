"""Users learning together: each iteration samples everyone's play, and every learner revises."""

from copy import copy

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints, by_user
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.priors.population import members_of

from ..interim.curves import Curves
from ..interim.game import Representatives
from ..interim.limits import play_of
from ..interim.route import Others
from ..learners.bandit import Bandit
from ..learners.base import Learner, Pace
from ..learners.parts.menus import PARTS, Fit
from ..regret.estimate import RoughRegret
from ..sampling.budget import affordable
from ..sampling.meter import CALL_WORK
from ..sampling.profile import Profile
from ..strategies import ScheduleStack, Strategy, Truthful
from . import settings
from .banded_team import BandedTeam
from .players import Players
from .team import Team, padded_stack

_ENTRY_WORK = 6  # of revising one entry of one menu


def _team(players: Players, rule: str, users: Ints, apart: bool) -> Team:
    if rule == "bandit":  # it learns from its own payoffs alone, so it shares and infers nothing
        return Team(players, rule, users, apart=True)
    kind = Team if players.game.market.has_independent_types else BandedTeam
    return kind(players, rule, users, apart)


class Training:
    """Users who are alike learn as one cohort, unless they are to learn `apart`."""

    def __init__(self, players: Players, apart: bool = False) -> None:
        game, starts, rules = players.game, players.starts, players.rules
        self._game, self._starts, self._apart = game, starts, apart
        market, learning = game.market, players.learning
        names = np.array([rules[user] for user in learning])
        self._teams = [
            _team(players, name, learning[names == name], apart)
            for name in dict.fromkeys(names.tolist())
        ]
        self._logit, self.first_cells = players.logit, players.first_cells
        self._bandits = [own for own in self._teams if isinstance(own.learner, Bandit)]
        self.refines = any(learner.refines for learner in self.learners)
        self.has_step_size = any(learner.has_step_size for learner in self.learners)
        self.rows, cohorts = np.full(market.n_users, -1), 0
        for team in self._teams:
            self.rows[team.users] = cohorts + team.cohorts.rows[team.users]
            cohorts += team.cohorts.users.size
        self._menus = sum(len(learner.weights) for learner in self.learners)
        self._menus_a_cohort = round(self._menus / cohorts)
        honest = Truthful()
        revising = {*learning.tolist(), *(self._logit.users.tolist() if self._logit else [])}
        fixed = [honest if user in revising else start for user, start in enumerate(starts)]
        self._fixed = None if len(revising) == market.n_users else Profile(market, fixed)
        self.is_crowd = cohorts > settings.CROWD
        self.route = game.route
        if len(self._teams) == 1 and not (self._bandits or apart):
            self.route = game.route_for(Representatives.of(learning, self.rows))
        self._rounds = game.fresh_draws(sobol=False)
        self._bandit_rounds = affordable(3e4, game.meter.per_draw, 2048)  # between revisions
        self.iterations = 0
        self._latest: Curves | None = None
        self._width: float = (
            1 if self.route.means_only else 4 * market.factor_chances.size
        )  # a guess
        self._ask_about_menus()

    @property
    def learners(self) -> list[Learner]:
        return [team.learner for team in self._teams]

    def begin(self, cells: int, fit: Fit) -> None:
        """A new stage, which goes on from the last one's average play on so many cells."""
        if self.iterations == 0:
            return
        market = self._game.market
        play = play_of(
            market, self.strategies() if market.preferences.has_budgets else self._starts
        )
        for team in self._teams:
            team.refine(cells, fit, play)
        if self._logit:
            self._logit.refit()
        self.forget()
        self._ask_about_menus()

    def snapshot(self) -> list[Learner]:
        """The state after a stage. Shallow copies do, since `begin` replaces what it changes."""
        return [copy(learner) for learner in self.learners]

    def restore(self, snapshot: list[Learner]) -> None:
        """Learners who keep a fixed grid just go on."""
        for team, old in zip(self._teams, snapshot, strict=True):
            if old.refines:
                team.learner = copy(old)

    def forget(self) -> None:
        """Start the averages afresh."""
        for learner in self.learners:
            learner.forget()
        if self._logit:
            self._logit.forget()

    def cell_work(self, draws: int) -> float:
        """What one more cell in the menus costs, in an iteration on so many draws."""
        cells = self.learners[0].menus.cells
        asking = (self.draw_work(2 * cells) - self.draw_work(cells)) / cells
        return self._menus * (self._entry_work + PARTS) + draws * asking

    def has_unequal_cohorts(self, rough: RoughRegret) -> bool:
        """Whether users who learn as one gain very differently, as they may where ties matter."""
        gains, users = rough.gains, np.flatnonzero(self.rows >= 0)
        by_user = (gains.largest / gains.tolerances)[gains.question.asked.rows[users]]
        spreads = [np.ptp(by_user[members]) for members in members_of(self.rows[users])]
        return not (self._apart or rough.is_of_sample) and max(spreads) > rough.sure / 2 > 1

    def draw_work(self, cells: int) -> float:
        return self.route.draw_work(self.rows, PARTS * cells * self._menus_a_cohort)

    def iteration_work(self, cells: int, draws: int) -> float:
        return draws * self.draw_work(cells) + cells * self.cell_work(0) + 3 * CALL_WORK

    def iterate(self, pace: Pace, draws: int, measure: bool = False) -> float:
        """One revision by everyone. With `measure`, returns the users' mean gain before it."""
        if measure or self._latest is None or len(self._bandits) < len(self._teams):
            self._latest = self._curves(draws)  # bandits alone need them only to be measured
        self._width = self._latest.width
        self._play_bandits()
        total_gain, first = 0.0, 0
        for team in self._teams:
            last = first + team.cohorts.users.size
            total_gain, first = (
                total_gain + team.learn(self._latest[first:last], pace, measure),
                last,
            )
            calls = 1 if self._width == 1 else 4
            self._game.meter.count(self._entry_work * team.learner.weights.size + calls * CALL_WORK)
        if self._logit and self.iterations % settings.LOGIT_EVERY == 0:
            self._logit.revise(self.reports_at, draws)
        self.iterations += 1
        return total_gain / sum(team.users.size for team in self._teams)

    def strategies(self) -> list[Strategy]:
        """Everyone's: the average play of those who have moved, and the start of the rest."""
        learned = {user: own for team in self._teams for user, own in team.strategies().items()}
        learned |= self._logit.strategies() if self._logit else {}
        return [learned.get(user, start) for user, start in enumerate(self._starts)]

    def sample_play(self) -> tuple[float, float]:
        """The mean profit and mean report of the present play, on the same few draws each time."""
        draws = affordable(1e5, self._game.meter.per_draw, 512, least=8)
        market, reports = self._game.market, self.reports_at(self._rounds.ranks(range(draws)))
        profit = market.profit(checked_clear(self._game.mechanism, reports)).mean()
        counted = reports[:, market.has_interests]
        return float(profit), float(np.nansum(counted) / max(np.isfinite(counted).sum(), 1))

    def reports_at(self, ranks: Floats) -> Floats:
        rank_rows = by_user(ranks)
        reports = by_user(self._fixed.reports(ranks)) if self._fixed else np.empty_like(rank_rows)
        for team in self._teams:
            team.play(rank_rows, reports)
        if self._logit:
            self._logit.play(rank_rows, reports)
        return reports.T

    @property
    def _entry_work(self) -> float:
        return _ENTRY_WORK * (1 if self._width == 1 else 4 + self._width)

    def _ask_about_menus(self) -> None:
        menus = padded_stack([team.reports_to_ask() for team in self._teams])
        self._estimator = self.route.estimator(self.rows, menus)
        thread_safe = (self._fixed is None or self._fixed.thread_safe) and not self._bandits
        self._others = Others(self._game.sampler(self.reports_at), thread_safe, self._schedules)
        self._latest = None

    def _schedules(self) -> ScheduleStack:
        return self.learners[0].menus.stack(self.learners[0].weights)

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
        rewards = by_user(market.rewards(market.priors.types_at(ranks), outcome))
        self._game.meter.count(10 * rewards.size)
        for team in self._bandits:
            assert isinstance(team.learner, Bandit)
            team.learner.observe(rewards)
            team.has_moved[:] = True
