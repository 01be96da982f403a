"""Learning serves the bulk of the types. Easing moves the few that are left with a large gain."""

import numpy as np

from cachebid.mechanism.arrays import Flags

from ..regret.best_response import best_response, with_best_responses
from ..regret.estimate import RoughRegret
from ..strategies import Strategy

EASED_TO = 0.5  # of the tolerance; smaller gains are left alone
_FEW_GAIN = 0.06  # the mean type's gain over the largest; if it is more, learning is the remedy
_SLIVER = 0.002  # of the types: so few can move without upsetting the other users
_EASING = 0.8  # each step lowers the regret to this part, at least


def eased_play(rough: RoughRegret, may_move: Flags) -> list[Strategy] | None:
    """Move the types that gain most toward their best reports, among the users who `may_move`.

    It returns None if the gain is small, or may be noise, or is not just a few types'.
    """
    gains = rough.gains
    if rough.of_mean_type > max(EASED_TO, _FEW_GAIN * rough.measured) or rough.sure < EASED_TO:
        return None
    moved = {}
    is_worth_it = (gains.largest > EASED_TO * gains.tolerances) & may_move[gains.users]
    for row in np.flatnonzero(is_worth_it).tolist():
        tolerance = gains.tolerances[row]
        # Every move changes what is best for the others, so only a sliver of the types makes one.
        bar = min(gains.gain_of_most(row, _SLIVER), _EASING * rough.likely * tolerance)
        bar = max(bar, EASED_TO * tolerance)
        if gains.largest[row] > bar:
            moved[row] = best_response(gains, row, _EASING * bar)
    pairs = zip(gains.question.asked.rows.tolist(), rough.play, strict=True)
    return [moved.get(row, strategy) for row, strategy in pairs] if moved else None


def within_limits(rough: RoughRegret, may_move: Flags) -> list[Strategy] | None:
    """Move each type that could not accept its report to the nearest that it can, if any must."""
    must_move = (rough.gains.over_limits > 0) & may_move[rough.gains.users]
    if not must_move.any():
        return None
    return with_best_responses(rough.gains, rough.play, must_move, allowed_loss=np.inf)
