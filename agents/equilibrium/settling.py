"""Revision until no user can gain: learn, check on fresh draws, and refine if the check fails."""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from cachebid.mechanism import InputError

from ..learners import learner_class
from ..sampling.budget import affordable
from ..search.game import Game
from ..search.regret import Regret
from ..strategies import Strategy
from .checking import Checker
from .judging import Judge, Look
from .plan import Plan, Stage, allowance
from .settlement import LearningPoint, Settlement
from .status import Narrator
from .training import Training, learning_users

# Parts of the allowance:
_FOR_FIRST_CHECK = 0.05
_FOR_LEARNING = 0.6  # the rest is kept for the last check
_CHEAP = 0.03  # until so much is spent, play is refined beyond merely passing

_AIM = 0.3  # of the tolerance, for the measured regret while work is cheap
_ENOUGH_PROGRESS, _SETBACK = 0.75, 1.5  # a stage's regret, over the least before it
_FIXED_GRID_STAGES = 5  # more would not help learners who keep a coarse grid


def check_effort(effort: float) -> None:
    if isinstance(effort, bool) or not isinstance(effort, int | float) or not 0 < effort <= 1000:
        raise InputError(f"effort: should be a number above 0, up to 1,000 (found {effort!r})")


def settle(
    game: Game,
    starts: Sequence[Strategy],
    rules: Sequence[str | None],
    rng: np.random.Generator,
    effort: float,
    progress: Callable[[str], None],
) -> tuple[Sequence[Strategy], Settlement]:
    """The best play found, and how good it is. User j revises by `rules[j]`, unless None."""
    check_effort(effort)
    if learning_users(game, rules).size == 0:
        checked = sum(rule is not None for rule in rules)
        return starts, Settlement(True, 0.0, 0.0, game.tolerance, None, 0, 0, checked, [])
    return _Settler(game, starts, rules, rng, effort, progress).run()


def _distance(look: Look, largest_gain: float) -> float:
    """How far play is from settled. The largest gain alone is too erratic to steer by."""
    return float(np.sqrt(largest_gain * look.mean_gain))


class _Settler:
    def __init__(
        self,
        game: Game,
        starts: Sequence[Strategy],
        rules: Sequence[str | None],
        rng: np.random.Generator,
        effort: float,
        progress: Callable[[str], None],
    ) -> None:
        self.game, self.starts, self.rules, self.rng = game, starts, rules, rng
        self.effort, self.allowance = effort, allowance(game, effort)
        self.narrator = Narrator(progress, game.meter, self.allowance)
        self.checker = Checker(game, learning_users(game, rules), self.allowance, rng)
        self.refiners = np.array([bool(r and learner_class(r, False).refines) for r in rules])
        self.judge = Judge(self.checker, self.narrator, self.refiners)
        self.history: list[LearningPoint] = []
        self.stages: list[Stage] = []
        self.iterations = 0

    def run(self) -> tuple[Sequence[Strategy], Settlement]:
        self.narrator.begin("searching for gains")
        look = Look.of(self.checker.look(self.starts))
        self.narrator.note_regret(look.gain)
        if self.checker.is_partial or look.sure_gain <= 1:
            self.judge.check(look.survey, _FOR_FIRST_CHECK * self.allowance)
        if not (self.checker.is_partial or self._is_done()):
            self._learn()
            self.narrator.begin("checking regret")
            self.judge.check_most_promising(max(0.95 - self._used(), 0.1) * self.allowance)
        assert self.judge.best
        return self.judge.best.survey.strategies, self._settlement(self.judge.best)

    def _used(self) -> float:
        return self.game.meter.spent / self.allowance

    def _is_done(self) -> bool:
        best = self.judge.best
        if best is None or best.excess > 1:
            return False
        return best.survey.in_tolerances(best.survey.gains) <= _AIM or self._used() > _CHEAP

    def _learn(self) -> None:
        training, meter = Training(self.game, self.starts, self.rules, self.rng), self.game.meter
        plan, least, fallback = Plan(self.game, training, self.allowance), np.inf, None
        for number in count(1):
            self.narrator.begin(f"learning, stage {number}")
            stage, before = plan.next_stage(), meter.spent
            self._train(training, stage)
            work = meter.spent - before
            is_last = meter.spent + 1.2 * work > _FOR_LEARNING * self.allowance
            is_last |= number >= _FIXED_GRID_STAGES and not self.refiners.any()
            if not (stage.is_checked or is_last):
                continue
            look = self.judge.consider(training.strategies(), work, closely=not is_last)
            if is_last or self._is_done() or self._used() > _FOR_LEARNING:
                return

            if _distance(look, look.sure_gain) > _ENOUGH_PROGRESS * least:
                plan.change_style()
            if fallback and _distance(look, look.sure_gain) > _SETBACK * least:
                training.restore(fallback)
                self.stages.pop()
            else:
                least, fallback = min(least, _distance(look, look.gain)), training.snapshot()

    def _train(self, training: Training, stage: Stage) -> None:
        training.begin(stage.cells, stage.style.careful)
        self.stages.append(stage)
        every = max(stage.iterations // 12, 1)
        draws = affordable(1e5, self.game.meter.per_draw, 512, least=8)
        for iteration in range(stage.iterations):
            measure = iteration % every == 0 or training.iterations < 4
            play = training.sample_play(draws) if measure else None
            pace, counts = stage.pace(iteration), stage.counts(iteration)
            gain = training.iterate(pace, stage.draws, counts, measure)
            if play:
                self.history.append(LearningPoint(training.iterations - 1, gain, *play))
        self.iterations = training.iterations

    def _settlement(self, regret: Regret) -> Settlement:
        survey, excess = regret.survey, regret.excess
        worst, stderr = survey.worst, survey.stderr(int(survey.gains.argmax()))
        if self.game.way == "fast" and self.iterations == 0 and excess <= 1 and worst.gain == 0:
            direct = self.checker.through_clear(survey.strategies)
            worst, excess = direct.worst, max(excess, direct.in_tolerances(direct.gains))
        unchecked = {
            "reports between those of a grid": not regret.covers_all_reports,
            "profiles too rare to be drawn": not regret.covers_rare_profiles,
        }
        everyone = sum(rule is not None for rule in self.rules)
        return Settlement(
            converged=excess <= 1,
            regret=worst.gain,
            regret_stderr=stderr,
            tolerance=self.game.tolerance,
            worst=worst if worst.gain > 0 else None,
            iterations=self.iterations,
            check_draws=survey.draws,
            users_checked=self.checker.users.size if self.checker.is_partial else everyone,
            history=self.history,
            regret_bound=max(float(regret.bounds.max()), worst.gain),
            excess=excess,
            is_partial=self.checker.is_partial,
            effort=self.effort,
            work=self.game.meter.spent,
            stages=self.stages,
            unchecked=tuple(part for part, is_left_out in unchecked.items() if is_left_out),
        )
