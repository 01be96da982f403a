"""What a quick survey says of a play, and how many draws a close check would need."""

from dataclasses import dataclass

import numpy as np

from ..interim.game import Game
from ..regret.survey import SURE, Survey

ROOM = 0.85  # of the tolerance: for gains and noise, once the slack between reports is counted
QUIET = 160.0  # a `draw_noise` so small that a few million draws leave none
CROWD = 100  # kinds of user

_NOISE_IN_BOUND = 4  # standard errors
_FAINT_NOISE = 0.06  # of the tolerance


def can_draw_plenty(game: Game, draw_noise: float) -> bool:
    return game.reuse is not None and draw_noise < QUIET


def plenty_of_draws(draw_noise: float) -> float:
    """More would show nothing new."""
    return max((draw_noise / _FAINT_NOISE) ** 2, 2**20)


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
        if gains.size > CROWD:  # among so many, some user's batches agree by luck
            errors[:] = errors.max()
        sure_gain = max((gains[rows] - SURE * errors).max(), 0)
        mean_gain = survey.in_tolerances(survey.mean_gains)
        return cls(survey, gains.max(), sure_gain, mean_gain, errors.max())

    @property
    def likely_gain(self) -> float:
        return (self.gain + self.sure_gain) / 2

    @property
    def sure_mean_gain(self) -> float:
        return self.mean_gain - 2 * self.noise

    @property
    def is_blurred_by_crowd(self) -> bool:
        """The worst of many noisy gains seems large however good the play, so ask a close check."""
        return self.survey.gains.size > CROWD and self.sure_gain < ROOM

    @property
    def draw_noise(self) -> float:
        """The noise that a single draw would have."""
        return self.noise * float(np.sqrt(self.survey.draws))

    def margin_at(self, draws: int) -> float:
        """What noise would add to a bound from so many draws."""
        return _NOISE_IN_BOUND * self.draw_noise / float(np.sqrt(draws))

    def draws_to_resolve(self) -> float:
        """So many that noise adds far less to the bound than the sure gain, or the tolerance."""
        return (self.margin_at(1) / max(self.sure_gain / 2, 1)) ** 2

    def draws_to_pass(self) -> float:
        """A guess; infinity if the gain is likely too large."""
        if self.likely_gain >= ROOM:
            return np.inf
        return (self.margin_at(1) / (ROOM - self.likely_gain)) ** 2
