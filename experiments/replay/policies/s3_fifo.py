"""S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi 2023), with the settings of its authors' simulator.

New contents wait in a small queue, and most leave it unused. Those with two hits move on to the
main queue, where each hit buys another turn. A ghost queue remembers the ones that left, and lets
them straight into the main queue if they come back.
"""

import numpy as np

from cachebid.mechanism.arrays import Ints
from cachebid.mechanism.compiling import inner_kernel, kernel

from .fates import Fates

_FOR_SMALL, _FOR_GHOSTS = 0.1, 0.9  # of the capacity; ghosts take no real room
_HITS_TO_STAY, _MOST_TURNS = 2, 3
_SMALL, _MAIN, _GHOSTS, _NOWHERE = range(4)
_BEFORE, _AFTER, _QUEUE, _HITS = range(4)  # what is kept for each content


@kernel()
def s3_fifo(requests: Ints, sizes: Ints, capacity: int) -> Fates:
    """Each queue is a ring of links, closed by an entry of its own after the contents'."""
    entries = np.zeros((sizes.size + _NOWHERE, 4), np.int32)
    entries[:, _QUEUE] = _NOWHERE
    for ends in range(sizes.size, len(entries)):
        entries[ends, _BEFORE] = entries[ends, _AFTER] = ends
    held = np.zeros(_NOWHERE, np.int64)
    hits, admitted = np.zeros(requests.size, np.bool_), np.zeros(requests.size, np.bool_)
    for_small, has_been_full = int(_FOR_SMALL * capacity), False

    for position, content in enumerate(requests):
        queue = entries[content, _QUEUE]
        if queue <= _MAIN:
            hits[position] = True
            entries[content, _HITS] = min(entries[content, _HITS] + 1, _MOST_TURNS)
        elif sizes[content] < for_small:
            admitted[position] = True
            _move(entries, held, sizes, content, _NOWHERE)
            while held[_SMALL] + held[_MAIN] + sizes[content] > capacity:
                has_been_full = True
                if held[_MAIN] > capacity - for_small or held[_SMALL] == 0:
                    _evict_from_main(entries, held, sizes)
                else:
                    _evict_from_small(entries, held, sizes, int(_FOR_GHOSTS * capacity))
            overflows = held[_SMALL] >= for_small and not has_been_full
            _move(entries, held, sizes, content, _MAIN if queue == _GHOSTS or overflows else _SMALL)
    return hits, admitted


@inner_kernel()
def _evict_from_small(entries: Ints, held: Ints, sizes: Ints, for_ghosts: int) -> None:
    """It may only move contents to the main queue, until none is left."""
    while held[_SMALL] > 0:
        first = entries[sizes.size + _SMALL, _AFTER]
        if entries[first, _HITS] < _HITS_TO_STAY:
            _move(entries, held, sizes, first, _GHOSTS)
            while held[_GHOSTS] > for_ghosts:
                _move(entries, held, sizes, entries[sizes.size + _GHOSTS, _AFTER], _NOWHERE)
            return
        _move(entries, held, sizes, first, _MAIN)


@inner_kernel()
def _evict_from_main(entries: Ints, held: Ints, sizes: Ints) -> None:
    while True:
        first = entries[sizes.size + _MAIN, _AFTER]
        turns = entries[first, _HITS]
        _move(entries, held, sizes, first, _MAIN if turns else _NOWHERE)
        if turns == 0:
            return
        entries[first, _HITS] = turns - 1


@inner_kernel()
def _move(entries: Ints, held: Ints, sizes: Ints, content: int, queue: int) -> None:
    """To the back of that queue, with no hits."""
    if entries[content, _QUEUE] != _NOWHERE:
        before, after = entries[content, _BEFORE], entries[content, _AFTER]
        entries[before, _AFTER], entries[after, _BEFORE] = after, before
        held[entries[content, _QUEUE]] -= sizes[content]
    entries[content, _QUEUE], entries[content, _HITS] = queue, 0
    if queue != _NOWHERE:
        ends = sizes.size + queue
        last = entries[ends, _BEFORE]
        entries[content, _BEFORE], entries[content, _AFTER] = last, ends
        entries[last, _AFTER] = entries[ends, _BEFORE] = content
        held[queue] += sizes[content]
