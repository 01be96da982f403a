"""Deciding which plays deserve a close check, and keeping the best one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Flags

from ..sampling.budget import affordable
from ..search.improve import improved
from ..search.regret import Regret
from ..search.survey import Survey
from ..strategies import Strategy
from .checking import Checker
from .status import Narrator

# In units of a user's tolerance:
_ROOM = 0.8  # for gains and noise, once the slack between reports is counted
_POLISHED_ABOVE = 0.5
_MOST_POLISHED_MEAN = 0.5  # if the mean type gains more, the trouble is not a few types'

_NOISE_IN_BOUND = 4  # standard errors
_MOST_POLISHED = 0.01  # of a user's types; moving more would upset the others' best reports
_MOST_FAILED_POLISHES = 2


@dataclass(frozen=True)
class Look:
    """A survey on coarse menus, summed up in units of the tolerance."""

    survey: Survey
    gain: float
    sure_gain: float  # less what noise may have added to it
    mean_gain: float
    noise: float

    @classmethod
    def of(cls, survey: Survey) -> "Look":
        gains = survey.gains / survey.tolerances
        rows = np.argsort(-gains)[:4]
        errors = np.array([survey.stderr(row) for row in rows]) / survey.tolerances[rows]
        sure_gain = max((gains[rows] - 2.5 * errors).max(), 0)
        mean_gain = survey.in_tolerances(survey.mean_gains)
        return cls(survey, gains.max(), sure_gain, mean_gain, errors.max())

    @property
    def likely_gain(self) -> float:
        return (self.gain + self.sure_gain) / 2

    def draws_to_pass(self) -> float:
        """A hopeful guess; infinity if the gain is surely too large."""
        if self.sure_gain >= _ROOM:
            return np.inf
        return self.survey.draws * (_NOISE_IN_BOUND * self.noise / (_ROOM - self.sure_gain)) ** 2


class Judge:
    """`best` is the play with the least bound so far. It may polish the users in `polished`."""

    def __init__(self, checker: Checker, narrator: Narrator, polished: Flags) -> None:
        self._checker, self._narrator, self._polished = checker, narrator, polished
        self.best: Regret | None = None
        self._promising: Look | None = None
        self._failed_polishes = 0

    @property
    def has_passed(self) -> bool:
        return self.best is not None and self.best.excess <= 1

    def consider(self, strategies: Sequence[Strategy], work: float, closely: bool) -> Look:
        """Judges a play, and then that play with its few gaining types moved to a best report.

        The checks cost about the `work` that learning it took, since more learning may do more.
        """
        look = self._look(strategies, work)
        survey = self._check_if_hopeful(look, work) if closely else look.survey
        is_polishable = look.sure_gain > _POLISHED_ABOVE or survey is not look.survey
        if self.has_passed or not is_polishable or look.mean_gain > _MOST_POLISHED_MEAN:
            return look
        polished = self._polish(survey) if self._failed_polishes < _MOST_FAILED_POLISHES else None
        if polished is not None:
            second = self._look(polished, work)
            self._failed_polishes += second.sure_gain > 1.2 * look.gain
            if closely:
                self._check_if_hopeful(second, work)
        return look

    def check(self, survey: Survey, budget: float, first_draws: float = 0) -> Regret:
        """Bounds the regret, on more draws for as long as only their noise fails the check."""
        least = self._checker.least_draws(survey)
        most = max(self._checker.most_draws(survey, budget), least)
        wanted = first_draws
        while True:
            draws = most if wanted > most / 3 else affordable(2 * wanted + 1, 1, most, least)
            regret = self._checker.bound(survey, draws)
            self._narrator.note_regret(regret.excess)
            if self.best is None or regret.excess < self.best.excess:
                self.best = regret
            wanted = max(regret.draws_to_pass(), 2 * draws)
            if regret.excess <= 1 or 2 * draws > most or wanted > 4 * most:
                return regret

    def check_most_promising(self, budget: float) -> None:
        look = self._promising
        if look is None or self.has_passed or (self.best and self.best.excess < look.likely_gain):
            return
        self.check(look.survey, budget, look.draws_to_pass() if look.sure_gain < 3 else 0)

    def _look(self, strategies: Sequence[Strategy], work: float) -> Look:
        look = Look.of(self._checker.look(strategies, work / 4))
        self._narrator.note_regret(look.gain)
        if self._promising is None or look.likely_gain < self._promising.likely_gain:
            self._promising = look
        return look

    def _check_if_hopeful(self, look: Look, work: float) -> Survey:
        """The closest survey that there then is."""
        wanted = look.draws_to_pass()
        if wanted > self._checker.most_draws(look.survey, 2 * work):
            return look.survey
        return self.check(look.survey, 2 * work, wanted).survey

    def _polish(self, survey: Survey) -> list[Strategy] | None:
        game, rows = survey.game, np.where(self._polished, survey.panel.rows, -1)
        moved = dict(improved(survey, _POLISHED_ABOVE * survey.tolerances, _MOST_POLISHED))
        if game.way == "black-box":  # a cohort goes on sharing one search
            cohorts = game.cohorts(survey.strategies)
            rows = rows[np.unique(cohorts, return_index=True)[1]][cohorts]
        if not moved.keys() & set(rows.tolist()):
            return None
        return [moved.get(row, own) for row, own in zip(rows, survey.strategies, strict=True)]
