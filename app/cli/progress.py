"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Column

from cachebid.agents.progress import Progress

_FIRST_TEXT = "loading (the first run also compiles, which takes longer)"
SECONDS_BETWEEN_LINES, SECONDS_BETWEEN_TASKS = 3.0, 2.0


@contextmanager
def progress_lines() -> Iterator[Progress]:
    """Whatever a user's mechanism prints goes to standard error too."""
    errors = Console(stderr=True)
    with redirect_stdout(sys.stderr), _bar(errors) if errors.is_terminal else _lines() as listener:
        yield listener


@contextmanager
def _bar(console: Console) -> Iterator[Progress]:
    """The bar fills with the draws, or as regret falls to the tolerance, and otherwise pulses."""
    text = TextColumn("{task.description}", markup=False, table_column=Column(ratio=1))
    columns = SpinnerColumn(), BarColumn(16), TimeElapsedColumn(), text
    with Bar(*columns, console=console, transient=True, expand=True) as bar:
        task = bar.add_task(_FIRST_TEXT, total=None)

        def show(line: str) -> None:
            closeness = getattr(line, "closeness", None)
            bar.tasks[0].total = None if closeness is None else 1.001  # a full bar stops the clock
            bar.update(task, description=str(line), completed=closeness or 0)

        yield show


@contextmanager
def _lines() -> Iterator[Progress]:
    """Print the first task, and then a new task or the latest news every few seconds."""
    started = spoke_at = time.monotonic()
    latest, latest_task, finished = _FIRST_TEXT, "", threading.Event()

    def say(line: str) -> None:
        nonlocal spoke_at
        spoke_at = time.monotonic()
        print(line, file=sys.stderr, flush=True)

    def show(line: str) -> None:
        nonlocal latest, latest_task
        task = getattr(line, "task", line)
        is_due = not latest_task or time.monotonic() - spoke_at >= SECONDS_BETWEEN_TASKS
        if task != latest_task and is_due:
            say(line)
        latest, latest_task = line, task

    def keep_talking() -> None:
        while not finished.wait(SECONDS_BETWEEN_LINES / 4):
            if time.monotonic() - spoke_at >= SECONDS_BETWEEN_LINES:
                say(f"{latest} ({time.monotonic() - started:.0f} s)")

    talker = threading.Thread(target=keep_talking, daemon=True)
    talker.start()
    try:
        yield show
    finally:
        finished.set()
        talker.join()
