import threading

import pytest

from cachebid.agents.progress import Status
from cachebid.cli import progress


@pytest.mark.parametrize("seconds, more", [(0, ["simulating"]), (600, [])])
def test_a_task_gets_at_most_one_line_and_a_quick_one_none(capsys, monkeypatch, seconds, more):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_TASKS", seconds)
    with progress.progress_lines() as show:
        for regret in (9, 8, 7):
            show(Status("learning", f"regret {regret}"))
        show("simulating")
    assert capsys.readouterr().err.splitlines() == ["learning, regret 9", *more]


def test_a_long_task_is_not_silent(monkeypatch):
    lines, repeated = [], threading.Event()

    def record(line, **_):
        lines.append(line)
        if line.startswith("learning, regret 8"):
            repeated.set()

    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr("builtins.print", record)
    with progress.progress_lines() as show:
        show(Status("learning", "regret 9"))
        show(Status("learning", "regret 8"))
        assert repeated.wait(60)


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress_lines() as show:
        show(Status("[red]learning", "regret 3", closeness=0.5))
    shown = capsys.readouterr().err
    assert "━" in shown and "[red]learning, regret 3" in shown
