"""Jobs in processes on this machine, none of which outlives the one that started it."""

import os
import re
import signal
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any

from cachebid.agents.progress import Progress
from cachebid.agents.sampling import THREADS_VARIABLE, thread_count

from .jobs import Answer, Job, solve
from .pumping import DIED, Answers, pump


class LocalWorkers:
    """Each worker has its own pool, so a job that kills its process takes no other with it."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._latest: dict[Any, Future[Answer]] = {}  # each pool's job
        self._lifeline, self._our_end = Pipe(duplex=False)

    def solve(self, jobs: Sequence[Job], _: Progress) -> Answers:
        count = min(self._most, len(jobs))
        submit = partial(self._submit, max(thread_count() // count, 1))
        waiting, retried = deque(range(len(jobs))), set()
        for position, answer in pump(jobs, waiting, submit, lambda: count):
            if isinstance(answer, Answer):
                yield position, answer
            elif not isinstance(answer, BrokenExecutor):
                yield position, Answer.failed(answer)
            elif position in retried:
                yield position, Answer.failed(_death(answer))
            else:
                retried.add(position)
                waiting.append(position)

    def close(self) -> None:
        with self._lifeline, self._our_end:
            for pool, job in self._latest.items():
                pool.shutdown(kill_workers=not job.done())

    def _submit(self, threads: int, packed: bytes) -> Future[Answer]:
        from loky import ProcessPoolExecutor

        for pool in [pool for pool, job in self._latest.items() if job.done()]:
            try:
                return self._hand_to(pool, threads, packed)
            except BrokenExecutor:  # its worker has died
                del self._latest[pool]
        pool = ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(self._lifeline,))
        return self._hand_to(pool, threads, packed)

    def _hand_to(self, pool: Any, threads: int, packed: bytes) -> Future[Answer]:
        self._latest[pool] = pool.submit(_solve_on_threads, threads, packed)
        return self._latest[pool]


def _solve_on_threads(threads: int, packed: bytes) -> Answer:
    os.environ[THREADS_VARIABLE] = str(threads)
    return solve(packed)


def _follow_parent(lifeline: Connection) -> None:
    """The system closes the parent's end of the `lifeline`, however the parent ends."""

    def exit_once_it_closes() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C stops
    threading.Thread(target=exit_once_it_closes, daemon=True).start()


def _death(error: BrokenExecutor) -> str:
    """loky gives the cause only in its message, as `{SIGSEGV(-11)}` or `{EXIT(1)}`."""
    match re.findall(r"\{(\w+)\((-?\d+)\)\}", str(error)):
        case [("SIGKILL", _)]:
            return f"{DIED}, of SIGKILL, perhaps for lack of memory"
        case [(name, _)] if name.startswith("SIG"):
            return f"{DIED}, of {name}"
        case [(_, code)]:
            return f"{DIED}, with exit code {code}"
    return DIED
