"""Each share's exact steps, for a cache of any capacity and a few contents, many draws at once.

A content's cached fraction depends only on the room that denser contents leave. As a user's score
rises, each content that it wants trades places with each other content at most once. So the steps
of that fraction lie at those crossings, and no draw needs sorting or a branch of its own.

Row 0 of `totals`, `sizes` and `wants` is idle space: it has no surplus, and can fill the cache.
Heights are whole numbers of grains, so that their sums are exact in any order.
"""

import math

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..compiling import kernel

_TILE = 256  # draws; their crossings stay in the processor's nearest cache
_ROUNDING = 0.25  # of a tick: a crossing so near a whole score is a tie
_MOST_GRAINS = 2**24
_DRAW, _SHIFT, _HEIGHT = range(3)


def grains_for(sizes: Floats, capacity: float) -> float:
    """In a whole content: so many that every cached fraction is whole, or else very many."""
    if (sizes % 1).any() or capacity % 1:
        return float(_MOST_GRAINS)
    return float(min(math.lcm(*map(int, sizes)), _MOST_GRAINS))


@kernel()
def steps_by_circle(
    wants: Flags, totals: Floats, sizes: Floats, capacity: float, grains: float
) -> tuple[Ints, Floats]:
    """Offsets by row of `wants`, and each step's draw, change of score and height, as [3, steps].

    A height is negative where a wanted content gives way to another, whose step makes up for it.
    """
    contents, draws = totals.shape
    offsets, count = np.zeros(len(wants) + 1, np.int64), 0
    steps: Floats = np.empty((3, 3 * len(wants) * draws + _TILE))
    crossings, heights = np.empty((contents, _TILE)), np.empty(_TILE)
    for circle in range(len(wants)):
        for own in np.flatnonzero(wants[circle]):
            paces = sizes - wants[circle] * sizes[own]  # at which it gains on each other content
            for first in range(0, draws, _TILE):
                size = np.uint64(min(_TILE, draws - first))
                _find_crossings(totals, np.uint64(first), size, sizes, own, paces, crossings)
                for other in range(contents):
                    if paces[other] == 0:
                        continue
                    if count + _TILE > steps.shape[1]:
                        steps = np.concatenate((steps, steps), axis=1)
                    _find_rooms(crossings, size, sizes, capacity, own, other, paces, heights)
                    freed = sizes[other] * np.sign(paces[other])
                    _rooms_to_heights(heights, size, freed, sizes[own], grains)
                    count = _keep(crossings[other], heights, first, size, steps, count)
        offsets[circle + 1] = count
    return offsets, steps


@kernel()
def equal_steps_by_circle(
    wants: Flags, totals: Floats, slots: float, grains: float
) -> tuple[Ints, Floats]:
    """The same, sooner, for contents of one size. The last of the `slots` may be a fraction.

    Wanted contents keep their order. So the one with k of them ahead reaches slot p, counted from
    0, by passing the rival who has p − k rivals ahead.
    """
    draws, last = totals.shape[1], np.ceil(slots) - 1
    fraction = np.rint((slots - last) * grains)
    offsets, count = np.zeros(len(wants) + 1, np.int64), 0
    steps: Floats = np.empty((3, (1 + (fraction < grains)) * wants.sum() * draws))
    ranks, peers_ahead = _ranks(totals), np.empty((len(totals), _TILE))
    shifts, heights = np.empty(_TILE), np.empty(_TILE)
    for circle in range(len(wants)):
        own_contents = np.flatnonzero(wants[circle])
        for first in range(0, draws, _TILE):
            tile = np.uint64(first), np.uint64(min(_TILE, draws - first))
            _count_peers_ahead(ranks, *tile, wants[circle], own_contents, peers_ahead)
            for slot, height in ((last, fraction), (last - 1, grains - fraction)):
                for own in own_contents[: own_contents.size * (height > 0)]:
                    _reach_slot(totals, *tile, wants[circle], peers_ahead, own, slot, shifts)
                    for draw in range(tile[1]):
                        heights[draw] = height * (peers_ahead[own, draw] <= slot)
                    count = _keep(shifts, heights, first, tile[1], steps, count)
        offsets[circle + 1] = count
    return offsets, steps


@kernel()
def steps_by_user(
    circle_of: Ints, offsets: Ints, steps: Floats, scores: Floats
) -> tuple[Ints, Floats, Floats]:
    """Offsets, levels and heights. A user whose circle is −1 has none."""
    starts = np.zeros(circle_of.size + 1, np.int64)
    for user, circle in enumerate(circle_of):
        own_steps = offsets[circle + 1] - offsets[circle] if circle >= 0 else 0
        starts[user + 1] = starts[user] + own_steps
    levels, heights = np.empty(starts[-1]), np.empty(starts[-1])
    for user, circle in enumerate(circle_of):
        source, target = np.uint64(offsets[max(circle, 0)]), np.uint64(starts[user])
        for k in range(np.uint64(starts[user + 1] - starts[user])):
            score = scores[user, np.uint64(np.int64(steps[_DRAW, source + k]))]
            levels[target + k] = score + steps[_SHIFT, source + k]
            heights[target + k] = steps[_HEIGHT, source + k]
    return starts, levels, heights


def draws_by_user(circle_of: Ints, offsets: Ints, steps: Floats) -> Ints:
    """The draw of each step of `steps_by_user`."""
    parts = [steps[_DRAW, offsets[own] : offsets[own + 1]] for own in circle_of[circle_of >= 0]]
    return np.concatenate([[], *parts]).astype(np.int64)


@kernel(error_model="numpy")
def _find_crossings(
    totals: Floats, first: int, size: int, sizes: Floats, own: int, paces: Floats, found: Floats
) -> None:
    """The least change of score at which `own` and each other content have traded places.

    A wanted content of the same size moves with it, and so was passed at −∞ or will be at ∞.
    """
    for other in range(sizes.size):
        own_size, other_size, pace = sizes[own], sizes[other], paces[other]
        if pace == 0:
            tie = 0.5 if own < other else -0.5
            for draw in range(size):
                is_ahead = totals[own, first + draw] + tie > totals[other, first + draw]
                found[other, draw] = -np.inf if is_ahead else np.inf
            continue
        passes_in_tie = (own < other) == (pace > 0)
        nudge = -_ROUNDING if passes_in_tie else _ROUNDING
        for draw in range(size):
            gap = totals[other, first + draw] * own_size - totals[own, first + draw] * other_size
            found[other, draw] = np.ceil(gap / pace + nudge)


@kernel(fastmath={"nnan", "nsz"})
def _find_rooms(
    crossings: Floats,
    size: int,
    sizes: Floats,
    capacity: float,
    own: int,
    other: int,
    paces: Floats,
    rooms: Floats,
) -> None:
    """The room that is left for `own` just before it trades places with `other`."""
    room = capacity  # before any crossing
    for content in range(sizes.size):
        room -= sizes[content] * (content != own and paces[content] >= 0)
    for draw in range(size):
        rooms[draw] = room
    for content in range(sizes.size):
        if content in (own, other):
            continue
        freed = sizes[content] if paces[content] >= 0 else -sizes[content]
        tie = 0.5 if content < other else 0.0  # any fixed order adds up to the same
        for draw in range(size):
            is_earlier = crossings[content, draw] < crossings[other, draw] + tie
            rooms[draw] += freed if is_earlier else 0.0


@kernel(fastmath={"nnan", "nsz"})
def _rooms_to_heights(
    rooms: Floats, size: int, freed: float, own_size: float, grains: float
) -> None:
    """In place: how much more of a content is cached once so much room is `freed` for it."""
    per_room = grains / own_size
    for draw in range(size):
        before = np.rint(min(max(rooms[draw] * per_room, 0.0), grains))
        after = np.rint(min(max((rooms[draw] + freed) * per_room, 0.0), grains))
        rooms[draw] = after - before


@kernel()
def _ranks(totals: Floats) -> Floats:
    """How many contents are ahead of each. A tie goes to the one listed first."""
    ranks = np.zeros(totals.shape)
    for content in range(1, len(totals)):
        for other in range(1, len(totals)):
            tie = 0.5 * (other < content)
            for draw in range(totals.shape[1]):
                ranks[content, draw] += totals[other, draw] + tie > totals[content, draw]
    return ranks


@kernel()
def _count_peers_ahead(
    ranks: Floats, first: int, size: int, wants: Flags, own_contents: Ints, found: Floats
) -> None:
    """For a wanted content, the wanted ones ahead of it; for a rival, the rivals."""
    for content in range(1, len(ranks)):
        kept, counted = (0.0, 1.0) if wants[content] else (1.0, -1.0)
        for draw in range(size):
            found[content, draw] = kept * ranks[content, first + draw]
        for own in own_contents:
            for draw in range(size):
                is_ahead = ranks[own, first + draw] < ranks[content, first + draw]
                found[content, draw] += counted if is_ahead else 0.0


@kernel(fastmath={"nnan", "nsz"})
def _reach_slot(
    totals: Floats,
    first: int,
    size: int,
    wants: Flags,
    peers_ahead: Floats,
    own: int,
    slot: float,
    shifts: Floats,
) -> None:
    """The least change of score at which `own` has a surplus, and no rival keeps it from `slot`."""
    shifts[:] = 0
    for rival in range(1, len(totals)):
        if wants[rival]:
            continue
        tie = 1.0 * (rival < own)
        for draw in range(size):
            is_in_the_way = peers_ahead[rival, draw] + peers_ahead[own, draw] == slot
            shifts[draw] += (totals[rival, first + draw] + tie) * is_in_the_way
    for draw in range(size):
        shifts[draw] = max(shifts[draw], 1.0) - totals[own, first + draw]


@kernel()
def _keep(shifts: Floats, heights: Floats, first: int, size: int, steps: Floats, count: int) -> int:
    """Appends the steps that have a height. Which do is random, so it does not branch."""
    kept, held = np.empty(_TILE + 1, np.uint32), np.uint64(0)
    for draw in range(size):
        kept[held] = draw
        held += np.uint64(heights[draw] != 0)
    start = np.uint64(count)
    for k in range(held):
        draw = kept[k]
        steps[_DRAW, start + k] = first + draw
        steps[_SHIFT, start + k], steps[_HEIGHT, start + k] = shifts[draw], heights[draw]
    return count + int(np.int64(held))
