"""From the steps in users' shares to what each user gets between them, draw by draw."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import kernel

_SHARE, _PAYMENT = range(2)
_INTERCEPT, _SLOPE = range(2)
_DUST = 1e-12  # left by steps that cancel


@kernel()
def between_steps(
    count: int,
    offsets: Ints,
    levels: Floats,
    heights: Floats,
    reports: Floats,
    draws: Ints,
    rows: Ints,
    scores: Floats,
    charge: Floats,
) -> tuple[Ints, Ints, Ints, Floats]:
    """The fields of `Stretches`, from those of `Steps` in `count` draws.

    Each row of `scores` is a menu that starts with staying out, and is ended by ∞. `charge` holds
    θ × the weights of a `Charge`.
    """
    (bid, critical, all_pay), size = charge, scores.shape[1] - 1
    most = levels.size + count * np.count_nonzero(rows >= 0)
    places, lines, found = np.empty((3, most), np.int64), np.zeros((most, 2, 2)), 0
    entries, following = np.empty(levels.size, np.int64), np.empty(levels.size, np.int64)
    for user, row in enumerate(rows):
        if row < 0:
            continue
        lowest = np.full(count, -1)  # by draw, the head of a list of its steps in ascending order
        for step in range(offsets[user], offsets[user + 1]):
            entries[step] = entry = _first_to_reach(scores[row], levels[step])
            while entry < size and scores[row, entry] == -np.inf:
                entries[step] = entry = entry + 1
            before, after = -1, lowest[draws[step]]
            while after >= 0 and entries[after] < entry:
                before, after = after, following[after]
            following[step] = after
            if before < 0:
                lowest[draws[step]] = step
            else:
                following[before] = step

        for step in lowest:
            first, share, paid = 0, 0.0, 0.0
            while first < size:
                end = entries[step] if step >= 0 else size
                if end > first:
                    places[0, found], places[1, found], places[2, found] = row, first, end
                    lines[found, _SHARE, _INTERCEPT] = share
                    lines[found, _PAYMENT, _INTERCEPT] = critical * paid
                    lines[found, _PAYMENT, _SLOPE] = bid * share + all_pay
                    found, first = found + 1, end
                if end < size:
                    height = heights[step] if heights.size else 1.0
                    paid += height * reports[step] if reports.size else 0.0
                    share = share + height if abs(share + height) > _DUST else 0.0
                    step = following[step]
    return places[0, :found], places[1, :found], places[2, :found], lines[:found]


@kernel(inline="always")
def _first_to_reach(menu: Floats, level: float) -> int:
    """From entry 1 on, by a binary search with no branch to mispredict."""
    below, remaining = 0, menu.size - 1
    while remaining > 1:
        half = remaining >> 1
        below += half * (menu[np.uint64(below + half)] < level)
        remaining -= half
    return below + 1
