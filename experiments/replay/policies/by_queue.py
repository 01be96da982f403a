"""LRU and FIFO: one queue, from whose front contents are evicted."""

import numpy as np

from cachebid.mechanism.arrays import Ints
from cachebid.mechanism.compiling import kernel

from .fates import Fates

_OUT = -1
_BEFORE, _AFTER = range(2)


def lru(requests: Ints, sizes: Ints, capacity: int) -> Fates:
    return _queued(requests, sizes, capacity, True)


def fifo(requests: Ints, sizes: Ints, capacity: int) -> Fates:
    return _queued(requests, sizes, capacity, False)


@kernel()
def _queued(requests: Ints, sizes: Ints, capacity: int, hits_go_to_the_back: bool) -> Fates:
    """The queue is a ring of links, closed by one entry that stands for both of its ends."""
    ends, room = sizes.size, capacity
    hits, admitted = np.zeros(requests.size, np.bool_), np.zeros(requests.size, np.bool_)
    links = np.full((sizes.size + 1, 2), _OUT, np.int32)
    links[ends, _BEFORE] = links[ends, _AFTER] = ends
    for position, content in enumerate(requests):
        if links[content, _AFTER] != _OUT:
            hits[position] = True
            if hits_go_to_the_back:
                _unlink(links, content)
                _append(links, content, ends)
        elif sizes[content] <= capacity:
            admitted[position] = True
            while room < sizes[content]:
                first = links[ends, _AFTER]
                _unlink(links, first)
                room += sizes[first]
            _append(links, content, ends)
            room -= sizes[content]
    return hits, admitted


@kernel(inline="always")
def _unlink(links: Ints, content: int) -> None:
    before, after = links[content, _BEFORE], links[content, _AFTER]
    links[before, _AFTER], links[after, _BEFORE] = after, before
    links[content, _AFTER] = _OUT


@kernel(inline="always")
def _append(links: Ints, content: int, ends: int) -> None:
    last = links[ends, _BEFORE]
    links[content, _BEFORE], links[content, _AFTER] = last, ends
    links[last, _AFTER] = links[ends, _BEFORE] = content
