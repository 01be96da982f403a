"""The referee estimates regret after each stage, and checks it once it seems small.

    if the start shows no clear gain: check it, and stop if it passes or no gain is found
    if too many users differ to ask them all through clear: check a sample, and stop
    until half of the allowed draws are spent:
        the users revise for one stage, with twice the draws of the last and finer menus
        move any type that could not afford its report, and estimate the average play's regret
        once play has stalled: try that average without its ripples too, and keep the better
        if only a few types gain, ease them toward their best reports
        best = the play with the least regret so far
        if best would likely pass a check that is affordable now:
            check it on fresh draws; after a near miss, ease it and check once more
            if it passes: stop, converged
        if the regret fell too little:
            move on to the next step size
            if alike users gain very differently, as ties can cause: let them learn apart
        if the estimate was mostly noise: give the next stage four times the draws
    if best is unchecked, or failed only for want of draws: check it with the draws that are left

While few draws have been spent, it aims well below the tolerance, since that makes profits
accurate. Only a check can declare play settled. All checks share one risk, so that trying again
does not make a false pass likelier. Regrets here are in units of a user's tolerance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..progress import Narrator, quiet
from ..regret.check import CONFIDENCE, Regret, check_regret
from ..regret.estimate import RoughRegret, rough_regret
from ..strategies import Strategy
from .easing import EASED_TO, eased_play, within_limits
from .logit_misfit import logit_misfit
from .present_play import LearningPoint, Revision
from .roster import Roster
from .rules import Misfit, worst
from .searchers import Searchers
from .settlement import Settlement
from .stages import FIRST_PART, FOR_LEARNING, Stage

_FOR_FIRST_CHECK = 0.1  # of the allowance; the starting play may need no revising
_FOR_ESTIMATE, _FOR_CHECK = 0.25, 4  # times the auctions of the stage that they follow
_CHEAP, _AIM = 0.012, 0.25  # until so much is spent, aim for this regret: it makes profits accurate
_ENOUGH_PROGRESS = 0.6  # doubling the draws should leave at most this part of the distance
_NEARLY_THERE = 1.5  # a smaller regret is no stall: more of the same steps will remove it
# Exact curves make stages so quick that menus get this fine, unless the regret is already so small.
_EXACT_CELLS, _EXACT_AIM = 256, 0.0003
_NEARLY_SPENT = 0.8  # of the allowance; the rest would show no more than an earlier check did
_MOST_EASINGS = 4
_NEAR_MISS = 3  # a check that fails by less may pass after easing
_POINTS_A_STAGE = 12  # of the learning curve


@dataclass(frozen=True)
class _Appraisal:
    """This is what the referee knows of one play."""

    play: Sequence[Strategy]
    rough: RoughRegret | None  # of the users who look for their best reports, if any do
    misfit: Misfit  # of logit users
    checked: Regret | None = None

    @property
    def likely(self) -> float:
        """Its regret is likely this. A check knows better than the estimate that led to it."""
        if not self.rough:
            return self.misfit.excess
        if self.rough.is_over_limits or (self.checked and self.checked.over_limits):
            return np.inf
        return max(self.checked.excess if self.checked else self.rough.likely, self.misfit.excess)

    @property
    def has_passed(self) -> bool:
        is_bounded = self.checked.has_passed if self.checked else not self.rough
        return is_bounded and self.misfit.excess <= 1


class Referee:
    """Watches one search. It hands out the stages, and gives the verdict."""

    searchers: Searchers  # from the first stage on

    def __init__(self, roster: Roster) -> None:
        self._roster, self._game = roster, roster.game
        self.narrator = Narrator(quiet, self._game.meter, self._game.allowance)
        self._stages: list[Stage] = []
        self._history: list[LearningPoint] = []
        self._revisions, self._risk_left, self._least_distance = 0, 1 - CONFIDENCE, np.inf
        self._best: _Appraisal | None = None

    def first_stage(self) -> Stage | None:
        """Return the first stage, or None if nobody has cause to revise."""
        roster = self._roster
        always_revise = roster.individuals.size or roster.logit_users.size
        if roster.users.size == 0 or (not always_revise and self._accepts_start()):
            return None
        self.searchers = Searchers(roster, roster.starts)
        return self._begin(Stage.first(self.searchers))

    def watch(self, revision: Revision) -> None:
        """Count a revision, and now and then note a point of the learning curve."""
        between_points = max(self._stages[-1].revisions // _POINTS_A_STAGE, 1)
        if self._revisions % between_points == 0 or self._revisions < 4:
            self._history.append(revision.as_point(self._game, self._revisions))
        self._revisions += 1

    def next_stage(self, stage: Stage) -> Stage | None:
        """Judge the stage's average play. Return None if that has settled, or no draws are left."""
        searchers = self.searchers
        learned = self._appraise_average(stage)
        is_coarse = searchers.route.is_exact and stage.cells < _EXACT_CELLS
        finer = stage.following(searchers, is_noisy=False, stalls=stage.stalls)
        if is_coarse and finer and learned.likely > _EXACT_AIM:
            self._keep_if_best(learned)
            return self._begin(finer)
        # Easing is dear, so while the mean type still gains much it waits for the last stage.
        is_near = not learned.rough or learned.rough.of_mean_type < EASED_TO
        eased = self._eased(learned) if is_near or not finer else learned
        best = self._keep_if_best(eased)
        if self._is_worth_checking(best, _FOR_CHECK * stage.auctions):
            self._best = self._check(best, _FOR_CHECK * stage.auctions)
            if self._best.has_passed:
                return None

        rough, stalls = learned.rough, stage.stalls
        if self._has_stalled(learned, eased):
            stalls += 1
            if rough and self._are_unequal_in_a_group(rough):
                self.searchers = Searchers(self._roster, learned.play, apart=True)
                stalls, self._least_distance = 0, np.inf
        is_noisy = searchers.is_crowd or bool(rough and rough.measured / 2 > rough.sure)
        return self._begin(stage.following(self.searchers, is_noisy, stalls))

    def verdict(self, tolerance: float) -> tuple[Sequence[Strategy], Settlement]:
        """Return the best play that was found, and what its check shows beside this tolerance."""
        game, roster = self._game, self._roster
        best = self._best or _Appraisal(roster.starts, None, worst([]))
        has_draws_left = game.meter.auctions < _NEARLY_SPENT * game.allowance
        if self._stages and (not best.checked or (best.checked.could_pass and has_draws_left)):
            best = self._check(best, game.allowance)
        misfit = worst([roster.misfit_of_levels, best.misfit])
        settlement = Settlement(
            converged=best.has_passed and misfit.excess <= 1,
            tolerance=tolerance,
            iterations=self._revisions,
            users_checked=roster.rational_count,
            history=self._history,
            effort=game.effort,
            work=game.meter.auctions,
            stages=self._stages,
            misfit=misfit if roster.has_imperfect_users else None,
        )
        return best.play, settlement.with_check(best.checked) if best.checked else settlement

    def _begin(self, stage: Stage | None) -> Stage | None:
        if stage:
            self._stages.append(stage)
            self.narrator.begin(f"learning, stage {len(self._stages)}")
        return stage

    def _keep_if_best(self, appraisal: _Appraisal) -> _Appraisal:
        """Return the best play so far. If users have responses of their own, it is the last."""
        best = self._best
        if not best or appraisal.likely <= best.likely or self.searchers.play.departures:
            self._best = best = appraisal
        if best.rough:  # the latest estimate may be of a play that was tried and dropped
            self.narrator.note_regret(best.rough.measured)
        return best

    def _accepts_start(self) -> bool:
        """Say whether the start passes its check or shows no gain, or too few can be asked."""
        self.narrator.begin("searching for gains")
        rough = self._estimate(self._roster.starts, self._game.usual_auctions(FIRST_PART))
        self._best = _Appraisal(rough.play, rough, worst([]))
        if (rough.sure >= 1 or rough.is_over_limits) and not rough.is_of_sample:
            return False
        checked = self._checked(rough, _FOR_FIRST_CHECK * self._game.allowance)
        self._best = replace(self._best, checked=checked)
        has_cause = (checked.excess > 1 and checked.worst.gain > 0) or bool(checked.over_limits)
        # A gain under a rule whose form rewards the truth shows a broken `clear`.
        return rough.is_of_sample or rough.gains.question.truth_is_best() or not has_cause

    def _appraise_average(self, stage: Stage) -> _Appraisal:
        """Estimate the stage's average play. Once play has stalled, try it without ripples too."""
        searchers = self.searchers
        plain = self._appraise(searchers.average_play())
        if not (stage.stalls and plain.rough) or searchers.is_crowd:
            return plain
        smoothed = self._appraise(searchers.average_play(smoothed=True))
        return smoothed if smoothed.likely < plain.likely else plain

    def _appraise(self, play: Sequence[Strategy]) -> _Appraisal:
        """Estimate this play, once it is brought within every user's limits."""
        auctions, rough = self._stages[-1].auctions, None
        if self._roster.maximisers.size:
            rough = self._estimate(play, auctions)
            for _ in range(_MOST_EASINGS):
                if not (mended := within_limits(rough, self.searchers.followers_of_learners())):
                    break
                play, rough = mended, self._estimate(mended, auctions)
        misfit = logit_misfit(self._game, play, self._roster.logit_users, auctions)
        return _Appraisal(play, rough, misfit)

    def _estimate(self, play: Sequence[Strategy], stage_auctions: float) -> RoughRegret:
        users = self._roster.maximisers
        rough = rough_regret(self._game, play, users, _FOR_ESTIMATE * stage_auctions)
        self.narrator.note_regret(rough.measured)
        return rough

    def _eased(self, appraisal: _Appraisal) -> _Appraisal:
        """Move the few types that gain most, for as long as that helps."""
        may_move = self.searchers.followers_of_learners(refining=True)
        for _ in range(_MOST_EASINGS):
            if not (appraisal.rough and (play := eased_play(appraisal.rough, may_move))):
                break
            if (moved := self._appraise(play)).likely >= appraisal.likely:
                break
            appraisal = moved
        return appraisal

    def _is_worth_checking(self, appraisal: _Appraisal, auctions: float) -> bool:
        is_cheap = self._game.meter.auctions < _CHEAP * self._game.allowance
        if appraisal.checked or (is_cheap and appraisal.likely > _AIM):
            return False
        if appraisal.likely == np.inf or appraisal.misfit.excess > 1:
            return False
        if not appraisal.rough:  # the first stage of logit play still holds traces of its start
            return len(self._stages) > 1
        return appraisal.rough.auctions_to_pass() <= auctions

    def _check(self, appraisal: _Appraisal, auctions: float) -> _Appraisal:
        """Check it. If the check shows a few types that should move, move them and check again."""
        if not appraisal.rough:
            return appraisal
        checked = self._checked(appraisal.rough, auctions)
        closest, searchers = RoughRegret(checked.closest), self.searchers
        play = within_limits(closest, searchers.followers_of_learners())
        if not play and 1 < checked.excess < _NEAR_MISS:
            play = eased_play(closest, searchers.followers_of_learners(refining=True))
        mended = self._appraise(play) if play else None
        if mended and mended.rough and mended.rough.draws_to_pass() < np.inf:
            return replace(mended, checked=self._checked(mended.rough, auctions))
        return replace(appraisal, checked=checked)

    def _checked(self, rough: RoughRegret, auctions: float) -> Regret:
        self.narrator.note_regret(rough.measured)
        self.narrator.begin("checking regret")
        users, allowance = self._roster.maximisers, self._game.allowance
        auctions = min(
            auctions, max(allowance - self._game.meter.auctions, (1 - FOR_LEARNING) * allowance)
        )
        checked = check_regret(self._game, rough.play, users, auctions, self._risk_left, rough)
        self._risk_left -= checked.risk
        self.narrator.note_regret(checked.excess)
        return checked

    def _has_stalled(self, learned: _Appraisal, eased: _Appraisal) -> bool:
        """The largest gain is erratic, so the mean type's also counts toward the distance."""
        distance, sure = learned.misfit.excess**2, eased.misfit.excess
        if learned.rough and eased.rough:
            distance = learned.rough.measured * learned.rough.of_mean_type
            sure = eased.rough.sure
        has_stalled = sure > _NEARLY_THERE and distance > _ENOUGH_PROGRESS * self._least_distance
        self._least_distance = min(self._least_distance, distance)
        return has_stalled

    def _are_unequal_in_a_group(self, rough: RoughRegret) -> bool:
        """Say whether users who learn as one gain very differently, as ties can make them."""
        if self.searchers.are_apart or rough.is_of_sample:
            return False
        gains = rough.gains
        by_user = np.append(gains.largest / gains.tolerances, 0)[gains.question.asked.rows]
        spread = max(np.ptp(by_user[members]) for members in self.searchers.groups.members)
        return bool(spread > rough.sure / 2 > 1)
