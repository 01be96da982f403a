import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=1500)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _embed_plain_fonts(request, monkeypatch):
    """Cutting a TrueType font down to a figure's letters takes a third of the time of saving it."""
    from cachebid.figures.page import SETTINGS  # after the threads are limited, above

    if not request.node.get_closest_marker("true_type"):
        monkeypatch.setitem(SETTINGS, "pdf.fonttype", 3)


@pytest.fixture(scope="session")
def _first_columns():
    return {}


@pytest.fixture(autouse=True)
def _draw_each_column_once(request, monkeypatch, _first_columns):
    """A figure's narrow version doubles the time of a save, so later saves reuse its first."""
    from cachebid.figures import saving as figures

    draw = figures._picture

    def picture(record, name, width):
        if width and (record.kind, name) not in _first_columns:
            _first_columns[record.kind, name] = draw(record, name, width)
        return _first_columns[record.kind, name] if width else draw(record, name, width)

    if not request.node.get_closest_marker("true_type"):
        monkeypatch.setattr(figures, "_picture", picture)


@pytest.fixture
def no_figures(monkeypatch):
    """Results are saved without their figures, which are slow to draw."""
    monkeypatch.setattr("cachebid.figures.saving.pictures", lambda *_: {})


@pytest.fixture
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data sets are not beside the checkout, in ../shared")
    return folder


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder."""
    from cachebid.cli.commands import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["cachebid", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return SimpleNamespace(code=stop.value.code or 0, **capsys.readouterr()._asdict())

    return run
