"""Critical scores in recombined draws, for a cache of one among many contents.

In a large market most users keep to one bid, and most contents are far from winning. So each draw
visits only the users who depart from their usual score, and the audiences of the leading contents.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..compiling import kernel

_LEADERS = 24  # contents that are ranked; a user who wants none of them looks through its own
_NOTHING = -1  # stands before every content, so that it wins the tie at a surplus of zero


class Links(NamedTuple):
    """The interests in CSR form, by user and by content."""

    user_starts: Ints
    contents: Ints
    content_starts: Ints
    audiences: Ints


class Departures(NamedTuple):
    """User `users[k]` scores `scores[k]` in draw `draws[k]`, and in its other draws as usual."""

    usual_scores: Floats
    usual_totals: Floats  # by content, less its cost
    users: Ints
    draws: Ints
    scores: Floats


def links_of(interests: sparse.csr_array) -> Links:
    """In narrow numbers where they fit, since reading the links takes much of a draw's time."""
    by_content = interests.tocsc()
    narrow = np.uint16 if max(interests.shape) <= 2**16 else np.uint32
    return Links(
        interests.indptr.astype(np.uint32),
        interests.indices.astype(narrow),
        by_content.indptr.astype(np.uint32),
        by_content.indices.astype(narrow),
    )


@kernel()
def departures(links: Links, costs: Floats, counted: Floats) -> Departures:
    """A user's usual score is that of most of its first draws, if there is one."""
    usual, totals, count = np.zeros(len(counted)), -costs, 0
    users, draws = np.empty(counted.size + 1, np.uint32), np.empty(counted.size + 1, np.uint32)
    scores = np.empty(counted.size + 1)
    for user in range(len(counted)):
        lead = 0
        for score in counted[user, :32]:  # Boyer and Moore's vote
            usual[user] = score if lead == 0 else usual[user]
            lead += 1 if score == usual[user] else -1
        for link in range(links.user_starts[user], links.user_starts[user + 1]):
            totals[links.contents[link]] += usual[user]
        for draw in range(counted.shape[1]):
            users[count], draws[count], scores[count] = user, draw, counted[user, draw]
            count += counted[user, draw] != usual[user]
    return Departures(usual, totals, users[:count], draws[:count], scores[:count])


@kernel()
def critical_scores(
    links: Links, moves: Departures, draws: int, shifts: Ints, highest: Floats, reach: float
) -> tuple[Ints, Floats, int]:
    """The critical scores up to each user's `highest`, with offsets by user; and the links visited.

    In round r, user j's draws come `shifts[r, j]` sooner. No report moves a total by over `reach`.
    """
    users, visits = highest.size, 0
    room = len(shifts) * draws + 9  # for each user; an odd stride spreads over the cache
    levels, ends = np.empty(users * room), np.arange(users) * room
    totals, leaders = np.empty(moves.usual_totals.size), np.empty(_LEADERS + 1, np.int64)
    met, bests, runs = np.empty(users + 1, np.uint32), np.full(users, -1), np.zeros(users, np.int64)
    rivals, bars = np.empty(_LEADERS + 1, np.int64), np.empty(_LEADERS + 1)
    scores = moves.usual_scores.copy()
    for shift in shifts:
        starts, movers, moved_to = _by_draw(moves, draws, shift)
        for draw in range(draws):
            now = slice(starts[draw], starts[draw + 1])
            visits += _add_up(links, moves, movers[now], moved_to[now], scores, totals)
            ranked = _rank(totals, reach, leaders)
            found, seen = _meet_audiences(links, leaders[:ranked], met, bests, runs)
            visits += seen
            _list_rivals(totals, leaders[:ranked], reach, rivals, bars)
            for user in met[:found]:
                run, best = np.uint64(runs[user]), bests[user]
                if run == _LEADERS:
                    own = links.contents[links.user_starts[user] : links.user_starts[user + 1]]
                    rivals[run], bars[run] = _best_other(totals, own)
                level = scores[user] + bars[run] - totals[np.uint64(best)] + (rivals[run] < best)
                levels[np.uint64(ends[user])] = level
                ends[user] += level <= highest[user]
            if ranked == _LEADERS:
                _favour_earlier(totals, rivals[0])
                visits += _lift_the_rest(
                    links, totals, bars[0], scores, highest, bests, levels, ends
                )
            for user in met[:found]:
                bests[user], runs[user] = -1, 0
            for user in movers[now]:
                scores[user] = moves.usual_scores[user]
    offsets = _close_up(levels, room, ends)
    return offsets, levels[: offsets[-1]], visits


@kernel()
def _by_draw(moves: Departures, draws: int, shift: Ints) -> tuple[Ints, Ints, Floats]:
    """A counting sort: where each draw's departures start, and their users and scores."""
    starts, later = np.zeros(draws + 2, np.uint32), np.empty(moves.users.size, np.uint32)
    for k in range(later.size):
        draw = moves.draws[k] + draws - shift[moves.users[k]]
        later[k] = draw - draws * (draw >= draws)
        starts[later[k] + np.uint32(2)] += 1
    for draw in range(draws):
        starts[draw + 2] += starts[draw + 1]
    users, scores = np.empty(later.size, np.uint32), np.empty(later.size)
    for k in range(later.size):
        following = later[k] + np.uint32(1)
        users[starts[following]], scores[starts[following]] = moves.users[k], moves.scores[k]
        starts[following] += 1
    return starts, users, scores


@kernel()
def _close_up(levels: Floats, room: int, ends: Ints) -> Ints:
    """Moves each user's levels up to the last one's, and returns the offsets."""
    offsets = np.zeros(ends.size + 1, np.int64)
    for user in range(ends.size):
        offsets[user + 1] = offsets[user] + ends[user] - user * room
        old, new = np.uint64(user * room), np.uint64(offsets[user])
        for k in range(np.uint64(ends[user] - user * room)):
            levels[new + k] = levels[old + k]
    return offsets


@kernel()
def _add_up(
    links: Links, moves: Departures, movers: Ints, moved_to: Floats, scores: Floats, totals: Floats
) -> int:
    for content in range(totals.size):
        totals[content] = moves.usual_totals[content]
    visits = 0
    for k in range(movers.size):
        user = movers[k]
        change, scores[user] = moved_to[k] - scores[user], moved_to[k]
        first, last = links.user_starts[user], links.user_starts[user + np.uint32(1)]
        for link in range(np.uint64(first), np.uint64(last)):
            totals[links.contents[link]] += change
        visits += last - first
    return visits


@kernel()
def _rank(totals: Floats, reach: float, leaders: Ints) -> int:
    """Lists the best few contents that some report could make win, and returns their number."""
    ranked, least = 0, -reach
    for content in range(totals.size):
        total = totals[content]
        if total < least:
            continue
        slot = ranked
        while slot > 0 and totals[leaders[slot - 1]] < total:
            leaders[slot] = leaders[slot - 1]
            slot -= 1
        leaders[slot], ranked = content, min(ranked + 1, _LEADERS)
        least = max(least, total - reach)
        if ranked == _LEADERS:
            least = max(least, totals[leaders[ranked - 1]] + 1)
    while ranked and totals[leaders[ranked - 1]] < totals[leaders[0]] - reach:
        ranked -= 1
    return ranked


@kernel()
def _meet_audiences(
    links: Links, leaders: Ints, met: Ints, bests: Ints, runs: Ints
) -> tuple[np.int64, int]:
    """Lists in `met` who wants a leader: with its best, and how many from the top it all wants."""
    found, visits = np.uint64(0), 0
    for rank in range(leaders.size):
        content = leaders[rank]
        first, last = links.content_starts[content], links.content_starts[content + 1]
        for link in range(np.uint64(first), np.uint64(last)):
            user = links.audiences[link]
            is_new = bests[user] < 0
            met[found] = user
            found += np.uint64(is_new)
            bests[user] += (content + 1) * is_new
            runs[user] += runs[user] == rank
        visits += last - first
    return np.int64(found), visits


@kernel()
def _favour_earlier(totals: Floats, winner: int) -> None:
    """Adds a tick to the contents that would win a tie with the winner."""
    for content in range(winner):
        totals[content] += 1


@kernel(fastmath={"nnan", "nsz"})
def _lift_the_rest(
    links: Links,
    totals: Floats,
    bar: float,
    scores: Floats,
    highest: Floats,
    bests: Ints,
    levels: Floats,
    ends: Ints,
) -> int:
    """Notes the critical scores of those who want no leader, and returns the links visited."""
    visits = 0
    for user in range(highest.size):
        first, last = links.user_starts[user], links.user_starts[user + 1]
        if bests[user] >= 0 or highest[user] == -np.inf or first == last:
            continue
        best = totals[links.contents[first]]
        for link in range(np.uint64(first), np.uint64(last)):
            best = max(best, totals[links.contents[link]])
        level = scores[user] + bar - best + 1
        levels[np.uint64(ends[user])] = level
        ends[user] += level <= highest[user]
        visits += last - first
    return visits


@kernel()
def _list_rivals(totals: Floats, leaders: Ints, reach: float, rivals: Ints, bars: Floats) -> None:
    """What a user must beat who wants the first k leaders and not the next, and its total."""
    for rank in range(leaders.size):
        total = totals[leaders[rank]]
        rivals[rank], bars[rank] = leaders[rank] if total > 0 else _NOTHING, max(total, 0.0)
    if leaders.size:  # the rest are out of reach, so any such total will do
        rivals[leaders.size], bars[leaders.size] = _NOTHING, max(bars[0] - reach - 1, 0.0)


@kernel()
def _best_other(totals: Floats, own: Ints) -> tuple[int, float]:
    rival, bar, passed = _NOTHING, 0.0, 0
    for content in range(totals.size):
        if passed < own.size and own[passed] == content:
            passed += 1
        elif totals[content] > bar:
            rival, bar = content, totals[content]
    return rival, bar
