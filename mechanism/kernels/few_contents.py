"""Critical scores in recombined draws, for a cache of one among a few contents.

Each step runs over many draws at once. Arrays are [users or contents, draws].
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..compiling import kernel

TILE = 512  # draws; their totals stay in the processor's nearest cache
_NUDGE = 0.25  # scores are whole, so this decides a tie and nothing else
_NOTHING = -1  # stands before every content, so that it wins the tie at a surplus of zero


class Circles(NamedTuple):
    """Users who want the same contents. Circle c has `members[starts[c]:starts[c + 1]]`."""

    wants: Flags  # [circles, contents and nothing], where nobody wants nothing
    starts: Ints
    members: Ints
    is_asked: Flags  # whether any member's critical scores are needed


@kernel()
def critical_scores(
    circles: Circles, costs: Floats, counted: Floats, draws: int, shifts: Ints
) -> Floats:
    """[users, rounds × draws]. In round r, user j scores `counted[j, draw + shifts[r, j]]`.

    Each row of `counted` runs on past its `draws` by starting again, for one tile.
    """
    levels, totals = np.empty((len(counted), len(shifts) * draws)), np.empty((costs.size + 1, TILE))
    places = np.empty(len(counted), np.uint64)
    for round_ in range(len(shifts)):
        for first in range(0, draws, TILE):
            size = np.uint64(min(TILE, draws - first))
            for user in range(places.size):
                places[user] = (first + shifts[round_, user]) % draws
            _add_up(circles, costs, counted, places, size, totals)
            _break_ties(totals, size)
            _lift(circles, totals, counted, places, size, levels, np.uint64(round_ * draws + first))
    return levels


@kernel()
def _add_up(
    circles: Circles, costs: Floats, counted: Floats, places: Ints, size: int, totals: Floats
) -> None:
    wants, starts, members, _ = circles
    for content in range(costs.size):
        for draw in range(size):
            totals[content, draw] = -costs[content]
    joint = np.empty(TILE)
    for circle in range(len(wants)):
        for position in range(starts[circle], starts[circle + 1]):
            user = members[position]
            place = places[user]
            if position > starts[circle]:
                for draw in range(size):
                    joint[draw] += counted[user, place + draw]
            else:
                for draw in range(size):
                    joint[draw] = counted[user, place + draw]
        for content in range(costs.size):
            if wants[circle, content]:
                for draw in range(size):
                    totals[content, draw] += joint[draw]


@kernel()
def _break_ties(totals: Floats, size: int) -> None:
    """Nudges up what would win a tie with the winner, and the rest down. The last row is nothing.

    Every user either wants the winner or must beat it, so no other tie matters.
    """
    best, winners, last = np.zeros(TILE), np.full(TILE, _NOTHING, np.float64), len(totals) - 1
    for content in range(last):
        for draw in range(size):
            total, leader = totals[content, draw], winners[draw]
            winners[draw] = leader + (content - leader) * (total > best[draw])
            best[draw] = np.maximum(best[draw], total)
    for content in range(last):
        for draw in range(size):
            totals[content, draw] += _NUDGE * min(max(winners[draw] - content, -1.0), 1.0)
    for draw in range(size):
        totals[last, draw] = _NUDGE * min(winners[draw] - _NOTHING, 1.0)


@kernel()
def _lift(
    circles: Circles,
    totals: Floats,
    counted: Floats,
    places: Ints,
    size: int,
    levels: Floats,
    first: int,
) -> None:
    """Writes the least score that takes each user's best content over all the rest."""
    wants, starts, members, is_asked = circles
    gaps, spare = np.empty(TILE), np.empty((4, TILE))
    for circle in range(len(wants)):
        if not is_asked[circle]:
            continue
        own = _greatest(totals, wants[circle], True, size, spare[0], spare[1])
        rival = _greatest(totals, wants[circle], False, size, spare[2], spare[3])
        for draw in range(size):
            gaps[draw] = np.floor(rival[draw] - own[draw]) + 1
        for position in range(starts[circle], starts[circle + 1]):
            user = members[position]
            place = places[user]
            for draw in range(size):
                levels[user, first + draw] = counted[user, place + draw] + gaps[draw]


@kernel(fastmath={"nnan", "nsz"})
def _greatest(
    totals: Floats, wants: Flags, wanted: bool, size: int, spare: Floats, other: Floats
) -> Floats:
    """Of the contents that are `wanted`, or of the rest; in one of the two spare arrays, or not.

    They take turns, since a maximum in place compiles to a masked store, which can be slow.
    """
    best, is_first = spare, True
    for content in range(len(totals)):
        if wants[content] != wanted:
            continue
        if is_first:
            best, is_first = totals[content], False
            continue
        for draw in range(size):
            spare[draw] = max(best[draw], totals[content, draw])
        best, spare, other = spare, other, spare
    if is_first:
        best[:] = -1e300
    return best
