"""Blocks of draws on several threads, with results that do not depend on how many."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

from cachebid.mechanism import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")

THREADS_VARIABLE = "CACHEBID_THREADS"
_POOLS: dict[tuple[int, int], ThreadPoolExecutor] = {}


def thread_count() -> int:
    setting = os.environ.get(THREADS_VARIABLE, "")
    if not setting:
        return min(_cores(), 8)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"{THREADS_VARIABLE} must be a whole number from 1 up, not {setting!r}")
    return int(setting)


@cache
def _cores() -> int:
    """Those that this process may use, within a container's quota. Asking reads files."""
    from loky import cpu_count

    return cpu_count()


def in_order(
    function: Callable[[Item], Value], items: Iterable[Item], *, parallel: bool = True
) -> Iterator[Value]:
    """`map`, with only a few results waiting at a time so that memory stays bounded."""
    threads, remaining = thread_count(), iter(items)
    first_two = list(islice(remaining, 2))
    if threads == 1 or not parallel or len(first_two) < 2:
        yield from map(function, chain(first_two, remaining))
        return
    waiting: deque[Future[Value]] = deque()
    for item in chain(first_two, remaining):
        waiting.append(_pool(threads).submit(function, item))
        if len(waiting) > threads + 1:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def stop_threads() -> None:
    """End the idle threads, so that the process can fork. They start again when needed."""
    while _POOLS:
        _POOLS.popitem()[1].shutdown()


def _pool(threads: int) -> ThreadPoolExecutor:
    key = threads, os.getpid()  # threads do not survive a fork
    if key not in _POOLS:
        _POOLS[key] = ThreadPoolExecutor(threads, thread_name_prefix="cachebid")
    return _POOLS[key]
