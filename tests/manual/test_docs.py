"""The examples in the README and the manual run, and print what the pages show."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from pages import blocks, run_examples
from shown_figures import wrong_figures

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def words_of(text):
    return set(re.findall(r"[A-Za-z]{3,}", text))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_examples_run_and_print_what_is_shown(page, command, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def on_one_screen(*words):
        done = command(*words)
        lines = done.out.splitlines()
        assert len(lines) <= 30 and max(map(len, lines)) <= 100, done.out
        return done

    for printed, shown in run_examples(page, on_one_screen):
        assert words_of(shown) <= words_of(printed)
        assert wrong_figures(shown, printed) == [], printed


@pytest.mark.parametrize(
    "shown, wrong",
    [
        ("vcg earns 1,000.4 ± 0.3, on 64 draws", []),
        ("vcg earns 1,001.4 ± 0.3, on 64 draws", [("1,001.4", "1,000.1")]),
        ("vcg earns 1,000.1 ± 0.3, on 32 draws", [("32", "64")]),
        ("vcg earns 1,000.5\n          ±0.3", []),
        ("vcg earns 1,000.9\n          ±0.3", [("1,000.9", "1,000.1")]),
    ],
)
def test_a_wrong_figure_on_a_page_is_caught(shown, wrong):
    assert wrong_figures(shown, "Of all, vcg earns 1,000.1 ± 0.2, on 64 draws.") == wrong


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), flags=re.M)
            assert anchor in [
                re.sub("[,?`]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        form
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for form in output.get("data", {})
    ]
    assert shown.count("image/png") == 3 and shown.count("text/html") == 3
