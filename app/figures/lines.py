"""Lines with their 95% bands."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter, NullLocator

from cachebid.agents.sampling import student
from cachebid.experiments.harness.results.wording import replicates_of
from cachebid.mechanism.arrays import Floats

from .colours import colour, marker
from .page import literal

#: Markers through which another line on the same points still shows.
HOLLOW: Any = {"markerfacecolor": "none", "markersize": 6}
_TOUCHING = 0.02  # of the largest figure on each axis


def marker_sizes(points: Floats) -> Floats:
    """Return a size for each of these [points, 2]. One that would hide others goes around them."""
    gaps = np.abs(points[:, None] - points) / (np.abs(points).max(axis=0) + 1e-300)
    return 7 + 5 * np.tril((gaps < _TOUCHING).all(axis=2), -1).sum(axis=1)


def line_with_band(axes: Axes, table: pd.DataFrame, x: str, y: str, **look: Any) -> None:
    mean = table[y].to_numpy(float)
    half = student(replicates_of(table)) * table[f"{y}_stderr"].to_numpy(float)
    (line,) = axes.plot(table[x], mean, **look)
    axes.fill_between(table[x], mean - half, mean + half, color=line.get_color(), alpha=0.2, lw=0)


def lines_by_mechanism(
    axes: Axes, table: pd.DataFrame, x: str, y: str, among: pd.Series | None = None
) -> None:
    """`among` names all of the result's mechanisms, if the table may lack some."""
    names = table.mechanism if among is None else among
    for name, own in table.groupby("mechanism", sort=False):
        look = {"color": colour(name, names), "marker": marker(name), "label": literal(name)}
        line_with_band(axes, own, x, y, **look, **HOLLOW)


def log_axis(axes: Axes, values: pd.Series) -> None:
    axes.set_xscale("log")
    ticks = np.unique(values)
    axes.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def plain_ticks(axis: Axis) -> None:
    """For a logarithmic axis, whose exponents would be too small to read."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
