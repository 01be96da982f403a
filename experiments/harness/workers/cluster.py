"""Jobs on a Dask cluster, whose workers must run the same code as this process."""

import os
import platform
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from cachebid.agents.progress import Progress, Status
from cachebid.mechanism import InputError

from ..results.record import release
from ..settings import Settings
from .jobs import Answer, Job
from .pumping import DIED, Answers, pump

PATIENCE_VARIABLE = "CACHEBID_WAIT"
_PATIENCE = 30  # seconds without any worker


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._patience = settings, _patience()
        self._place, self._is_checked = f"scheduler {settings.scheduler}", False
        self._client = _connect(str(settings.scheduler))

    def solve(self, jobs: Sequence[Job], progress: Progress) -> Answers:
        try:
            if not self._is_checked:
                self._check(progress)
            yield from self._answers(jobs, partial(self._room, progress))
        except OSError as error:
            raise InputError(f"{self._place}: the connection was lost: {error}") from None

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()

    def _answers(self, jobs: Sequence[Job], room: Callable[[], int]) -> Answers:
        """When a worker dies, Dask blames every job that it held. So each runs again alone."""
        submit = partial(self._client.get_executor(pure=False).submit, _errand(), release())
        suspects = deque[int]()
        for position, reply in pump(jobs, deque(range(len(jobs))), submit, room):
            if _has_killed(reply):
                suspects.append(position)
            else:
                yield position, self._answer(reply)
        for position, reply in pump(jobs, suspects, submit, lambda: min(room(), 1)):
            yield position, self._answer(reply)

    def _check(self, progress: Progress) -> None:
        """Workers who join later are checked with each job."""
        self._check_pythons()
        self._room(progress)
        progress("checking the cluster's workers")
        self._check_pythons()
        for address, reply in self._client.run(_errand(), release()).items():
            self._accept(reply, f"worker {address}")
        self._is_checked = True

    def _check_pythons(self) -> None:
        """Jobs travel as bytecode, which the scheduler too unpacks and packs again."""
        found, ours = self._client.get_versions(), platform.python_version()
        workers = {f"worker {address}": own for address, own in found["workers"].items()}
        for who, versions in ({"it": found["scheduler"]} | workers).items():
            theirs = versions["host"]["python"].split(".")
            if theirs[:2] != ours.split(".")[:2]:
                raise InputError(
                    f"{self._place}: {who} has Python {'.'.join(theirs[:3])}, and not {ours}. The "
                    "scheduler and every worker need the same Python as this command"
                )

    def _room(self, progress: Progress) -> int:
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
            progress(Status(f"waiting for a worker to join {self._place}", f"{waited:.0f} s"))
            time.sleep(0.2)
        return 2 * threads

    def _answer(self, reply: Any) -> Answer:
        if isinstance(reply, Answer):
            return reply
        if _has_killed(reply):
            return Answer.failed(f"{DIED}; the worker's log may say why")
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


def _has_killed(reply: Any) -> bool:
    return type(reply).__name__ == "KilledWorker"


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        remedy = 'in the checkout, run pip install ".[cluster]"'
        raise InputError(f"a scheduler needs Dask: {remedy}") from None
    try:
        with warnings.catch_warnings():  # a mismatch that matters gets a message of ours
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {scheduler}: cannot connect: {error}") from None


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
            from .cluster import stop_if_abandoned
            from .jobs import solve
        except Exception:
            return {"fault": f"has another cachebid ({version}), or lacks a package that it needs"}
        if release() != expected:
            return {"fault": f"has cachebid {release()}"}
        return {"versions": versions(), "answer": packed and solve(packed, stop_if_abandoned)}

    return errand


def stop_if_abandoned(_: str) -> None:
    """A job's progress on a worker. Dask cannot stop a job whose client has left, so it must."""
    from distributed import get_worker

    try:
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (ValueError, AttributeError, KeyError):  # this is not the job's own thread
        return
    if task.state == "cancelled":
        raise InputError("the command that sent this job has ended")


def _patience() -> float:
    setting = os.environ.get(PATIENCE_VARIABLE, str(_PATIENCE))
    if not setting.replace(".", "", 1).isdecimal():
        raise InputError(f"{PATIENCE_VARIABLE} must be a number of seconds, not {setting!r}")
    return float(setting)
