"""Feeding jobs to workers, a few at a time."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from cachebid.mechanism import InputError

from .jobs import Answer, Job

#: Each job's position and answer, as it finishes.
Answers = Generator[tuple[int, Answer], None, None]

_LOST = "cancelled, or the connection was lost"
DIED = "its worker process died again when it ran alone"


def _pack(job: Job) -> bytes | Answer:
    try:
        return job.pack()
    except Exception as error:  # a bad value at one job must not stop the others
        return Answer.failed(error)


def pump(
    jobs: Sequence[Job],
    waiting: deque[int],
    submit: Callable[[bytes], Future[Any]],
    room: Callable[[], int],
) -> Iterator[tuple[int, Any]]:
    """Yields each result or exception. What is not yet sent stays in `waiting`.

    `room` says how many jobs may be under way, and is asked every second.
    """
    running: dict[Future[Any], int] = {}
    while waiting or running:
        most = room()
        while waiting and len(running) < most:
            position = waiting.popleft()
            packed = _pack(jobs[position])
            if isinstance(packed, Answer):
                yield position, packed
            else:
                running[submit(packed)] = position
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            error = InputError(_LOST) if future.cancelled() else future.exception()
            yield running.pop(future), error or future.result()
