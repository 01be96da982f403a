"""Learning serves the bulk of the types. A few in a tail can be left with a large gain, so they
are moved toward their best reports directly."""

import numpy as np

from ..learners import learner_class
from ..regret.best_response import best_response, with_best_responses
from ..regret.estimate import RoughRegret
from ..strategies import Strategy
from . import settings
from .players import Players


def eased_play(players: Players, rough: RoughRegret) -> list[Strategy] | None:
    """None if the gain is small, or may be noise, or is not just a few types'."""
    gains, least = rough.gains, settings.EASED_TO
    if rough.of_mean_type > max(least, settings.FEW_GAIN * rough.measured) or rough.sure < least:
        return None
    moved = {}
    for row in np.flatnonzero(gains.largest > least * gains.tolerances).tolist():
        rule, tolerance = players.rules[gains.users[row]], gains.tolerances[row]
        # Every move changes what is best for the others, so only a sliver of the types makes one.
        bar = min(
            gains.gain_of_most(row, settings.SLIVER), settings.EASING * rough.measured * tolerance
        )
        bar = max(bar, least * tolerance)
        if rule and learner_class(rule).refines and gains.largest[row] > bar:
            moved[row] = best_response(gains, row, settings.EASING * bar)
    pairs = zip(gains.question.asked.rows.tolist(), rough.play, strict=True)
    return [moved.get(row, own) for row, own in pairs] if moved else None


def within_limits(rough: RoughRegret) -> list[Strategy]:
    """Each type that could not accept its report moves to the nearest that it can."""
    return with_best_responses(rough.gains, rough.play, rough.gains.over_limits > 0, np.inf)
