"""Timing that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def best_times(*tasks: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> list[float]:
    """The least wall time of each. They take turns, so that a busy spell slows them all alike."""
    best = [float("inf")] * len(tasks)
    for task in tasks if warm_up else ():
        task()
    for _ in range(repeats):
        for position, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[position] = min(best[position], time.perf_counter() - start)
    return best


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = os.environ.get("CACHEBID_THREADS", "")
    os.environ["CACHEBID_THREADS"] = str(count)
    try:
        yield
    finally:
        os.environ["CACHEBID_THREADS"] = before


def in_new_process(code: str) -> tuple[list[str], float]:
    """The words that the code prints, and its process's peak memory in MB (Linux only)."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    *words, kilobytes = subprocess.check_output(
        [sys.executable, "-c", f"{code}\n{peak}"], text=True
    ).split()
    return words, int(kilobytes) / 1000


def table(header: list[str], rows: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]]
