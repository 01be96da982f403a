import threading

from cachebid.agents.progress import Status
from cachebid.cli import progress


def test_each_task_gets_one_line_however_often_its_figures_change(capsys):
    with progress.progress_lines() as show:
        for regret in (9, 8, 7):
            show(Status("learning", f"regret {regret}"))
        show("simulating")
    assert capsys.readouterr().err.splitlines() == ["learning, regret 9", "simulating"]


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
