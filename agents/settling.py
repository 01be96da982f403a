"""Revision until no user can gain: learn, check on fresh draws, and refine if the check fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import search_range

from .draws import REPLICATES
from .effort import LARGE_COHORTS, Stage, affordable, check_work, plan, survey_detail, work_per_draw
from .learners import learner_class
from .search import Way
from .survey import Deviation, Survey
from .training import Training

if TYPE_CHECKING:
    from .model import CachingModel

_AIM = 1 / 3  # of the tolerance
_POLISHES = 4
_MOST_POLISHED = 0.01  # of a user's types; moving more would upset the others' best reports
_MOST_BLACK_BOX_WORK = 20_000  # users × work per draw; past it, only a sample of users is asked
_SAMPLED_USERS = 4


@dataclass(frozen=True)
class Progress:
    """One point of a learning curve. These are rough: each comes from one iteration's few draws."""

    iteration: int
    mean_gain: float
    profit: float
    mean_report: float


@dataclass(frozen=True)
class Settlement:
    converged: bool
    regret: float  # the largest interim gain over learning users and their types
    regret_stderr: float
    tolerance: float
    worst: Deviation | None
    iterations: int
    check_draws: int
    users_checked: int
    history: list[Progress] = field(repr=False)


def settle(model: "CachingModel", way: Way, progress: Callable[[str], None]) -> Settlement:
    return _Settler(model, way, progress).run()


class _Settler:
    def __init__(self, model: "CachingModel", way: Way, progress: Callable[[str], None]) -> None:
        self.model, self.way, self.progress = model, way, progress
        self.aim = _AIM * model.tolerance
        self.learning = np.flatnonzero([user.learner is not None for user in model.users])
        self.work = work_per_draw(model.market)
        self.sampled = way == "black-box" and self.learning.size * self.work > _MOST_BLACK_BOX_WORK
        self.history: list[Progress] = []
        self.iterations = self.check_draws = 0
        self.least_regret, self.best_play = np.inf, [user.strategy for user in model.users]

    def run(self) -> Settlement:
        model = self.model
        if self.learning.size == 0:
            return Settlement(True, 0.0, 0.0, model.tolerance, None, 0, 0, 0, [])
        self.progress("searching for gains")
        work = check_work(model.market, self._speakers(self.sampled).size, self.way)
        survey = self._check(affordable(3e7, work, 2**14, 256))
        if survey.worst.gain > self.aim and not self.sampled:
            survey = self._learn()
        worst = survey.worst
        if self.way == "fast" and self.iterations == 0:
            worst = max(worst, self._cross_check().worst, key=lambda deviation: deviation.gain)
        return Settlement(
            converged=worst.gain <= model.tolerance,
            regret=worst.gain,
            regret_stderr=self._stderr(worst),
            tolerance=model.tolerance,
            worst=worst if worst.gain > 0 else None,
            iterations=self.iterations,
            check_draws=self.check_draws,
            users_checked=survey.users.size if self.sampled else self.learning.size,
            history=self.history,
        )

    def _speakers(self, sampled: bool) -> Ints:
        """One learning user from each cohort; or a few, those nearest to the cache first."""
        speakers = self.model.speakers(self.learning)
        if not sampled:
            return speakers
        market = self.model.market
        closeness = (market.interests @ market.audience_sizes**4)[speakers]
        luck = self.model.rng.random(speakers.size)
        return np.sort(speakers[np.argsort(-closeness * luck)[:_SAMPLED_USERS]])

    def _check(self, draws: int) -> Survey:
        speakers, self.check_draws = self._speakers(self.sampled), draws
        survey = self.model.survey(
            speakers, draws, self.way, survey_detail(speakers.size, self.way)
        )
        if self.iterations and survey.worst.gain < self.least_regret:
            self.least_regret = survey.worst.gain
            self.best_play = [user.strategy for user in self.model.users]
        return survey

    def _cross_check(self) -> Survey:
        """The fast way assumes what makes a mechanism truthful, so ask the real `clear` too."""
        speakers = self._speakers(sampled=self.learning.size > 12)
        if self.work > 1e5:
            speakers = speakers[:1]
        draws = affordable(6e6, 60 * self.work * speakers.size, 256, least=2)
        return self.model.survey(speakers, draws, "black-box", detail=8)

    def _learn(self) -> Survey:
        model, tolerance = self.model, self.model.tolerance
        training = Training(model, self.way)
        stages = plan(model.market, training.cohorts, self.way, training.exact)
        is_large = training.cohorts > LARGE_COHORTS
        goal = tolerance if training.exact or is_large else self.aim
        wanted = search_range(model.provider.mechanism)[1]  # the first menus hold every report
        for number, stage in enumerate(stages, 1):
            training.refine(stage.intervals, wanted)
            self._train(training, stage, f"learning, stage {number} of at most {len(stages)}")
            wanted = np.full(wanted.size, np.nan)
            if not stage.check_draws:
                continue
            training.adopt()
            survey = self._check_closely(stage.check_draws, goal, is_last=stage is stages[-1])
            wanted = self._by_user(survey, survey.reach)
            if self.check_draws == stage.check_draws and not is_large:
                survey = self._polish(survey, goal, _MOST_POLISHED, patience=0)
            if survey.worst.gain <= goal:
                return survey
            if self.least_regret <= tolerance:
                if goal == tolerance:
                    break
                goal = tolerance  # one more stage, to do better than barely passing
        if self.least_regret > tolerance and not is_large:
            # Where many types pool on one critical bid, they must all move to it at once.
            survey = self._polish(self._return_to_best(survey), tolerance, 1.0, patience=2)
        return self._return_to_best(survey)

    def _return_to_best(self, latest: Survey) -> Survey:
        if latest.worst.gain <= self.least_regret:
            return latest
        for user, strategy in zip(self.model.users, self.best_play, strict=True):
            user.strategy = strategy
        return self._check(self.check_draws)  # afresh: the best of several checks would flatter it

    def _train(self, training: Training, stage: Stage, title: str) -> None:
        every = max(stage.iterations // 16, 1)
        for iteration in range(stage.iterations):
            measure = iteration % every == 0 or training.iterations < 4
            if measure:
                self.progress(title)
                play = training.sample_play(affordable(2e5, self.work, 1024, least=8))
            remember = 2 * iteration >= stage.iterations
            gain = training.iterate(
                stage.step(iteration), stage.draws, remember=remember, measure=measure
            )
            if measure:
                self.history.append(Progress(training.iterations - 1, gain, *play))
        self.iterations = training.iterations

    def _check_closely(self, most_draws: int, goal: float, is_last: bool) -> Survey:
        """A quick check first: it settles the matter if it passes, or fails for most types."""
        self.progress("checking regret on fresh draws")
        survey = self._check(max(most_draws // 8, min(most_draws, 1024)))
        hopeless = survey.mean_gains.max() > (10 if is_last else 1.5) * self.model.tolerance
        if survey.worst.gain <= goal or hopeless or self.check_draws == most_draws:
            return survey
        return self._check(most_draws)

    def _polish(self, survey: Survey, goal: float, most_mass: float, patience: int) -> Survey:
        """Let the types that still gain switch to a best report, for as long as that helps."""
        model, least = self.model, survey.worst.gain
        names = {user.learner for user in model.users if user.learner}
        polishing = {name for name in names if learner_class(name, model.market).polishes}
        for _ in range(_POLISHES + patience):
            if survey.worst.gain <= goal or not polishing:
                break
            cohorts = model.cohorts(model.strategies())
            least_gain = 0.7 * goal if survey.worst.gain < model.tolerance else model.tolerance / 2
            improved = {
                cohorts[survey.users[row]]: new
                for row, new in survey.improved(least_gain, most_mass)
            }
            for user in model.users:
                if user.learner in polishing:
                    user.strategy = improved.get(cohorts[user.index], user.strategy)
            survey = self._check(self.check_draws)
            patience -= survey.worst.gain > 0.9 * least
            least = min(least, survey.worst.gain)
            if patience < 0:
                break
        return survey

    def _by_user(self, survey: Survey, values: Floats) -> Floats:
        cohorts = self.model.cohorts(self.model.strategies())
        by_cohort = np.full(cohorts.max() + 1, np.nan)
        by_cohort[cohorts[survey.users]] = values
        return by_cohort[cohorts]

    def _stderr(self, worst: Deviation) -> float:
        """Of the worst gain: its spread through `clear` on fewer draws, scaled to the check's."""
        if worst.gain <= 0:
            return 0.0
        model = self.model
        draws = affordable(1e7, self.work, min(self.check_draws, 2**16), least=2 * REPLICATES)
        gain = model.expected_gain(worst.user, worst.type, worst.report, worst.better_report, draws)
        return float(gain.stderr * np.sqrt(draws / self.check_draws))
