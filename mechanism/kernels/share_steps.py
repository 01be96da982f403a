"""The exact steps by which a user's share rises with its score, in a cache of any capacity.

The density of each content that the user wants is a line in its score. The other contents, its
rivals, keep their densities. The allocation changes only where some content crosses the marginal
one, so a walk goes from one such crossing to the next, as the parametric simplex method does.

The marginal density stays between a floor and a ceiling that are known before the walk. Only the
contents between those are watched, so a user of many contents costs little more for each.

Two contents are compared just as `large_cache.pack` compares them, and only at whole scores. So
the steps agree with the allocation in every tie.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..compiling import kernel
from .large_cache import Cache, Packing

_STEPS_AT_ONCE = 2**16
_ROUNDING = 2.0**-51  # relative: more than the error of a product, a difference and a quotient

# The columns of a table of lines. The last holds when a waiting line wakes, and whether a watched
# one is cached.
_SURPLUS, _WEIGHT, _SIZE, _CONTENT, _NOTE = range(5)

# These kernels allocate nothing, and counting references to their arrays would double their time.
_inlined = kernel(_nrt=False, forceinline=True, error_model="numpy")


class Links(NamedTuple):
    """The weights in CSR form. Contents count from idle space."""

    starts: Ints
    contents: Ints
    weights: Floats


class StepsOfSome(NamedTuple):
    """User `users[k]` has the steps from `offsets[k]` up to `offsets[k + 1]`."""

    users: range
    offsets: Ints
    cells: Ints  # of each step: k × draws + its draw
    levels: Floats  # the score at which the share rises
    heights: Floats


class _Line(NamedTuple):
    """A content, whose surplus is `surplus` + `weight` × the user's score."""

    surplus: float
    weight: float
    size: float
    content: float


class _View(NamedTuple):
    """The links, the sizes and the packing in one, with the present user's contents marked."""

    starts: Ints
    contents: Ints
    weights: Floats
    sizes: Floats
    surpluses: Floats
    order: Ints
    places: Ints
    margins: Ints
    rooms: Floats
    is_own: Flags  # by content


class _Path(NamedTuple):
    """One user in one draw, whose score goes from `low` to `high`."""

    links: tuple[int, int]
    draw: int
    score: float  # in the packing
    low: float
    high: float


class _Start(NamedTuple):
    """The cache with only those of the user's contents that stay in it all along the path."""

    share: float
    place: int  # of the marginal rival, whose density is the floor
    room: float
    ceiling: float
    undecided: int  # how many of the user's other contents reach the floor
    undecided_size: float


def share_steps(
    links: Links, cache: Cache, packing: Packing, scores: Floats, lowest: Floats, highest: Floats
) -> Iterator[StepsOfSome]:
    """As user j's score goes from `lowest[j]` to `highest[j, draw]`, in parts of bounded memory.

    `packing` is for the `scores` [users, draws]. The share that the lowest score already earns is
    a step at that score.
    """
    count = cache.sizes.size
    surpluses, order, places, margins, rooms, _ = packing
    is_own = np.zeros(count, np.bool_)
    view = _View(*links, cache.sizes, surpluses, order, places, margins, rooms, is_own)
    tables, first, room = (np.empty((count, 5)), np.empty((count, 5))), 0, _STEPS_AT_ONCE
    while first < len(scores):
        offsets = np.zeros(min(len(scores) - first, room) + 1, np.int64)
        steps = cells, levels, heights = np.empty(room, np.int64), np.empty(room), np.empty(room)
        done = _walk_users(first, view, scores, lowest, highest, *tables, offsets, *steps)
        if done == 0:
            room *= 4
            continue
        end = offsets[done]
        found = cells[:end], levels[:end], heights[:end]
        yield StepsOfSome(range(first, first + done), offsets[: done + 1], *found)
        first += done


@kernel(_nrt=False, error_model="numpy")
def _walk_users(
    first: int,
    view: _View,
    scores: Floats,
    lowest: Floats,
    highest: Floats,
    waiting: Floats,
    watched: Floats,
    offsets: Ints,
    cells: Ints,
    levels: Floats,
    heights: Floats,
) -> int:
    """Writes the steps of as many users as there is room for, and returns how many that is."""
    draws, count = scores.shape[1], 0
    for done in range(offsets.size - 1):
        user = first + done
        own = view.starts[user], view.starts[user + 1]
        _mark(view, own, True)
        for draw in range(draws):
            if highest[user, draw] < lowest[user]:
                continue
            score = scores[user, draw] if scores[user, draw] > -np.inf else 0.0
            path = _Path(own, draw, score, lowest[user], highest[user, draw])
            start = _start(view, path, waiting)
            if count + start.undecided >= levels.size:
                end = -1
            elif start.room > start.undecided_size:
                end = _pass_one_rival(view, path, start, waiting, levels, heights, count)
            else:
                end = _walk(view, path, start, waiting, watched, levels, heights, count)
            if end < 0:
                _mark(view, own, False)
                return done
            for step in range(count, end):
                cells[step] = done * draws + draw
            count = end
        _mark(view, own, False)
        offsets[done + 1] = count
    return offsets.size - 1


@_inlined
def _mark(view: _View, links: tuple[int, int], is_own: bool) -> None:
    for link in range(*links):
        view.is_own[view.contents[link]] = is_own


@_inlined
def _start(view: _View, path: _Path, undecided: Floats) -> _Start:
    """Takes out each of the user's contents that is not sure to stay, and lets the rivals in."""
    place, room = view.margins[path.draw], view.rooms[path.draw]
    draw, rises = path.draw, path.high > path.score  # if not, no content moves up
    ceiling = _ceiling(view, path, place, room)
    share = 0.0
    for link in range(*path.links):
        was_in = view.places[view.contents[link], draw] < place
        if was_in or rises:
            line = _own_line(view, path, link)
            stays = _density(line, path.low) > ceiling
            room += line.size * (int(was_in) - int(stays))
            share += line.weight * stays
    place, room = _back_to_room(view, draw, place, room)
    while view.is_own[view.order[draw, place]] or room > view.sizes[view.order[draw, place]]:
        room -= _rival_size(view, draw, place)
        place += 1

    floor = _density(_rival_line(view, draw, place), 0.0)
    count, size = 0, 0.0
    for link in range(*path.links):
        if rises or view.places[view.contents[link], draw] < place:
            line = _own_line(view, path, link)
            counts = (_density(line, path.low) <= ceiling) & (_density(line, path.high) >= floor)
            _put(undecided, count, line, 0.0)
            count, size = count + counts, size + counts * line.size
    return _Start(share, place, room, ceiling, count, size)


@_inlined
def _ceiling(view: _View, path: _Path, place: int, room: float) -> float:
    """A density that the marginal one never exceeds on this path."""
    density = _density(_rival_line(view, path.draw, place), 0.0)
    if path.high <= path.score:
        return density
    for link in range(*path.links):
        line = _own_line(view, path, link)
        was_out = view.places[view.contents[link], path.draw] >= place
        room -= line.size * (was_out & (_density(line, path.high) >= density))
    place, room = _back_to_room(view, path.draw, place, room)
    return _density(_rival_line(view, path.draw, place), 0.0) if room > 0 else np.inf


@_inlined
def _back_to_room(view: _View, draw: int, place: int, room: float) -> tuple[int, float]:
    """Evicts rivals from `place` upward, until there is some room."""
    while room <= 0 and place > 0:
        place -= 1
        room += _rival_size(view, draw, place)
    return place, room


@_inlined
def _pass_one_rival(
    view: _View,
    path: _Path,
    start: _Start,
    undecided: Floats,
    levels: Floats,
    heights: Floats,
    count: int,
) -> int:
    """If all the user's contents fit in the marginal rival's room, each just has to pass it."""
    rival = _rival_line(view, path.draw, start.place)
    levels[count], heights[count] = path.low, start.share
    count += start.share > 0
    for k in range(start.undecided):
        line = _line_at(undecided, k)
        levels[count], heights[count] = _overtakes(line, rival, path.low, path.high), line.weight
        count += levels[count] <= path.high
    return count


@_inlined
def _walk(
    view: _View,
    path: _Path,
    start: _Start,
    waiting: Floats,
    watched: Floats,
    levels: Floats,
    heights: Floats,
    count: int,
) -> int:
    """Writes the steps from `count` on. Returns the new count, or −1 if they do not fit."""
    draw, share, room = path.draw, start.share, start.room
    margin = _rival_line(view, draw, start.place)
    _queue(waiting, start.undecided, _density(margin, 0.0))
    inner, outer = start.place - 1, start.place + 1  # the nearest rivals, in and out
    now, reached, woken, n_watched = path.low, 0.0, 0, 0
    own_when, mover, is_stale = np.inf, 0, False
    while True:
        # The next content to cross the marginal one: a rival, or one of the user's own.
        when, other, is_in = np.inf, margin, False
        if margin.weight > 0:
            while inner >= 0 and view.is_own[view.order[draw, inner]]:
                inner -= 1
            while view.is_own[view.order[draw, outer]]:
                outer += 1
            other = _rival_line(view, draw, outer)
            if _is_ahead(other, margin, now):  # only among several crossings at one score
                when = now
            elif inner >= 0:
                other, is_in = _rival_line(view, draw, inner), True
                when = _overtakes(margin, other, now, path.high)
        if is_stale:
            own_when, mover, n_watched = _first_crossing(
                watched, n_watched, margin, start, now, path.high
            )
        while woken < start.undecided and waiting[woken, _NOTE] <= min(when, own_when):
            line = _line_at(waiting, woken)
            _put(watched, n_watched, line, 0.0)
            crossing = _overtakes(line, margin, now, path.high)
            if crossing < own_when:
                own_when, mover = crossing, n_watched
            woken, n_watched = woken + 1, n_watched + 1
        if own_when < when:
            when, other, is_in = own_when, _line_at(watched, mover), watched[mover, _NOTE] > 0

        if when > now:  # so the allocation at this score is settled
            total = share + margin.weight * (room / margin.size)
            if total > reached:
                if count == levels.size:
                    return -1
                levels[count], heights[count] = now, total - reached
                count, reached = count + 1, total
            if when > path.high:
                return count
            now = when

        # The two trade places and share the room. One becomes marginal, and the other is settled.
        if other.weight > 0:
            n_watched = _remove(watched, mover, n_watched)
        else:
            inner, outer = inner - is_in, outer + (not is_in)
        share, room = share - is_in * other.weight, room + is_in * other.size
        ahead = margin if is_in else other
        behind = other if is_in else margin
        fits = room > ahead.size
        share, room = share + fits * ahead.weight, room - fits * ahead.size
        is_stale = other.weight > 0 or fits == is_in
        margin = behind if fits else ahead
        settled = ahead if fits else behind
        if settled.weight > 0:
            _put(watched, n_watched, settled, 1.0 * fits)
            n_watched += 1
        elif fits:
            inner = view.places[int(settled.content), draw]
        else:
            outer = view.places[int(settled.content), draw]


@_inlined
def _first_crossing(
    watched: Floats, count: int, margin: _Line, start: _Start, now: float, high: float
) -> tuple[float, int, int]:
    """When a watched line first crosses the marginal one, which, and how many stay watched."""
    when, mover, k = np.inf, 0, 0
    while k < count:
        line, is_in = _line_at(watched, k), watched[k, _NOTE] > 0
        if is_in and _density(line, now) > start.ceiling:  # it can never be evicted
            count = _remove(watched, k, count)
            continue
        behind = margin if is_in else line
        ahead = line if is_in else margin
        crossing = _overtakes(behind, ahead, now, high)
        if crossing < when:
            when, mover = crossing, k
        k += 1
    return when, mover, count


@_inlined
def _queue(lines: Floats, count: int, floor: float) -> None:
    """Shell-sorts the lines by a score at which each is still just below the floor."""
    for k in range(count):
        line = _line_at(lines, k)
        needed = floor * line.size
        slack = 1 + _ROUNDING * (abs(needed) + abs(line.surplus))
        lines[k, _NOTE] = (needed - line.surplus - slack) / line.weight
    gap = count
    while gap > 1:
        gap = gap // 8 + 1
        for k in range(gap, count):
            line, wakes, slot = _line_at(lines, k), lines[k, _NOTE], k
            while slot >= gap and lines[slot - gap, _NOTE] > wakes:
                _put(lines, slot, _line_at(lines, slot - gap), lines[slot - gap, _NOTE])
                slot -= gap
            _put(lines, slot, line, wakes)


@_inlined
def _overtakes(line: _Line, other: _Line, now: float, high: float) -> float:
    """The least whole score from `now` on at which it is ahead; any above `high` if none is."""
    rise, others_rise = line.weight * other.size, other.weight * line.size
    if rise <= others_rise:
        return now if _is_ahead(line, other, now) else np.inf
    lead, others_lead = line.surplus * other.size, other.surplus * line.size
    run = 1 / (rise - others_rise)
    crossing = (others_lead - lead) * run
    error = _ROUNDING * (abs(lead) + abs(others_lead) + abs(crossing) * (rise + others_rise))
    error += other.size * (line.weight != np.floor(line.weight))
    error += line.size * (other.weight != np.floor(other.weight))
    behind = max(np.ceil(crossing - error * run), now) - 1
    ahead = max(min(np.floor(crossing + error * run), high) + 1, now)
    while ahead - behind > 1:
        middle = np.floor((behind + ahead) / 2)
        if _is_ahead(line, other, middle):
            ahead = middle
        else:
            behind = middle
    return ahead


@_inlined
def _is_ahead(line: _Line, other: _Line, score: float) -> bool:
    density, others = _density(line, score), _density(other, score)
    return (density > others) | ((density == others) & (line.content < other.content))


@_inlined
def _density(line: _Line, score: float) -> float:
    return (line.surplus + np.rint(line.weight * score)) / line.size


@_inlined
def _own_line(view: _View, path: _Path, link: int) -> _Line:
    content, weight = view.contents[link], view.weights[link]
    without_user = view.surpluses[content, path.draw] - np.rint(weight * path.score)
    return _Line(without_user, weight, view.sizes[content], float(content))


@_inlined
def _rival_line(view: _View, draw: int, place: int) -> _Line:
    content = view.order[draw, place]
    return _Line(view.surpluses[content, draw], 0.0, view.sizes[content], float(content))


@_inlined
def _rival_size(view: _View, draw: int, place: int) -> float:
    content = view.order[draw, place]
    return 0.0 if view.is_own[content] else view.sizes[content]


@_inlined
def _line_at(lines: Floats, k: int) -> _Line:
    return _Line(lines[k, _SURPLUS], lines[k, _WEIGHT], lines[k, _SIZE], lines[k, _CONTENT])


@_inlined
def _put(lines: Floats, k: int, line: _Line, note: float) -> None:
    lines[k, _SURPLUS], lines[k, _WEIGHT], lines[k, _SIZE], lines[k, _CONTENT] = line
    lines[k, _NOTE] = note


@_inlined
def _remove(lines: Floats, k: int, count: int) -> int:
    _put(lines, k, _line_at(lines, count - 1), lines[count - 1, _NOTE])
    return count - 1
