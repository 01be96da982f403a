"""Shares tasks among forks of this process, which need not import anything again."""

import itertools
import multiprocessing
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from cachebid.agents.sampling import stop_threads, thread_count

_Answer = TypeVar("_Answer")
_MOST_PROCESSES = 4


def on_every_core(tasks: Sequence[Callable[[], _Answer]]) -> list[_Answer]:
    """Return each task's answer. Whatever a fork fails to deliver is done here, errors and all."""
    stop_threads()
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    count = min(thread_count(), _MOST_PROCESSES, len(tasks)) if can_fork else 1
    ends = [len(tasks) * part // max(count, 1) for part in range(count + 1)]
    first, *others = [tasks[start:end] for start, end in itertools.pairwise(ends)] or [[]]
    forks = []
    try:
        for share in others:
            receiver, sender = multiprocessing.Pipe(duplex=False)
            fork = multiprocessing.get_context("fork").Process(
                target=_answer, args=(share, receiver, sender)
            )
            fork.start()
            forks.append((fork, receiver, share))
            sender.close()
        answers = [task() for task in first]
        for _, receiver, share in forks:
            try:
                answers += receiver.recv()
            except (EOFError, OSError):
                answers += [task() for task in share]
        return answers
    finally:
        for fork, receiver, _ in forks:
            receiver.close()
            fork.kill()
            fork.join()


def _answer(
    tasks: Sequence[Callable[[], object]], receiver: Connection, sender: Connection
) -> None:
    receiver.close()  # so that sending fails, and does not wait, once the parent is gone
    with suppress(BaseException):
        sender.send([task() for task in tasks])
