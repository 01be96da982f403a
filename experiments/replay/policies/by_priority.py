"""LFU and Belady's rule: each request gives its content a priority, and the lowest is evicted."""

import numpy as np

from cachebid.mechanism.arrays import Ints
from cachebid.mechanism.compiling import inner_kernel, kernel

from .fates import Fates

_OUT = -1


def lfu(requests: Ints, sizes: Ints, capacity: int) -> Fates:
    """By the hits since a content was admitted, and among equals by its latest request."""
    return _ranked(
        requests, sizes, capacity, np.arange(requests.size, dtype=np.int32), requests.size
    )


def belady(requests: Ints, sizes: Ints, capacity: int) -> Fates:
    """It evicts the content whose next request is farthest away."""
    return _ranked(requests, sizes, capacity, -_next_requests(requests, sizes.size), 0)


@kernel()
def _next_requests(requests: Ints, contents: int) -> Ints:
    found, coming = np.empty(requests.size, np.int32), np.full(contents, requests.size, np.int32)
    for position in range(requests.size - 1, -1, -1):
        found[position] = coming[requests[position]]
        coming[requests[position]] = position
    return found


@kernel()
def _ranked(requests: Ints, sizes: Ints, capacity: int, priorities: Ints, for_a_hit: int) -> Fates:
    """A content ranks by its latest request's priority, plus so much for each hit that it has had.

    The cached contents form a binary heap, in which content i has the place `places[i]`.
    """
    heap, keys = np.empty(sizes.size, np.int32), np.empty(sizes.size, np.int64)
    places, counts = np.full(sizes.size, _OUT, np.int32), np.zeros(sizes.size, np.int64)
    cached, room = 0, capacity
    hits, admitted = np.zeros(requests.size, np.bool_), np.zeros(requests.size, np.bool_)
    for position, content in enumerate(requests):
        if places[content] != _OUT:
            hits[position] = True
            counts[content] += 1
            key = priorities[position] + for_a_hit * counts[content]
            _settle(heap, keys, places, cached, places[content], content, key)
        elif sizes[content] <= capacity:
            admitted[position] = True
            while room < sizes[content]:
                lowest, cached = heap[0], cached - 1
                _settle(heap, keys, places, cached, 0, heap[cached], keys[cached])
                places[lowest], counts[lowest] = _OUT, 0
                room += sizes[lowest]
            _settle(heap, keys, places, cached + 1, cached, content, priorities[position])
            cached, room = cached + 1, room - sizes[content]
    return hits, admitted


@inner_kernel()
def _settle(
    heap: Ints, keys: Ints, places: Ints, size: int, start: int, content: int, key: int
) -> None:
    """Puts a content into the heap at `start`, and lets it rise or sink to its place."""
    place = np.int64(start)
    while place > 0 and keys[(place - 1) // 2] > key:
        place = _take_from(heap, keys, places, place, (place - 1) // 2)
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        place = _take_from(heap, keys, places, place, child)
    heap[place], keys[place], places[content] = content, key, place


@kernel(inline="always")
def _take_from(heap: Ints, keys: Ints, places: Ints, gap: int, other: int) -> int:
    """Fills the gap, and returns the new one."""
    heap[gap], keys[gap] = heap[other], keys[other]
    places[heap[gap]] = gap
    return other
