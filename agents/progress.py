"""Telling a watcher how settling goes."""

import math
import time
from collections.abc import Callable
from typing import Self

from .sampling.meter import Meter

Progress = Callable[[str], None]  # hears a line of text now and then

_SECONDS_BETWEEN = 0.25


class Status(str):
    """A line of progress: the `task`, and figures that change while it goes on.

    `closeness` runs from 0 to 1 as draws are done, or as regret falls to the tolerance.
    """

    task: str
    figures: tuple[str, ...]
    closeness: float | None

    def __new__(cls, task: str, *figures: str, closeness: float | None = None) -> Self:
        status = super().__new__(cls, ", ".join([task, *figures]))
        status.task, status.figures, status.closeness = task, figures, closeness
        return status


def quiet(_: str) -> None:
    """The progress callback that shows nothing."""


def draws_done(done: int, draws: int) -> Status:
    return Status("simulating", f"{done / draws:.0%} of {draws:,} draws", closeness=done / draws)


def as_task(progress: Progress, task: str) -> Progress:
    """Announces the task, and then reports all figures under its name."""

    def tell(line: str) -> None:
        status = line if isinstance(line, Status) else Status(line)
        progress(Status(task, *status.figures, closeness=status.closeness))

    progress(task)
    return tell


def titled(progress: Progress, title: str) -> Progress:
    def tell(line: str) -> None:
        status = line if isinstance(line, Status) else Status(line)
        progress(Status(f"{title}: {status.task}", *status.figures, closeness=status.closeness))

    return tell


class Narrator:
    """Speaks whenever the task changes, and several times a second while auctions are counted."""

    def __init__(self, progress: Progress, meter: Meter, allowance: float) -> None:
        self.progress, self._meter, self._allowance = progress, meter, allowance
        self._task, self._spoke_at = "", 0.0
        self._first_excess = self._excess = 0.0
        meter.on_change = self._speak_if_due

    def begin(self, task: str) -> None:
        self._task = task
        self._speak()

    def note_regret(self, excess: float) -> None:
        """In units of the tolerance."""
        self._first_excess, self._excess = max(self._first_excess, excess), excess

    def _speak_if_due(self) -> None:
        if time.monotonic() - self._spoke_at > _SECONDS_BETWEEN:
            self._speak()

    def _speak(self) -> None:
        self._spoke_at, excess = time.monotonic(), self._excess
        if excess == 0:
            self.progress(Status(self._task))
            return
        regret = f"regret {excess:,.{int(excess < 10)}f} × tolerance"
        used = f"{min(self._meter.auctions / self._allowance, 1):.0%} of effort"
        left = math.log(excess) / math.log(self._first_excess) if excess > 1 else 0
        self.progress(Status(self._task, regret, used, closeness=1 - left))
