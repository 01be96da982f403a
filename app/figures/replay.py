"""The figures of a replay."""

import itertools

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record

from .colours import GREY, colour, marker
from .layout import panels, shared_legend
from .lines import HOLLOW, line_with_band
from .page import label_of, literal, row_label

_FIGURES = {
    "hit_ratio": "Requests cached",
    "byte_hit_ratio": "Bytes cached",
    "backhaul": "Backhaul",
}
_OF_MONEY = {"profit": "Profit on the later requests", "served": "Requests served"}
_DASHES = "-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), ":"
_MARKS = ".", "+", "1", "2", "|"


def hit_ratios(record: Record) -> Figure:
    """How each cache fares on the test requests. Mechanisms are in colour, with 95% intervals, and
    caching policies are grey. More that is cached and less backhaul are better."""
    return _side_by_side(record.table, _FIGURES)


def later_profit(record: Record) -> Figure:
    """What each mechanism earns on the test requests, and the part of them that it serves, with
    95% intervals."""
    return _side_by_side(record.table[record.table.is_mechanism].reset_index(), _OF_MONEY)


def _side_by_side(table: pd.DataFrame, labels: dict[str, str]) -> Figure:
    has_curves = table.capacity.nunique() > 1
    height = 3.4 if has_curves else 1.2 + 0.28 * len(table)
    figure, all_axes = panels(len(labels), width=3.4, height=height, sharey=not has_curves)
    for axes, (key, label) in zip(all_axes, labels.items(), strict=True):
        (_draw_curves if has_curves else _draw_bars)(axes, table, key, label_of(key, label))
    return shared_legend(figure, columns=len(labels) + 1) if has_curves else figure


def _draw_curves(axes: Axes, table: pd.DataFrame, key: str, label: str) -> None:
    names = list(table.policy[table.is_mechanism])
    for_policies = zip(itertools.cycle(_DASHES), itertools.cycle([*_MARKS, "_"]))
    for name, own in table.groupby("policy", sort=False):
        if name in names:
            look = {"color": colour(name, names), "marker": marker(name), **HOLLOW}
        else:
            dashes, mark = next(for_policies)
            look = {"color": GREY, "linestyle": dashes, "marker": mark, "markersize": 7, "lw": 1}
        ordered = own.sort_values("capacity_size")
        line_with_band(axes, ordered, "capacity_size", key, label=literal(name), **look)
    ticks = table.drop_duplicates("capacity")
    axes.set(xscale="log", xlabel=label_of("capacity", "Capacity"), ylabel=label)
    axes.set_xticks(ticks.capacity_size, [literal(own, 8) for own in ticks.capacity])
    axes.xaxis.set_minor_locator(NullLocator())


def _draw_bars(axes: Axes, table: pd.DataFrame, key: str, label: str) -> None:
    names, rows = list(table.policy[table.is_mechanism]), -table.index
    shades = [colour(name, names) if name in names else "#BBBBBB" for name in table.policy]
    axes.barh(rows, table[key], 0.7, xerr=T_95 * table[f"{key}_stderr"], color=shades)
    axes.set_yticks(rows, [row_label(name, most=24) for name in table.policy])
    axes.set_xlabel(label)
    axes.grid(axis="y", visible=False)
