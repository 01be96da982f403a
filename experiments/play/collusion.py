"""Whether users with a memory have learned to keep their reports low."""

import numpy as np

from cachebid.agents import GridLearner, UserAgent
from cachebid.agents.sampling import student
from cachebid.mechanism.arrays import Floats

from ..harness.workers.repeats import between_repeats

_FEWEST_ROUNDS, _TRIES_OF_A_REPORT = 1000, 10
_STILL = 0.1  # of their fall: what reports that have settled may yet move at the end


def rounds_to_learn(user: UserAgent) -> int:
    """In fewer, what a user with a memory does says little about what it will settle on."""
    choices = user.scores.size if isinstance(user, GridLearner) else 0
    return max(_FEWEST_ROUNDS, _TRIES_OF_A_REPORT * choices)


def has_learned_nothing(user: UserAgent) -> bool:
    """A grid learner whose scores are all alike makes its lowest report, only as that is first."""
    return isinstance(user, GridLearner) and not np.ptp(user.scores, axis=1).any()


def fell_and_stayed(reports: Floats) -> bool:
    """`reports` are means, as [repeats, points of the path]."""
    tenths = [part.mean(axis=1) for part in np.array_split(reports, 10, axis=1)]
    fall = between_repeats(tenths[0] - tenths[-1])
    if not fall.mean > student(len(reports)) * fall.stderr:
        return False
    return bool(abs(np.mean(tenths[-3] - tenths[-1])) <= _STILL * fall.mean)
