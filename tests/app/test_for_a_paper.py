"""Tables in LaTeX, and figures under the reader's own names, look and width."""

import shutil
import subprocess
import textwrap
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from legible import texts_of
from matplotlib.colors import to_hex, to_rgb

import cachebid
from cachebid.figures.colours import colour
from cachebid.latex import latex_table, latex_text
from cachebid.mechanism import MECHANISMS, VCG

ODD = r"[50%] R&D_#1 $x^2$ \input{secret} ~<|>"
Own = type(ODD, (VCG,), {})


@pytest.fixture(scope="module")
def compared():
    return cachebid.run("two-bidders", ["optimal", "vcg:reserve=0.2", Own], draws=256)


@pytest.fixture(scope="module")
def swept():
    vary = {"mechanism.reserve": [0.6, 0, 0.3], "quality": [1, 2]}
    return cachebid.sweep("two-bidders", vary, "vcg", draws=256, workers=1)


def test_a_table_has_its_errors_and_its_labels(compared):
    labels = {"optimal": "Myerson's", "profit": "Revenue", "mechanism": "Rule"}
    lines = compared.to_latex(labels=labels, columns=["mechanism", "profit"]).splitlines()
    assert r"Rule & Revenue \\" in lines
    (row,) = (line for line in lines if line.startswith("Myerson's & "))
    mean, half = map(float, row.split("$")[1].split(r"\pm"))
    assert mean == pytest.approx(compared.table.profit[0], abs=half)
    assert half == pytest.approx(2.04 * compared.table.profit_stderr[0], rel=0.35)


def test_text_is_escaped(compared):
    escaped = r"{[}50\%] R\&D\_\#1 \$x\textasciicircum{}2\$ \textbackslash{}input\{secret\}"
    assert escaped in compared.to_latex()


def test_symbols_become_mathematics_and_other_scripts_wait_for_their_engine():
    assert latex_text("Δ ≥ 2′ é") == r"$\Delta$ $\geq$ 2$'$ é"
    assert latex_text("東") == r"{\ifdefined\Umathcode 東\else[U+6771]\fi}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_takes_every_table(compared, swept, tmp_path):
    tables = [own.to_latex(name) for own in (compared, swept) for name in (None, *own.tables)]
    alphabet = "".join(map(chr, [*range(1, 0x500), *range(0x2000, 0x2300), 0x6771, 0x1F600]))
    tables += [latex_table(pd.DataFrame({"Δ": textwrap.wrap(alphabet, 9)}))]
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text("\n\n".join([opening, *tables, r"\end{document}"]), "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-900:]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda own: own.to_latex("user"), "users"),
        (lambda own: own.to_latex(columns=["profitt"]), "no column 'profitt'"),
        (lambda own: own.plot(labels=["a"]), "labels: should be a dict"),
        (lambda own: own.plot(width=0), "width"),
    ],
)
def test_bad_arguments(compared, call, message):
    with pytest.raises(cachebid.InputError, match=message):
        call(compared)


def test_labels_rename_mechanisms_and_keys_in_every_figure(swept):
    labels = {"vcg": "Second price", "mechanism.reserve": "Floor in $ or $"}
    for name, figure in swept.figures(labels=labels).items():
        shown = " ".join(own.get_text() for own in texts_of(figure))
        assert "Second price" in shown and "vcg" not in shown and "reserve" not in shown, name


def test_a_heat_map_has_each_point_in_its_cell(swept):
    axes = swept.plot("heat-map").axes[0]
    expected = swept.table.pivot_table("profit", "quality", "mechanism.reserve")
    assert np.array_equal(axes.images[0].get_array(), expected)
    assert [own.get_text() for own in axes.get_xticklabels()] == ["0", "0.3", "0.6"]


def test_figures_follow_rcparams(swept):
    look = {"font.size": 13, "font.family": "serif", "figure.figsize": (5, 2.5)}
    with mpl.rc_context(look | {"axes.facecolor": "#ffeeee", "lines.linewidth": 3}):
        figure = swept.plot("profit-by-hit-ratio")
    (axes,) = figure.axes
    assert tuple(figure.get_size_inches()) == (5, 2.5)
    assert (axes.xaxis.label.get_size(), axes.xaxis.label.get_family()) == (13, ["serif"])
    assert to_hex(axes.get_facecolor()) == "#ffeeee" and axes.lines[-1].get_linewidth() == 3


def test_at_a_columns_width_all_text_is_legible_and_on_the_page(compared, swept):
    for name, figure in (compared.figures(width=3.4) | swept.figures(width=3.4)).items():
        texts, page = texts_of(figure), figure.bbox.padded(2)
        assert figure.get_figwidth() == 3.4 and min(own.get_size() for own in texts) >= 7, name
        for text in texts:
            assert all(page.contains(*at) for at in text.get_window_extent().corners()), (
                name,
                text,
            )


def test_every_mechanism_has_a_colour_of_its_own_that_shows_a_black_error_bar():
    names = [*MECHANISMS, *(f"vcg:reserve={k}" for k in range(4)), "mine.py:A", "mine.py:B"]
    shades = [np.array(to_rgb(colour(name, names))) for name in names]
    assert min(np.linalg.norm(one - other) for one, other in combinations(shades, 2)) > 0.1
    assert all(own.max() > 0.5 and np.ptp(own) > 0.2 for own in shades)
