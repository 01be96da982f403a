"""Jobs solved here, in local processes, or on a Dask cluster, with the same answers."""

import signal
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from cachebid.agents.progress import quiet
from cachebid.agents.sampling.threads import THREADS_VARIABLE, thread_count

from ..settings import Settings
from .cluster import on_cluster
from .jobs import Answer, Job, solve, solve_here
from .pumping import DIED, Answers, pump


def solve_jobs(jobs: Sequence[Job], settings: Settings) -> Answers:
    """Yields each job's position and answer as it finishes."""
    if not jobs:
        return
    count = min(settings.workers or thread_count(), len(jobs))
    if settings.scheduler is not None:
        yield from on_cluster(jobs, settings)
    elif count > 1:
        yield from _in_processes(jobs, count)
    else:
        for position, job in enumerate(jobs):
            progress = quiet if job.labels else settings.progress  # points are many and brief
            yield position, solve_here(job, progress)


def _in_processes(jobs: Sequence[Job], workers: int) -> Answers:
    """Each worker has its own pool, so a job that kills its process takes no other with it."""
    from loky import ProcessPoolExecutor

    def new_pool() -> Any:
        # Idle workers leave by themselves, should this process be killed.
        return ProcessPoolExecutor(
            1, timeout=15, initializer=_leave_interrupts_to_parent, env={THREADS_VARIABLE: threads}
        )

    def submit(packed: bytes) -> Future[Answer]:
        slot = next(k for k, future in enumerate(latest) if future is None or future.done())
        future = latest[slot]
        if future is not None and future.exception():
            pools[slot] = new_pool()
        latest[slot] = future = pools[slot].submit(solve, packed)
        return future

    threads = str(max(thread_count() // workers, 1))
    pools = [new_pool() for _ in range(workers)]
    latest: list[Future[Answer] | None] = [None] * workers
    waiting, retried = deque(range(len(jobs))), set()
    try:
        for position, answer in pump(jobs, waiting, submit, lambda: workers):
            if isinstance(answer, Answer):
                yield position, answer
            elif position in retried:
                yield position, Answer.failed(DIED)
            else:
                retried.add(position)
                waiting.append(position)
    finally:
        is_busy = any(future and not future.done() for future in latest)
        for pool in pools:
            pool.shutdown(kill_workers=bool(waiting) or is_busy)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
