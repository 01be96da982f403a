"""Caching policies. Each goes through the requests in order, and says what became of each.

A policy here is a function of the requested contents, every content's size and the capacity, with
sizes in whole units so that a content either fits or does not.
"""

from collections.abc import Callable

from cachebid.mechanism.arrays import Ints

from .by_priority import belady, lfu
from .by_queue import fifo, lru
from .fates import Fates
from .s3_fifo import s3_fifo

POLICIES: dict[str, Callable[[Ints, Ints, int], Fates]] = {
    "lru": lru,
    "fifo": fifo,
    "lfu": lfu,
    "s3-fifo": s3_fifo,
    "belady": belady,
}
