"""Jobs solved here, in local processes, or on a Dask cluster, with the same answers."""

from collections.abc import Sequence
from typing import Self

from cachebid.agents.progress import Progress, quiet
from cachebid.agents.sampling import thread_count

from ..settings import Settings
from .cluster import Cluster
from .jobs import Job, solve_here
from .local import LocalWorkers
from .pumping import Answers


class Processes:
    """The workers that `settings` ask for. They start when first needed, and stay until the end."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._workers: Cluster | LocalWorkers | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def solve(self, jobs: Sequence[Job], progress: Progress) -> Answers:
        """Yields each job's position and answer as it finishes."""
        if not jobs:
            return
        settings = self._settings
        most = settings.workers or thread_count()
        is_for_one = settings.scheduler is None and min(most, len(jobs)) == 1
        if is_for_one and self._workers is None:
            for position, job in enumerate(jobs):  # labelled points are many and brief
                yield position, solve_here(job, quiet if job.labels else progress)
            return
        if self._workers is None:
            self._workers = LocalWorkers(most) if settings.scheduler is None else Cluster(settings)
        try:
            yield from self._workers.solve(jobs, progress)
        except BaseException:  # also if the caller stops asking: jobs under way must not go on
            self._close()
            raise

    def _close(self) -> None:
        workers, self._workers = self._workers, None
        if workers is not None:
            workers.close()
