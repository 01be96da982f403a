"""The outer loop: learn for a stage, estimate the regret, and check it once it seems small."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

from cachebid.mechanism import InputError
from cachebid.mechanism.amounts import as_float, shown

from ..progress import Narrator, Progress
from ..regret.check import CONFIDENCE, Regret, check_regret
from ..regret.estimate import RoughRegret, rough_regret
from ..strategies import Strategy
from . import settings
from .easing import eased_play, within_limits
from .players import Players
from .settlement import Settlement
from .shortlist import Shortlist
from .stages import LearningPoint, Stage, stage_work
from .training import Training


def check_effort(effort: float) -> None:
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < as_float(effort) <= 1000:
        raise InputError(f"effort: should be a number above 0, up to 1,000 (found {shown(effort)})")


class Solver:
    """Exhaust `revisions`, and then read `strategies` and `settlement`."""

    def __init__(self, players: Players, progress: Progress) -> None:
        self._players, self._game = players, players.game
        self._narrator = Narrator(progress, self._game.meter, self._game.allowance)
        self._history: list[LearningPoint] = []
        self._stages: list[Stage] = []
        self._revisions, self._risk_left = 0, 1 - CONFIDENCE
        self._work = stage_work(self._game, 0)  # of the latest stage
        self._last_check_work = (1 - settings.FOR_LEARNING) * self._game.allowance
        self._checked: Regret | None = None  # the latest check, which is the one that is reported
        self._shortlist = Shortlist()

    def revisions(self) -> Iterator[Training]:
        """The loop. It pauses after each revision, so that a caller can watch."""
        game = self._game
        if self._players.learning.size == 0:
            return
        self._narrator.begin("searching for gains")
        latest = self._estimate_as_it_is(self._players.starts)
        self._shortlist.add(latest)
        if not self._needs_learning(latest):
            return

        training, record, level, stalls = Training(self._players), None, 0, 0
        while work := stage_work(game, level, training.refines):
            self._work, before = work, training.snapshot()
            yield from self._learn(training, Stage.planned(training, level, work, stalls, latest))
            if self._is_too_early_to_judge(training, level):
                level += 1 + training.is_crowd
                continue

            latest = self._estimate(training.strategies())
            eased = self._eased(latest)
            self._shortlist.add(eased)
            best, check_work = (
                self._shortlist.best,
                min(settings.FOR_CHECK * work, self._last_check_work),
            )
            if not best.checked and self._is_worth_checking(best.rough, check_work):
                self._check_and_mend(best.rough, check_work)
                if self._has_passed:
                    return

            if record and eased.sure > settings.NEARLY_THERE and _has_stalled(latest, record):
                stalls += 1
                if training.has_unequal_cohorts(latest):
                    players = replace(self._players, starts=latest.play)
                    training, record, stalls = Training(players, apart=True), None, 0
                    continue
            if record and _is_setback(latest, record):
                training.restore(before)
                self._stages.pop()
            else:
                record = min(record or latest, latest, key=_distance)
            # Where noise is the obstacle, only many more draws help, so a level is skipped.
            level += 2 if training.is_crowd or latest.measured / 2 > max(latest.sure, 1) else 1
        self._check_and_mend(self._shortlist.best.rough, self._last_check_work)

    def _needs_learning(self, start: RoughRegret) -> bool:
        """Not if the start passes its check, or shows no gain, or too few users can be asked."""
        if (start.sure >= 1 or start.is_over_limits) and not start.is_of_sample:
            return True
        checked = self._check(start, settings.FOR_FIRST_CHECK * self._game.allowance)
        has_cause = (checked.excess > 1 and checked.worst.gain > 0) or bool(checked.over_limits)
        return has_cause and not start.is_of_sample

    def _learn(self, training: Training, stage: Stage) -> Iterator[Training]:
        self._stages.append(stage)
        self._narrator.begin(f"learning, stage {len(self._stages)}")
        for point in stage.run(training):
            self._revisions += 1
            if point:
                self._history.append(replace(point, iteration=self._revisions - 1))
            yield training

    def _estimate(self, play: Sequence[Strategy]) -> RoughRegret:
        """Of this play, once it is brought within every user's limits."""
        rough = self._estimate_as_it_is(play)
        for _ in range(settings.MOST_EASINGS):
            if rough.is_over_limits:
                rough = self._estimate_as_it_is(within_limits(rough))
        return rough

    def _estimate_as_it_is(self, play: Sequence[Strategy]) -> RoughRegret:
        work = settings.FOR_ESTIMATE * self._work
        rough = rough_regret(self._game, play, self._players.learning, work)
        self._narrator.note_regret(rough.measured)
        return rough

    def _eased(self, rough: RoughRegret) -> RoughRegret:
        """After moving the few types that gain most, for as long as that helps."""
        for _ in range(settings.MOST_EASINGS):
            if (play := eased_play(self._players, rough)) is None:
                break
            moved = self._estimate(play)
            if moved.likely >= rough.likely:
                break
            rough = moved
        return rough

    def _is_too_early_to_judge(self, training: Training, level: int) -> bool:
        is_plain = self._game.market.has_plain_users
        is_early = level < (settings.EARLY_STAGES if is_plain else settings.EARLY_FOR_OTHER_USERS)
        is_quick = training.route.is_exact or training.is_crowd
        return is_early and is_quick and training.has_step_size and self._is_cheap()

    def _is_cheap(self) -> bool:
        return self._game.meter.spent < settings.CHEAP * self._game.allowance

    def _is_worth_checking(self, rough: RoughRegret, work: float) -> bool:
        is_accurate = rough.likely <= settings.AIM or not self._is_cheap()
        return is_accurate and not rough.is_over_limits and rough.work_to_pass() <= work

    def _check_and_mend(self, rough: RoughRegret, work: float) -> None:
        """A check's fine grids may show a gain that easing can remove."""
        checked = self._check(rough, work)
        closest = RoughRegret(checked.closest)
        play = within_limits(closest) if closest.is_over_limits else None
        if not play and 1 < checked.excess < settings.NEAR_MISS:
            play = eased_play(self._players, closest)
        if play:
            mended = self._estimate(play)
            if mended.work_to_pass() < math.inf:
                self._check(mended, work)

    def _check(self, rough: RoughRegret, work: float) -> Regret:
        """All checks share one risk, so that trying again does not make a false pass likelier."""
        self._narrator.begin("checking regret")
        users = self._players.learning
        self._checked = check_regret(self._game, rough.play, users, work, self._risk_left, rough)
        self._risk_left -= self._checked.risk
        self._shortlist.add(rough, self._checked)
        self._narrator.note_regret(self._checked.excess)
        return self._checked

    @property
    def _has_passed(self) -> bool:
        return self._checked is not None and self._checked.has_passed

    @property
    def strategies(self) -> Sequence[Strategy]:
        return self._checked.rough.play if self._checked else self._players.starts

    def settlement(self, tolerance: float) -> Settlement:
        """`tolerance` is the one figure to show for it."""
        game, everyone, checked = self._game, self._players.with_a_rule, self._checked
        if checked is None:
            return Settlement(True, 0.0, 0.0, tolerance, None, 0, 0, everyone, [])
        return Settlement(
            converged=self._has_passed,
            regret=checked.worst.gain,
            regret_stderr=checked.stderr,
            tolerance=tolerance,
            worst=checked.worst if checked.worst.gain > 0 else None,
            iterations=self._revisions,
            check_draws=checked.draws,
            users_checked=checked.users_checked if checked.rough.is_of_sample else everyone,
            history=self._history,
            regret_bound=checked.bound,
            excess=checked.excess,
            unchecked=checked.unchecked,
            is_partial=checked.rough.is_of_sample,
            effort=game.effort,
            work=game.meter.spent,
            assumption=checked.assumption,
            presses_on_range=self._revisions > 0 and checked.rough.gains.presses_on_range(),
            stages=self._stages,
            over_limits=checked.over_limits,
        )


def _distance(rough: RoughRegret) -> float:
    """From an equilibrium. The largest gain is erratic, so the mean type's counts too."""
    return rough.measured * rough.of_mean_type


def _has_stalled(latest: RoughRegret, record: RoughRegret) -> bool:
    return _distance(latest) > settings.ENOUGH_PROGRESS * _distance(record)


def _is_setback(latest: RoughRegret, record: RoughRegret) -> bool:
    surely = latest.of_mean_type - 2 * latest.gains.noise
    return surely > max(settings.SETBACK * record.of_mean_type, settings.SMALL_LOSS)
