"""Jobs on a Dask cluster, whose workers must run the same code as this process."""

import os
import platform
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from cachebid.agents.progress import Status
from cachebid.mechanism import InputError

from ..results.record import release
from ..settings import Settings
from .jobs import Answer, Job
from .pumping import DIED, Answers, pump

PATIENCE_VARIABLE = "CACHEBID_WAIT"
_PATIENCE = 30  # seconds without any worker


def on_cluster(jobs: Sequence[Job], settings: Settings) -> Answers:
    """When a worker dies, Dask blames every job that it held. So each of those runs again alone."""
    with _connected(str(settings.scheduler)) as client:
        cluster, suspects = _Cluster(client, settings), deque[int]()
        submit = partial(client.get_executor(pure=False).submit, _errand(), release())
        cluster.check()
        for position, reply in pump(jobs, deque(range(len(jobs))), submit, cluster.room):
            if _has_killed(reply):
                suspects.append(position)
            else:
                yield position, cluster.answer(reply)
        for position, reply in pump(jobs, suspects, submit, lambda: min(cluster.room(), 1)):
            yield position, Answer.failed(DIED) if _has_killed(reply) else cluster.answer(reply)


def _has_killed(reply: Any) -> bool:
    return type(reply).__name__ == "KilledWorker"


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        remedy = 'in the checkout, run pip install ".[cluster]"'
        raise InputError(f"a scheduler needs Dask: {remedy}") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {scheduler}: cannot connect: {error}") from None
    try:
        with client:
            yield client
    except OSError as error:
        raise InputError(f"scheduler {scheduler}: the connection was lost: {error}") from None


def _errand() -> Callable[..., dict[str, Any]]:
    """A local function travels whole. So the scheduler needs no cachebid, and a worker that lacks
    it can say so, where it would die of unpickling a name."""

    def errand(expected: str, packed: bytes | None = None) -> dict[str, Any]:
        try:
            version = getattr(__import__("cachebid"), "__version__", "?")
        except Exception as error:
            return {"fault": f"cannot import cachebid ({error})"}
        try:
            from ..results.record import release, versions
            from .jobs import solve
        except Exception:
            return {"fault": f"has another cachebid ({version}), or lacks a package that it needs"}
        if release() != expected:
            return {"fault": f"has cachebid {release()}"}
        return {"versions": versions(), "answer": packed and solve(packed)}

    return errand


class _Cluster:
    def __init__(self, client: Any, settings: Settings) -> None:
        self._client, self._settings, self._patience = client, settings, _patience()
        self._place = f"scheduler {settings.scheduler}"

    def check(self) -> None:
        """Workers who join later are checked with each job."""
        self.room()
        settings, ours = self._settings, platform.python_version()
        settings.progress("checking the cluster's workers")
        for address, theirs in self._client.run(platform.python_version).items():
            if theirs.split(".")[:2] != ours.split(".")[:2]:
                raise self._refusal(f"worker {address} has Python {theirs}, and not {ours}")
        for address, reply in self._client.run(_errand(), release()).items():
            self._accept(reply, f"worker {address}")

    def room(self) -> int:
        """For how many jobs at once; it waits while there is no worker."""
        started, demand = time.monotonic(), None
        while not (threads := sum(self._client.nthreads().values())):
            demand = demand or self._client.submit(int)  # a cluster may grow only when it has work
            if (waited := time.monotonic() - started) > self._patience:
                raise InputError(
                    f"{self._place} has had no worker for {self._patience:g} s. Start one with "
                    f"`dask worker {self._settings.scheduler}`, or set {PATIENCE_VARIABLE} to the "
                    "seconds to wait"
                )
            self._settings.progress(
                Status(f"waiting for a worker to join {self._place}", f"{waited:.0f} s")
            )
            time.sleep(0.2)
        return 2 * threads

    def answer(self, reply: Any) -> Answer:
        if isinstance(reply, Answer):
            return reply
        if isinstance(reply, BaseException):
            return Answer.failed(reply)
        self._accept(reply, "a worker that joined")
        return reply["answer"]

    def _accept(self, reply: dict[str, Any], worker: str) -> None:
        if "fault" in reply:
            raise self._refusal(f"{worker} {reply['fault']}")
        if reply["versions"] not in self._settings.worker_versions:
            self._settings.worker_versions.append(reply["versions"])

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self._place}: {cause}. Every worker needs this Python and this cachebid, {release()}"
        )


def _patience() -> float:
    setting = os.environ.get(PATIENCE_VARIABLE, str(_PATIENCE))
    if not setting.replace(".", "", 1).isdecimal():
        raise InputError(f"{PATIENCE_VARIABLE} must be a number of seconds, not {setting!r}")
    return float(setting)
