"""Local search from a plan of fixed moves to one that follows the members' types.

Every draw falls in one case, so a single trial of a plan scores its moves in all cases at once.
Any mixture of the plans tried, case by case, is then known without clearing again.
"""

import itertools

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from .joint_deviations import MOVES, OUT
from .plans import Cases, Plan, Trial, unpaid

_FINE_MOVES = (*MOVES, 0.75, -0.75, 0.12, -0.12)
_MOST_RANGES, _DRAWS_A_CASE = 4, 32
_SWEEPS, _REWEIGHTINGS = 3, 40


def refined(trial: Trial, start: Plan, side_payments: bool) -> Plan:
    members, size = start.members, len(start.members)
    ranges = int((len(trial.types) / _DRAWS_A_CASE / size) ** (1 / size))
    cases = Cases(trial.market, members, min(max(ranges, 1), _MOST_RANGES))
    case_of_draw, count = cases.of(trial.types), int(np.prod(cases.shape))
    tried: list[Floats] = []  # each [cases, members]: the moves, and below, what they gained
    gained: list[Floats] = []

    def try_out(moves: Floats) -> None:
        tried.append(np.broadcast_to(moves, (count, size)))
        gains = trial.gains(Plan(members, tried[-1], cases))
        counted = gains if side_payments else unpaid(trial.market, gains)
        gained.append(np.column_stack([np.bincount(case_of_draw, own, count) for own in counted.T]))

    def best_so_far() -> Floats:
        # To a tick's rounding, so that ties go to the plan tried first.
        scores = np.round(np.array(gained) / len(trial.types) / trial.market.value_scale, 9)
        picks = scores.sum(axis=2).argmax(axis=0) if side_payments else _fairest(scores)
        return np.array(tried)[picks, np.arange(count)]

    for moves in [start.moves[0], *_openings(size)]:
        try_out(np.array(moves))
    for _ in range(_SWEEPS):
        before = best_so_far()
        for member in range(size):
            present = best_so_far()
            for move in _FINE_MOVES:
                try_out(np.where(np.arange(size) == member, move, present))
        if np.array_equal(before, best_so_far()):
            break
    return Plan(members, best_so_far(), cases)


def _openings(size: int) -> list[tuple[float, ...]]:
    """Moves that pay only if made together: all alike, or one member's against the rest's."""
    alike = [(move,) * size for move in MOVES]
    apart = itertools.product(range(size), (0.0, 1.0), (-1.0, OUT))
    return alike + [
        tuple(own if k == one else rest for k in range(size)) for one, own, rest in apart
    ]


def _fairest(scores: Floats) -> Ints:
    """The plan to follow in each case, for the greatest least gain. `scores` is [plans, cases,
    members]. Whoever gains least gets more weight in the next choice."""
    weights, cases = np.ones(scores.shape[2]), np.arange(scores.shape[1])
    best, most = np.zeros(cases.size, dtype=np.intp), scores[0].sum(axis=0).min()
    for step in range(1, _REWEIGHTINGS + 1):
        picks = (scores @ weights).argmax(axis=0)
        gains = scores[picks, cases].sum(axis=0)
        if gains.min() > most:
            best, most = picks, gains.min()
        weights[gains.argmin()] *= 1 + 1 / step
    return best
