"""Figures of the evolution of behaviours."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record

from .colours import GREY, SERIES_COLOURS, colour
from .layout import panels, shared_legend
from .lines import line_with_band
from .page import behaviour_label, label_of, literal

_CORNERS = np.array([[0.5, 3**0.5 / 2], [0, 0], [1, 0]])
_DASHES = "-", "--", "-.", ":"  # so that behaviours with equal shares both show
_LEAST_ARROW = 0.1  # of a side: a shorter path gets none


def shares(record: Record) -> Figure:
    """Each behaviour's share of the users (above) and the provider's profit (below), as the mean of
    the repeats with its 95% band. A line that is still moving at its end has not come to rest."""
    table, profits = record.tables["shares"], record.tables["profit"]
    names = list(table.mechanism.unique())
    figure, all_axes = panels(2 * len(names), len(names), max(3.2, 6.4 / len(names)), 2.7, "row")
    for name, upper, lower in zip(names, all_axes, all_axes[len(names) :], strict=False):
        lines = table[table.mechanism == name].groupby("behaviour", sort=False)
        looks = itertools.cycle(SERIES_COLOURS), itertools.cycle(_DASHES)
        for (behaviour, own), shade, dashes in zip(lines, *looks, strict=False):
            look = {"color": shade, "linestyle": dashes, "label": behaviour_label(behaviour)}
            line_with_band(upper, own, "generation", "share", **look)
        upper.set(ylabel=label_of("share", "Share of the users"), ylim=(-0.03, 1.03))
        own = profits[profits.mechanism == name]
        line_with_band(lower, own, "generation", "profit", color=colour(name, names))
        lower.set_ylabel(label_of("profit", "Profit"))
        for axes in (upper, lower):
            axes.set(title=literal(name), xlabel=label_of("generation", "Generation"))
    return shared_legend(figure, columns=4)


def simplex(record: Record) -> Figure:
    """A point is a mix of the three behaviours, and at a corner everyone has one of them. Each line
    is the mean path from a start (hollow) to its end (filled). The bold one is the main start."""
    table = record.tables["shares-by-start"]
    names, behaviours = list(table.mechanism.unique()), list(table.behaviour.unique())
    figure, all_axes = panels(len(names), width=3.8, height=3.5)
    for axes, name in zip(all_axes, names, strict=True):
        axes.fill(*_CORNERS.T, facecolor="#F6F6F6", edgecolor=GREY, lw=0.8)
        for start, own in table[table.mechanism == name].groupby("start"):
            _draw_path(axes, own, colour(name, names), width=2.4 if start == 1 else 1)
        for corner, behaviour, rise in zip(_CORNERS, behaviours, (7, -14, -14), strict=True):
            label = behaviour_label(behaviour, 18)
            axes.annotate(label, corner, (0, rise), textcoords="offset points", ha="center")
        axes.set(title=literal(name), aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.1, 0.98))
        axes.set_axis_off()
    return figure


def _draw_path(axes: Axes, path: pd.DataFrame, shade: str, width: float) -> None:
    points = path.share.to_numpy().reshape(-1, len(_CORNERS)) @ _CORNERS
    axes.plot(*points.T, color=shade, lw=width)
    axes.plot(*points[0], "o", color=shade, markerfacecolor="white", zorder=3)
    axes.plot(*points[-1], "o", color="black", markersize=6, zorder=4)
    travelled = np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()
    if travelled[-1] > _LEAST_ARROW:
        middle = int(np.searchsorted(travelled, travelled[-1] / 2))
        arrow = {"arrowstyle": "-|>", "color": shade, "lw": 0, "mutation_scale": 10 + 3 * width}
        axes.annotate("", points[middle + 1], points[middle], arrowprops=arrow)
