"""The report, in a browser as wide as a phone and as a laptop."""

from unittest import mock

import pytest
from browser import chromium_page
from legible import pixels_high, shown_pictures, texts_of
from matplotlib.figure import Figure

import cachebid

pytestmark = pytest.mark.slow

FEW = {"draws": 256}
BOTH = "two-bidders", "optimal,pay-as-bid"
RESULTS = {
    "run": lambda: cachebid.run("paper-uniform", tolerance=0.1, **FEW),
    "audit": lambda: cachebid.audit("two-bidders", "vcg", coalitions=2, **FEW),
    "learning": lambda: cachebid.learning(*BOTH, start="random", tolerance=0.05, **FEW),
    "play": lambda: cachebid.play(*BOTH, mix="exp3=0.5", rounds=50, repeats=2, workers=1),
    "optimize": lambda: cachebid.optimize(
        "two-bidders", {"mechanism.reserve": (0, 1), "quality": (1, 2)}, "vcg", workers=1, **FEW
    ),
}
#: For each table: whether it is cut, and whether a cue shows.
TABLES = """() => [...document.querySelectorAll(".table")].map(frame => [
    frame.scrollWidth > frame.clientWidth + 1,
    frame.querySelector(".cue p").getBoundingClientRect().width > 200,
])"""


@pytest.fixture(scope="module")
def page():
    with chromium_page() as own:
        yield own


@pytest.fixture(scope="module", params=RESULTS)
def report(request, tmp_path_factory):
    """Its address, and the size in points of the smallest text of each picture."""
    smallest, save = {}, Figure.savefig

    def noting(figure, file, **options):
        save(figure, file, **options)
        smallest[file.getvalue()] = min(own.get_size() for own in texts_of(figure))

    result = RESULTS[request.param]()
    with mock.patch.object(Figure, "savefig", noting):
        return result.save(tmp_path_factory.mktemp("report")).as_uri(), smallest, result.kind


def test_nothing_is_cut_without_a_cue_and_all_can_be_read(page, report):
    address, smallest, kind = report
    for width in (390, 800, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
        tables = page.evaluate(TABLES)
        assert all(is_cut == has_cue for is_cut, has_cue in tables)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if width == 1280:
            assert tables[0] == [False, False]
        elif (width, kind) == (390, "run"):
            assert tables[0] == [True, True]
        heights = [pixels_high(smallest[png], png, shown) for png, shown in shown_pictures(page)]
        assert min(heights) >= 9
        assert "`" not in page.inner_text("body")
    if kind == "run":
        assert "cachebid audit" in page.locator("li code").all_text_contents()
    if kind == "audit":
        assert "a group can gain" in page.locator("#decision").inner_text()
        assert "u1" in page.locator("table").first.inner_text()
