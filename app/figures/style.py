"""What all figures share: the colours, and lines with their 95% bands."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from cachebid.agents.learners import DEFAULT_LEARNER
from cachebid.agents.sampling.estimates import student
from cachebid.experiments.harness.results.wording import replicates_of

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
MECHANISM_COLOURS = {
    "optimal": "#0072B2",
    "optimal-exclusion": "#009E73",
    "vcg": "#56B4E9",
    "pay-as-bid": "#D55E00",
    "posted-price": "#E69F00",
    "flat-fee": "#CC79A7",
    "cost-sharing": "#7A5195",  # from here on not theirs, and told apart by their markers too
    "most-popular": "#8C8C8C",
    "subscription": "#A50F15",
    "metered": "#8C6D31",
    "segment-price": "#BCBD22",
    "second-price": "#17BECF",
}
_MARKERS = dict(zip(MECHANISM_COLOURS, "os^Dvx*hp<>P", strict=True))
_OWN_COLOURS = ("#000000", "#999933", "#882255", "#44AA99", "#332288", "#CC6677")
#: For things that are not mechanisms (Paul Tol's muted scheme).
SERIES_COLOURS = (
    "#332288",
    "#CC6677",
    "#117733",
    "#DDCC77",
    "#88CCEE",
    "#882255",
    "#44AA99",
    "#999933",
    "#AA4499",
    "#555555",
)
GREY = "#666666"
#: Markers through which another line on the same points still shows.
HOLLOW: Any = {"markerfacecolor": "none", "markersize": 6}

SETTINGS: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9.5,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}


class NotebookFigure(Figure):
    """Shows itself in a notebook, with no need of pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def panels(
    count: int = 1, columns: int = 3, width: float = 4.4, height: float = 3.3, sharey: Any = False
) -> tuple[Figure, list[Axes]]:
    """So many panels of this size, in rows of at most `columns`."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for spare in grid[count:]:
        spare.set_visible(False)
    return figure, grid[:count]


def literal(text: object, most: int = 32) -> str:
    """A user's text as a label: cut to fit, and with no `$` to start Matplotlib's mathematics."""
    words = " ".join(str(text).split())
    words = words if len(words) <= most else f"…{words[1 - most :]}"
    return words.replace("$", r"\$").lstrip("_") or "_"


def behaviour_label(name: str, most: int = 32) -> str:
    return "learning" if name == DEFAULT_LEARNER else literal(name, most)


def colour(mechanism: str, among: Sequence[str] = ()) -> str:
    if mechanism in MECHANISM_COLOURS:
        return MECHANISM_COLOURS[mechanism]
    own = [name for name in dict.fromkeys([*among, mechanism]) if name not in MECHANISM_COLOURS]
    return _OWN_COLOURS[own.index(mechanism) % len(_OWN_COLOURS)]


def marker(mechanism: str) -> str:
    """The same for all settings of one built-in mechanism."""
    return _MARKERS.get(mechanism.partition(":")[0], "P")


def line_with_band(axes: Axes, table: pd.DataFrame, x: str, y: str, **look: Any) -> None:
    mean = table[y].to_numpy(float)
    half = student(replicates_of(table)) * table[f"{y}_stderr"].to_numpy(float)
    (line,) = axes.plot(table[x], mean, **look)
    axes.fill_between(table[x], mean - half, mean + half, color=line.get_color(), alpha=0.2, lw=0)


def lines_by_mechanism(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    names = list(table.mechanism.unique())
    for name, own in table.groupby("mechanism", sort=False):
        look = {"color": colour(name, names), "marker": marker(name), "label": literal(name)}
        line_with_band(axes, own, x, y, **look, **HOLLOW)


def shared_legend(figure: Figure, columns: int = 6) -> Figure:
    """The first panel's legend, below them all."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), columns))
    return figure


def log_axis(axes: Axes, values: pd.Series) -> None:
    axes.set_xscale("log")
    ticks = np.unique(values)
    axes.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
