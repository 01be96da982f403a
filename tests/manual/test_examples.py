"""The scripts in `examples/` run, at a small size."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))
SMALL = {"beyond_the_paper": ["1", "two-bidders"]}


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_it_runs_and_prints_figures_with_their_errors(script, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [script.name, *SMALL.get(script.stem, ["200"])])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert ("±" in printed or "stderr" in printed) and "WARNING" not in printed
