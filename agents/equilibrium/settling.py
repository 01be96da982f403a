"""Revision until no user can gain: learn, check on fresh draws, and refine if the check fails."""

from collections.abc import Sequence
from numbers import Real
from typing import Literal

import numpy as np

from cachebid.mechanism import InputError

from ..learners import learner_class
from ..progress import Narrator, Progress
from ..sampling.budget import affordable
from ..strategies import Strategy
from .checking import Checker
from .judging import Judge
from .looks import Look
from .plan import Plan, Stage, allowance
from .players import Players
from .settlement import LearningPoint, Settlement
from .training import Training
from .verdict import Verdict

Ending = Literal["passed", "due for a check", "lost in noise"]  # of learning

# Parts of the allowance:
_FOR_FIRST_CHECK = 0.05
_FOR_VAIN_CHECK = 0.27  # which noise will keep from passing
_LEAST_FOR_LEARNING = 0.18  # even if checks are too noisy to show what more would bring
_LEAST_FOR_CROWD = 0.28  # so that it has had its long stage
_CHEAP = 0.045  # until so much is spent, play is refined beyond merely passing

# In units of the tolerance:
_LITTLE = 0.1  # a mean gain that no longer tells stages apart
_CALM = 0.15  # a mean gain that leaves only noise and a few types to mend
_AIM = 0.3  # for the measured regret, while work is cheap
_NEARLY_THERE = 0.8
_NEAR = 3.0  # too close to be worth starting over

_ENOUGH_PROGRESS, _SETBACK = 0.6, 1.5  # a stage's regret, over the least before it
_FIXED_GRID_STAGES = 5  # more would not help learners who keep a coarse grid


def check_effort(effort: float) -> None:
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < float(effort) <= 1000:
        raise InputError(f"effort: should be a number above 0, up to 1,000 (found {effort!r})")


def settle(
    players: Players, effort: float, progress: Progress
) -> tuple[Sequence[Strategy], Settlement]:
    """The best play found, and how good it is."""
    check_effort(effort)
    if players.learning.size == 0:
        tolerance, checked = players.game.tolerance, players.with_a_rule
        return players.starts, Settlement(True, 0.0, 0.0, tolerance, None, 0, 0, checked, [])
    return _Settler(players, effort, progress).run()


class _Record:
    """The least regret that the stages have reached, and the state to go back to."""

    def __init__(self, training: Training) -> None:
        self._training, self.state = training, training.snapshot()
        self._gain = self._mean_gain = np.inf

    def has_stalled(self, look: Look) -> bool:
        """The largest gain is erratic, so the mean counts too until there is little left of it."""
        progress = look.sure_gain / max(self._gain, 1e-9)
        if look.mean_gain > _LITTLE or look.noise > _LITTLE * look.gain:
            progress *= look.mean_gain / max(self._mean_gain, 1e-9)
        return look.sure_gain > _NEARLY_THERE and progress > _ENOUGH_PROGRESS

    def is_setback(self, look: Look) -> bool:
        return look.sure_mean_gain > max(_SETBACK * self._mean_gain, _LITTLE)

    def note(self, look: Look) -> None:
        self.state = self._training.snapshot()
        if look.gain * look.mean_gain < self._gain * self._mean_gain:
            self._gain, self._mean_gain = look.gain, look.mean_gain


class _Settler:
    def __init__(self, players: Players, effort: float, progress: Progress) -> None:
        game = players.game
        self.players, self.game = players, game
        self.effort, self.allowance = effort, allowance(game, effort)
        self.narrator = Narrator(progress, game.meter, self.allowance)
        self.checker = Checker(game, players.learning, self.allowance, players.rng)
        self.refiners = np.array([bool(r and learner_class(r).refines) for r in players.rules])
        self.judge = Judge(self.checker, self.narrator, self.refiners)
        self.history: list[LearningPoint] = []
        self.stages: list[Stage] = []
        self.iterations = 0

    def run(self) -> tuple[Sequence[Strategy], Settlement]:
        self.narrator.begin("searching for gains")
        look = Look.of(self.checker.look(self.players.starts))
        self.narrator.note_regret(look.gain)
        if self.checker.is_partial or look.sure_gain <= _NEARLY_THERE:
            self.judge.check(look.survey, _FOR_FIRST_CHECK * self.allowance)
        if not (self.checker.is_partial or self.judge.has_passed):
            most = _FOR_VAIN_CHECK if self._learn() == "lost in noise" else 1
            part = min(max(0.95 - self._used(), 0.1), most)
            self.narrator.begin("checking regret")
            self.judge.check_most_promising(part * self.allowance)
        assert self.judge.best
        return self.judge.best.strategies, self._settlement(self.judge.best)

    def _used(self) -> float:
        return self.game.meter.spent / self.allowance

    def _learn(self) -> Ending:
        training, meter = Training(self.players), self.game.meter
        plan, record = Plan(self.game, training, self.allowance), _Record(training)
        number = 0
        while True:
            number += 1
            self.narrator.begin(f"learning, stage {number}")
            stage, before = plan.next_stage(), meter.spent
            self._train(training, stage)
            work = meter.spent - before
            is_last = 1.2 * work > plan.work_left()
            is_last |= number >= _FIXED_GRID_STAGES and not self.refiners.any()
            if stage.starts_over:
                record = _Record(training)
            if not (stage.is_checked or is_last):
                continue
            look = self.judge.consider(training.strategies(), work, 0 if is_last else self._goal())
            if ending := self._ending(look, is_last or plan.work_left() < 0):
                return ending
            plan.note_look(self.judge.draw_noise, look.mean_gain < _CALM)
            is_setback = record.is_setback(look)
            if record.has_stalled(look):
                is_unstable = is_setback or look.sure_mean_gain > 1
                plan.note_stall(is_unstable, self.judge.least_gain < _NEAR)
            if is_setback:
                training.restore(record.state)
                self.stages.pop()
            else:
                record.note(look)

    def _goal(self) -> float:
        """While work is cheap, aim well below the tolerance."""
        cheap = _CHEAP if self.game.way == "fast" else _CHEAP / 2
        return _AIM if self._used() < cheap else np.inf

    def _ending(self, look: Look, is_last: bool) -> Ending | None:
        if self.judge.has_passed:
            return "passed"
        used, left = self._used(), max(1 - self._used(), 0.1) * self.allowance
        if used > _LEAST_FOR_LEARNING and self.judge.is_lost_in_noise(look, left):
            return "lost in noise"
        is_last |= used > _LEAST_FOR_CROWD and look.is_blurred_by_crowd
        return "due for a check" if is_last else None

    def _train(self, training: Training, stage: Stage) -> None:
        training.begin(stage.cells, stage.fit)
        self.stages.append(stage)
        every = max(stage.iterations // 12, 1)
        draws = affordable(1e5, self.game.meter.per_draw, 512, least=8)
        for iteration in range(stage.iterations):
            measure = iteration % every == 0 or training.iterations < 4
            play = training.sample_play(draws) if measure else None
            pace, counts = stage.pace(iteration), stage.counts(iteration)
            gain = training.iterate(pace, stage.draws, counts, measure)
            if self.players.watch:
                self.players.watch(training.iterations, training.reports_at)
            if play:
                self.history.append(LearningPoint(training.iterations - 1, gain, *play))
        self.iterations = training.iterations

    def _settlement(self, verdict: Verdict) -> Settlement:
        worst, excess = verdict.worst, verdict.excess
        if self.game.way == "fast" and self.iterations == 0 and excess <= 1 and worst.gain == 0:
            direct = self.checker.through_clear(verdict.strategies)
            worst, excess = direct.worst, max(excess, direct.in_tolerances(direct.gains))
        everyone = self.players.with_a_rule
        return Settlement(
            converged=excess <= 1,
            regret=worst.gain,
            regret_stderr=verdict.stderr,
            tolerance=self.game.tolerance,
            worst=worst if worst.gain > 0 else None,
            iterations=self.iterations,
            check_draws=verdict.draws,
            users_checked=self.checker.users.size if self.checker.is_partial else everyone,
            history=self.history,
            regret_bound=max(verdict.bound, worst.gain),
            excess=excess,
            unchecked=verdict.unchecked,
            is_partial=self.checker.is_partial,
            effort=self.effort,
            work=self.game.meter.spent,
            stages=self.stages,
        )
