"""Deciding which plays deserve a close check, and keeping the best one."""

from collections.abc import Sequence

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats

from ..progress import Narrator
from ..regret.bound import Regret
from ..regret.improve import eased
from ..regret.survey import Survey
from ..sampling.budget import affordable
from ..strategies import Strategy
from .checking import Checker
from .looks import CROWD, QUIET, ROOM, Look
from .verdict import Verdict

# In units of a user's tolerance:
_CLEAR = 0.97  # a user whose bound is below this is not asked again
_SAMPLE_MUST_BE_BELOW = 0.9  # since the worst of all users will be worse
_NEAR_MISS, _FINER = 1.1, 3.0  # below this bound, menus so much finer may tip the verdict
_EASED_ABOVE = 0.5
_MOST_EASED_MEAN = 0.5  # if the mean type gains more, the trouble is not a few types'
_WORTH_KNOWING = 0.1  # of a failed bound: a smaller margin for noise is not worth more draws

# One step of easing lowers the regret to this part, and moves so many more of a user's types.
_EASING, _SLIVER, _MIXED_SLIVER = 0.8, 0.002, 0.01
_MOST_EASINGS, _MOST_IN_VAIN, _UPSET = 12, 2, 1.5  # an upset multiplies the least regret by this

_ASKED_AGAIN = 0.1  # of a crowd in which most fail
_FADING = 0.7  # of the noise in one look, by the next
_FOR_ONE_PASS = 0.55  # of what is left for a check; those who must be asked again need the rest
_FOR_CROWD_PASS = 0.3  # most of a crowd is far from the tolerance, and needs fewer draws


class Judge:
    """`best` is the play with the least bound so far. It may ease the users in `movable`."""

    def __init__(self, checker: Checker, narrator: Narrator, movable: Flags) -> None:
        self._checker, self._narrator, self._movable = checker, narrator, movable
        self._meter = checker.game.meter
        self.best: Verdict | None = None
        self._promising: Look | None = None
        self.draw_noise = np.inf  # as in a `Look`, and the worst of the latest few

    @property
    def has_passed(self) -> bool:
        return self.best is not None and self.best.excess <= 1

    @property
    def least_gain(self) -> float:
        """Of any play so far, in units of the tolerance."""
        return self._promising.likely_gain if self._promising else np.inf

    def consider(self, strategies: Sequence[Strategy], work: float, goal: float) -> Look:
        """Judges a play, after moving its few gaining types to better reports.

        It is checked closely only if it seems to gain less than `goal`. All this costs about the
        `work` that learning it took, since more learning may do more.
        """
        first = self._look(strategies, work)
        look = first if 0 < goal < _EASED_ABOVE else self._ease(first, work)
        survey = self._check_if_hopeful(look, work, goal)
        if survey and not self.has_passed and (moved := self._eased(Look.of(survey))):
            self._check_if_hopeful(self._look(moved, work), work, goal)
        return first

    def check(
        self, look: Survey, budget: float, wanted: float = 0, is_last: bool = False
    ) -> Survey:
        """Bounds the regret, first on about `wanted` draws. Returns that first survey.

        Users whom only noise or slack keeps from passing are asked again, more closely. If this
        `is_last`, so are the worst who fail, for a closer figure.
        """
        checker, meter = self._checker, self._meter
        if checker.is_sample(look):
            look = checker.look(look.strategies)
        limit, passed, first, fineness = meter.spent + budget, None, None, 1.0
        users = look.gains.size
        part = _FOR_CROWD_PASS if users > CROWD else _FOR_ONE_PASS if users > 2 else 1
        while True:
            draws = self._draws_within(look, wanted, part * (limit - meter.spent))
            regret = checker.bound(look, draws, fineness)
            first, excesses = first or regret.survey, regret.bounds / look.tolerances
            is_clear = excesses <= max(_CLEAR, _usual_failure(excesses))
            excess = self._note(Verdict.of(regret, np.arange(is_clear.size)).joined(passed))
            if excess <= 1 or is_clear.all() or meter.spent > limit:
                return first
            if is_clear.any():
                passed = Verdict.of(regret, np.flatnonzero(is_clear)).joined(passed)
            look = look.only(np.flatnonzero(~is_clear))
            most = checker.most_draws(look, max(limit - meter.spent, 1))
            if (closer := _closer_pass(regret, excess, draws, most, fineness, is_last)) is None:
                return first
            wanted, fineness = closer
            part = _FOR_ONE_PASS if most > 4 * draws else 1

    def check_most_promising(self, budget: float) -> None:
        """The last word. A near miss is eased by what its check found, while the budget lasts."""
        look, limit = self._promising, self._meter.spent + budget
        if look is None or self.has_passed:
            return
        if self.best and self.best.excess < look.likely_gain:
            return
        while True:
            before = self._meter.spent
            wanted = max(look.survey.draws, look.draws_to_resolve())
            if look.likely_gain < ROOM or look.is_blurred_by_crowd:
                wanted = max(wanted, look.draws_to_pass())
            is_noisy = look.sure_gain < max(1.5, 0.6 * look.gain)
            closer = Look.of(self.check(look.survey, limit - before, wanted, is_noisy))
            spent = self._meter.spent - before
            if self.has_passed or self._meter.spent + spent > limit:
                return
            if (moved := self._eased(closer)) is None:
                return
            look = self._look(moved, spent)
            if look.sure_gain > closer.gain:
                return

    def is_lost_in_noise(self, look: Look, budget: float) -> bool:
        """Whether a check on this budget could neither pass, nor show much of a better play."""
        draws = self._checker.most_draws(look.survey, budget)
        return look.margin_at(draws) > max(look.sure_gain / 2, 1)

    def _draws_within(self, look: Survey, wanted: float, budget: float) -> int:
        least = self._checker.least_draws(look)
        most = max(self._checker.most_draws(look, max(budget, 1)), least)
        return most if wanted > most / 2 else affordable(2 * wanted + 1, 1, most, least)

    def _note(self, verdict: Verdict) -> float:
        self._narrator.note_regret(verdict.excess)
        if self.best is None or verdict.excess < self.best.excess:
            self.best = verdict
        return verdict.excess

    def _look(self, strategies: Sequence[Strategy], work: float) -> Look:
        budget = min(work / 4, self._checker.most_for_a_look)
        look = Look.of(self._checker.look(strategies, budget, self.draw_noise))
        earlier = _FADING * self.draw_noise if self.draw_noise < np.inf else 0
        self.draw_noise = max(look.draw_noise, earlier)
        self._narrator.note_regret(look.gain)
        if look.likely_gain < self.least_gain:
            self._promising = look
        return look

    def _ease(self, look: Look, work: float) -> Look:
        """The best play on a path of small steps, each of which moves the types that gain most."""
        best, in_vain, limit = look, 0, self._meter.spent + work
        for _ in range(_MOST_EASINGS):
            if self._meter.spent > limit or (moved := self._eased(look)) is None:
                break
            look = self._look(moved, work)
            in_vain = 0 if look.likely_gain < best.likely_gain else in_vain + 1
            best = best if in_vain else look
            if in_vain == _MOST_IN_VAIN or look.sure_gain > _UPSET * best.gain:
                break
        return best

    def _eased(self, look: Look) -> list[Strategy] | None:
        survey, game = look.survey, look.survey.game
        if look.mean_gain > _MOST_EASED_MEAN or look.sure_gain < look.gain / 2:
            return None
        least, most = _EASED_ABOVE * survey.tolerances, _EASING * look.gain * survey.tolerances
        moved = dict(eased(survey, least, most, _SLIVER, _MIXED_SLIVER))
        rows = np.where(self._movable, survey.panel.rows, -1)
        if game.way == "black-box":  # a cohort goes on sharing one search
            cohorts = game.cohorts(survey.strategies)
            rows = rows[np.unique(cohorts, return_index=True)[1]][cohorts]
        if not moved.keys() & set(rows.tolist()):
            return None
        return [moved.get(row, own) for row, own in zip(rows, survey.strategies, strict=True)]

    def _check_if_hopeful(self, look: Look, work: float, goal: float) -> Survey | None:
        survey, wanted = look.survey, max(look.draws_to_pass() / 2, look.survey.draws)
        if self.draw_noise < QUIET and look.gain < _CLEAR:
            wanted = min(wanted, 4 * survey.draws)
        if look.likely_gain >= goal or wanted > self._checker.most_draws(survey, work):
            return None
        if self._checker.is_sample(survey) and look.gain > _SAMPLE_MUST_BE_BELOW:
            return None
        if goal < 1 and survey.game.way == "fast" and self.draw_noise >= QUIET:
            wanted = np.inf  # so that noise does not hide how good the play is
        if self._checker.is_sample(survey):
            wanted = min(wanted, 2 * survey.draws)
        return self.check(survey, 2 * work, wanted)


def _closer_pass(
    failed: Regret, excess: float, draws: int, most: int, fineness: float, is_last: bool
) -> tuple[float, float] | None:
    """The draws and fineness for asking again, or None if the `most` draws would be in vain."""
    is_sampled, wanted = failed.survey.draws > 0, failed.draws_to_pass()
    if is_sampled and most < draws / 2:
        return None
    if fineness == 1 and excess < _NEAR_MISS:
        more = 2 if failed.margin > excess - 1 else 0.5
        return min(wanted, more * draws), _FINER
    is_vague = is_last and failed.margin > _WORTH_KNOWING * excess
    if is_sampled and most >= draws and (wanted <= 6 * most or is_vague):
        return max(wanted, draws), fineness
    return None


def _usual_failure(excesses: Floats) -> float:
    """If most of a crowd fails, only the worst are worth asking again: those above this."""
    if excesses.size < CROWD or np.median(excesses) < _NEAR_MISS:
        return 0.0
    return float(np.quantile(excesses, 1 - _ASKED_AGAIN))
