"""Figures of where play settles."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record

from .colours import GREY, SERIES_COLOURS, colour
from .layout import panels, shared_legend
from .lines import plain_ticks
from .page import behaviour_label, literal

_MOST_USERS, _MOST_STARTS, _MOST_PANELS = 10, 8, 12
_LEARNING = {
    "mean_gain": "Mean gain from a best response",
    "profit": "Profit",
    "mean_report": "Mean report",
}


def strategies(record: Record) -> Figure:
    """What each user ends up reporting for each of its values. A line below the dotted one is a
    user who understates its value, and a gap is where it stays out."""
    table, mechanism = record.tables["strategies"], literal(record.summary["mechanism"])
    table = table[table.start.isin(table.start.unique()[:_MOST_STARTS])]
    parts = list(table.groupby(["start", "behaviour"], sort=False))[:_MOST_PANELS]
    behaviours = table.behaviour.nunique()
    columns, width = min(max(behaviours, 2), 4), 4.4 if len(parts) > 1 else 6
    figure, all_axes = panels(len(parts), columns, width, 3.8, sharey=True)
    for axes, ((start, behaviour), part) in zip(all_axes, parts, strict=True):
        users = part.user.unique()
        axes.set_prop_cycle(color=SERIES_COLOURS)
        for user, own in part[part.user.isin(users[:_MOST_USERS])].groupby("user", sort=False):
            mixes = own.type.duplicated().any()
            axes.plot(own.type, own.report, "." if mixes else "-", label=literal(user, 14))
        ends = [part.type.min(), part.type.max()]
        axes.plot(ends, ends, color=GREY, linestyle=":", label="the truth")
        sample = f", first {_MOST_USERS} users" * (len(users) > _MOST_USERS)
        title = f"{mechanism}, from the {start} start{sample}"
        if behaviours > 1:
            title += f"\nbehaviour: {behaviour_label(behaviour)}"
            axes.legend(ncols=2, fontsize="small")
        axes.set(title=title, xlabel="Type", ylabel="Report")
    return figure if behaviours > 1 else shared_legend(figure)


def learning(record: Record) -> Figure:
    """How play changed while users revised. It has settled where the gain is near
    nothing, and the other two curves are level."""
    table = record.tables["learning"]
    figure, all_axes = panels(3, width=3.2)
    for axes, (name, label) in zip(all_axes, _LEARNING.items(), strict=True):
        axes.set_prop_cycle(color=SERIES_COLOURS)
        for start, own in table.groupby("start", sort=False):
            axes.plot(own.iteration + 1, own[name], label=f"from {start}")
        axes.set(xlabel="Iteration", ylabel=label, xscale="log" if len(table) else "linear")
        plain_ticks(axes.xaxis)
    if table.empty:
        figure.suptitle("No user had a gain at the start, so none revised")
        return figure
    if (table.mean_gain > 0).any():
        all_axes[0].set_yscale("log", nonpositive="mask")
        plain_ticks(all_axes[0].yaxis)
    figure.suptitle("Learning, as each iteration's own small sample shows it", fontsize="medium")
    return shared_legend(figure)


def best_reports(record: Record) -> Figure:
    """Each user's report beside its best reports against the others. Where the black line leaves
    the coloured band, that user could do better; one who learns ends in it, or very near."""
    table = record.tables["best-reports"]
    start = table.start.iloc[0]
    users = table[table.start == start].groupby("user", sort=False)
    columns = min(len(users), 5 if len(users) > 6 else 3)
    figure, all_axes = panels(len(users), columns, width=max(2.1, 6 / columns), height=2.6)
    for axes, (_, own) in zip(all_axes, users, strict=True):
        draw_best_reports(axes, own, colour(record.summary["mechanism"]))
        label = f"its report, from the {start} start"
        axes.plot(own.type, own.report, color="black", linewidth=1, label=label)
        if "behaviour" in table and table.behaviour.nunique() > 1:
            axes.set_title(behaviour_label(own.behaviour.iloc[0], 24))
    return shared_legend(figure)


def draw_best_reports(axes: Axes, table: pd.DataFrame, shade: str) -> None:
    ends = table.type, table.lowest, table.highest
    if table.type.nunique() < 20:
        axes.vlines(*ends, color=shade, alpha=0.4, linewidth=5, label="best reports")
    else:
        axes.fill_between(*ends, color=shade, alpha=0.4, linewidth=2, label="best reports")
    axes.plot(table.type, table.type, color=GREY, linestyle=":", label="the truth")
    axes.set(xlabel=f"Type of {literal(table.user.iloc[0])}", ylabel="Report")
