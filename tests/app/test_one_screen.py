"""The answer comes first, before anything is drawn, and the rest is behind --details."""

import html
import re
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from legible import texts_of

import cachebid
from cachebid.agents.sampling import thread_count
from cachebid.mechanism import Market, Uniform

LOG = "user,path,status,bytes\nann,/a,200,900\nann,/a,304,0\nbob,/a,200,900\nbob,/b,200,50\n"
QUICK = "two-bidders", "--mechanisms", "vcg,optimal", "--draws", 64


def test_the_answer_is_printed_before_anything_is_drawn(command, monkeypatch):
    monkeypatch.setattr("cachebid.figures.saving.pictures", lambda *_: print("DRAWING") or {})
    before, _, after = command("run", *QUICK).out.partition("DRAWING")
    assert before.startswith("As played, optimal earns most") and "Saved in" in after


def test_the_details_have_every_finding(command, no_figures):
    brief, whole = (
        " ".join(command("run", *QUICK, "--out", "out", *flags).out.split())
        for flags in ([], ["--details"])
    )
    findings = cachebid.load_result("out").findings
    assert all(finding in whole for finding in findings) and "bad round" in whole
    assert not all(finding in brief for finding in findings) and "bad round" not in brief


@pytest.mark.parametrize(
    "edits, left",
    [
        ({}, "the users' values, the cost of delivery and the price of backhaul"),
        ({"scale = 1.0": "scale = 3.0"}, "the cost of delivery and the price of backhaul"),
        ({"scale = 1.0": "scale = 3.0", "alpha = 0.05": "alpha = 0.2", "= 110.0": "= 1"}, None),
        ({"# PLACEHOLDER": "# Mine"}, None),
    ],
)
def test_the_money_is_made_up_until_the_placeholders_go(command, tmp_path, no_figures, edits, left):
    (tmp_path / "log.csv").write_text(LOG)
    path = cachebid.init(log="log.csv", capacity="50%").path
    for old, new in edits.items():
        path.write_text(path.read_text().replace(old, new))
    command("run", path, "--mechanisms", "posted-price", "--draws", 64, "--out", "out")
    report = html.unescape((tmp_path / "out/report.html").read_text())
    first = re.search('<div id="decision"><p>(.*?)</p>', report)[1]
    assert first.endswith(f": {left}.") if left else "made up" not in report
    assert ("made up" in first) == bool(left)


def test_a_replays_sentences_agree_with_its_table(command, no_figures):
    out = command("replay", "edge", "--policies", "lru,lfu,belady").out
    answer, table = out.split("\n\n")[:2]
    rows = {line.split()[0]: line.split()[1:] for line in table.splitlines()[2:5]}
    assert float(rows["belady"][2]) < float(rows["lfu"][2]) and rows["lfu"][3] == "-11%"
    said = " ".join(answer.split())
    assert said.startswith("lfu has the least backhaul") and "That leaves out belady" in said
    assert f": {rows['lfu'][2]} MB" in said and "(11%) less than lru" in said
    assert f"highest hit ratio: {rows['lfu'][0]}," in said


def test_a_behaviour_is_explained_where_it_first_appears():
    evolved = cachebid.evolve(
        "two-bidders", "pay-as-bid", "truthful,shade:0.5", repeats=1, generations=20
    )
    said = " ".join(evolved.findings)
    assert said.partition("shade:0.5")[2].startswith(" (reporting 50% of the value)")
    assert said.count("50% of the value") == 1
    played = cachebid.play("two-bidders", "vcg", mix="q-learning", rounds=5, repeats=2)
    assert "q-learning (learning by trial and error)" in played.summary["answer"][1]


def test_a_coalitions_gain_is_the_main_figure():
    result = cachebid.audit("two-bidders", "vcg", coalitions=2, draws=400)
    group = result.summary["coalitions"][-1]
    widths = [bar.get_width() for bar in result.plot().axes[-1].patches]
    assert widths == [gain["mean"] for gain in (*group["gains"], group["profit_change"])]


@pytest.fixture(scope="module")
def rich_and_alike():
    market = Market(np.eye(2), 0, Uniform(0, 9e5))
    return cachebid.run(market, "optimal,optimal-exclusion,vcg", draws=64)


@pytest.mark.parametrize("width", [None, 3.4])
def test_long_numbers_on_an_axis_stay_apart(rich_and_alike, width):
    for name, figure in rich_and_alike.figures(width=width).items():
        drawn = texts_of(figure)
        for axes in figure.axes:
            boxes = [own.get_window_extent() for own in axes.get_xticklabels() if own in drawn]
            assert len(boxes) >= 2, name
            assert all(a.x1 + 3 < b.x0 for a, b in pairwise(boxes)), name


def test_no_mark_hides_another_and_no_outline_repeats_its_bar(rich_and_alike):
    assert len(rich_and_alike.plot().axes[0].patches) == 3
    marks = rich_and_alike.plot("profit-by-hit-ratio").axes[0].get_legend_handles_labels()[0]
    assert np.array_equal(marks[0].get_xydata(), marks[1].get_xydata())
    assert marks[0].get_markersize() + 4 < marks[1].get_markersize()
    assert marks[1].get_markerfacecolor() == "none"


FORKS = """
import os
from cachebid.figures.forking import on_every_core
parent = os.getpid()
print(on_every_core([lambda k=k: k for k in range(5)]), len(set(on_every_core([os.getpid] * 2))))
print(on_every_core([lambda: 1, lambda: 2 if os.getpid() == parent else os._exit(9)]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux draws in forks")
def test_forks_answer_in_order_and_a_lost_one_is_made_up_for():
    printed = subprocess.check_output([sys.executable, "-c", FORKS], text=True).splitlines()
    assert printed == [f"[0, 1, 2, 3, 4] {min(thread_count(), 2)}", "[1, 2]"]
