"""The steps in users' shares, for a cache of any capacity and a few contents, many draws at once.

A content's cached fraction depends only on the room that denser contents leave. As a user's score
rises, each content that it wants trades places with each other content at most once. So the steps
of that fraction lie at those crossings, and no draw needs sorting or a branch of its own. With five
contents that is several times as fast as the walk of `share_steps`, which serves all the rest.

Content 0 is idle space, as in `large_cache`. All weights are 1.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import inner_kernel, kernel

_TILE = 256  # draws; their crossings stay in the processor's nearest cache
_ROUNDING = 0.25  # of a tick: a crossing so near a whole score is a tie


@kernel()
def share_steps(
    starts: Ints,
    contents: Ints,
    sizes: Floats,
    capacity: float,
    totals: Floats,
    scores: Floats,
    asked: Ints,
) -> tuple[Ints, Floats]:
    """Return offsets by user, and the draw, level and height of each step of the `asked` users.

    A height is negative where a wanted content gives way to another, whose step makes up for it.
    """
    draws, count = totals.shape[1], 0
    counts, steps = (
        np.zeros(len(scores) + 1, np.int64),
        np.empty((3, 3 * asked.size * draws + _TILE)),
    )
    crossings, heights = np.empty((sizes.size, _TILE)), np.empty(_TILE)
    for user in asked:
        wanted, before = contents[starts[user] : starts[user + 1]], count
        for content in wanted.astype(np.int64):
            paces = sizes.copy()  # at which it gains on each other content
            paces[wanted] -= sizes[content]
            for first in range(0, draws, _TILE):
                tile = slice(first, min(first + _TILE, draws))
                size = _find_crossings(totals, tile, sizes, content, paces, crossings)
                for other in range(sizes.size):
                    if paces[other] == 0:
                        continue
                    if count + _TILE > steps.shape[1]:
                        steps = np.concatenate((steps, steps), axis=1)
                    _find_heights(crossings, sizes, capacity, content, other, paces, heights[:size])
                    found = crossings[other], heights[:size], scores[user, tile]
                    count = _keep(*found, first, steps, count)
        counts[user + 1] = count - before
    return counts.cumsum(), steps


@inner_kernel(error_model="numpy")
def _find_crossings(
    totals: Floats, tile: slice, sizes: Floats, content: int, paces: Floats, found: Floats
) -> int:
    """Find the least change of score at which the `content` and each other have traded places.

    A wanted content of the same size moves with it, and so was passed at −∞ or will be at ∞.
    """
    ours, our_size = totals[content, tile], sizes[content]
    for other in range(sizes.size):
        theirs, their_size, pace, row = (
            totals[other, tile],
            sizes[other],
            paces[other],
            found[other],
        )
        if pace == 0:
            tie = 0.5 if content < other else -0.5
            for draw in range(ours.size):
                row[draw] = -np.inf if ours[draw] + tie > theirs[draw] else np.inf
            continue
        nudge = -_ROUNDING if (content < other) == (pace > 0) else _ROUNDING
        for draw in range(ours.size):
            row[draw] = np.ceil((theirs[draw] * our_size - ours[draw] * their_size) / pace + nudge)
    return ours.size


@inner_kernel(fastmath={"nnan", "nsz"})
def _find_heights(
    crossings: Floats,
    sizes: Floats,
    capacity: float,
    content: int,
    other: int,
    paces: Floats,
    heights: Floats,
) -> None:
    """Find how much more of the `content` is cached, once it has traded places with the `other`."""
    rooms, room, at_this = heights, capacity, crossings[other]  # the room just before it does
    for third in range(sizes.size):
        room -= sizes[third] * (third != content and paces[third] >= 0)
    rooms[:] = room
    for third in range(sizes.size):
        if third in (content, other):
            continue
        freed, at_third = sizes[third] if paces[third] >= 0 else -sizes[third], crossings[third]
        tie = 0.5 if third < other else 0.0  # any fixed order adds up to the same
        for draw in range(rooms.size):
            rooms[draw] += freed if at_third[draw] < at_this[draw] + tie else 0.0
    freed, size = sizes[other] * np.sign(paces[other]), sizes[content]
    for draw in range(rooms.size):
        before, after = min(max(rooms[draw], 0.0), size), min(max(rooms[draw] + freed, 0.0), size)
        heights[draw] = (after - before) / size


@inner_kernel()
def _keep(
    shifts: Floats, heights: Floats, scores: Floats, first: int, steps: Floats, count: int
) -> int:
    """Append the steps that have a height. Which do is random, so it does not branch."""
    kept, held = np.empty(_TILE + 1, np.uint32), np.uint64(0)
    for draw in range(heights.size):
        kept[held] = draw
        held += np.uint64(heights[draw] != 0)
    draws, levels, rises = steps[0, count:], steps[1, count:], steps[2, count:]
    for k in range(np.int64(held)):
        draw = kept[k]
        counted = scores[draw] if scores[draw] > -np.inf else 0.0
        draws[k], levels[k], rises[k] = first + draw, counted + shifts[draw], heights[draw]
    return count + int(np.int64(held))
