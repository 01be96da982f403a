"""Figures of agent experiments: the way to the truth, behaviours apart, and repeated play."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachebid.agents.sampling import student
from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.wording import replicates_of

from .colours import GREY, SERIES_COLOURS, colour
from .layout import panels, shared_legend
from .lines import line_with_band, plain_ticks
from .page import behaviour_label, label_of, literal, usual_label

_MOST_ROWS = 6
_PATHS = {"profit": "Profit", "mean_report": "Mean report", "hit_ratio": "Requests served"}


def way_to_the_truth(record: Record) -> Figure:
    """Each line is one user's report for each of its values; on the dotted line, it tells the
    truth. The fourth panel is how far reports typically lie from it, as users revise."""
    keys, path = ["mechanism", "start"], record.tables["path"]
    runs = list(record.tables["moments"].groupby(keys, sort=False))[:_MOST_ROWS]
    behaviours, names = list(record.tables["moments"].behaviour.unique()), list(path.mechanism)
    figure, all_axes = panels(4 * len(runs), columns=4, width=2.7, height=2.6)
    for number, ((name, start), run) in enumerate(runs):
        *pictures, distances = all_axes[4 * number : 4 * number + 4]
        shade = colour(name, names)
        palette = itertools.cycle(SERIES_COLOURS if behaviours[1:] else [shade])
        shades = dict(zip(behaviours, palette, strict=False))
        for axes, (moment, played) in zip(pictures, run.groupby("moment", sort=False), strict=True):
            _draw_strategies(axes, played, shades)
            axes.set(
                title=f"{moment}: revision\N{NO-BREAK SPACE}{played.revision.iloc[0]:,}",
                xlabel="True value",
            )
            axes.sharey(pictures[0])
        pictures[0].set_ylabel(f"{literal(name, 24)}, {start} start\nReport")
        own = path[(path.mechanism == name) & (path.start == start)]
        marks = ".-" if len(own) < 9 else "-"
        distances.plot(own.revision, own.distance_from_truth, marks, color=shade)
        distances.set_xscale("symlog", linthresh=1, linscale=0.3)
        plain_ticks(distances.xaxis)
        distances.set(title="gap from the truth", xlabel="Revision", xlim=(0, None), ylim=(0, None))
    return shared_legend(figure) if behaviours[1:] else figure


def _draw_strategies(axes: Axes, played: pd.DataFrame, shades: dict[str, str]) -> None:
    for behaviour, users in played.groupby("behaviour", sort=False):
        for number, (_, own) in enumerate(users.groupby("user", sort=False)):
            label = None if number else behaviour_label(behaviour)
            marks = "." if own.type.duplicated().any() else "-"
            axes.plot(own.type, own.report, marks, color=shades[behaviour], lw=1.1, label=label)
    ends = [played.type.min(), played.type.max()]
    axes.plot(ends, ends, color="black", linestyle=":", label="the truth")


def utility_by_behaviour(record: Record) -> Figure:
    """What a user of each behaviour keeps. A bar that ends short of its mark is a behaviour whose
    users would be better off if everyone told the truth."""
    table = record.tables["behaviours"].drop_duplicates(["mechanism", "behaviour"])  # one start
    groups, height = table.groupby("mechanism", sort=False), 1.2 + 0.35 * table.behaviour.nunique()
    figure, all_axes = panels(len(groups), width=4, height=height, sharey=True)
    for axes, (name, own) in zip(all_axes, groups, strict=True):
        rows, halves = -np.arange(len(own)), student(replicates_of(own)) * own.utility_stderr
        axes.barh(rows, own.utility, 0.6, xerr=halves, color=colour(name, table.mechanism))
        label = "if everyone told the truth"
        axes.plot(own.utility_if_truthful, rows, "|", color=GREY, markersize=20, mew=2, label=label)
        axes.use_sticky_edges = False  # or a mark at 0 hides behind the axis
        axes.set_yticks(rows, [behaviour_label(name, 24) for name in own.behaviour])
        axes.set(title=literal(name), xlabel=usual_label("user_utility"))
        axes.grid(axis="y", visible=False)
    return shared_legend(figure)


def swept_behaviours(record: Record) -> Figure:
    """What a user of each behaviour keeps, along the key with the most values. Any other key is at
    its first value. Where one line lies above another, that behaviour pays better."""
    vary, table = record.summary["vary"], record.tables["behaviours"]
    along = max(vary, key=lambda key: len(vary[key]))
    for key in vary.keys() - {along}:
        table = table[table[key] == table[key].iloc[0]]
    if table[along].dtype.kind in "fi":
        table = table.sort_values(along, kind="stable")
    else:
        table = table.assign(**{along: table[along].map(literal)})
    return _lines_by_behaviour(table, along, {"utility": "Utility per user"}, marker="o")


def paths(record: Record) -> Figure:
    """How play changes from round to round, as the mean of the repeats with its 95% band. A line
    that is still moving at its end has not finished learning."""
    table, names = record.tables["rounds"], list(record.table.mechanism)
    figure, all_axes = panels(len(_PATHS), width=3.6)
    for axes, (key, label) in zip(all_axes, _PATHS.items(), strict=True):
        for name, own in table.groupby("mechanism", sort=False):
            line_with_band(axes, own, "round", key, color=colour(name, names), label=literal(name))
        axes.set(xlabel=label_of("round", "Round"), ylabel=label_of(key, label))
    return shared_legend(figure, columns=3)


def paths_by_behaviour(record: Record) -> Figure:
    """What a user of each behaviour keeps (above) and reports (below), from round to round."""
    labels = {"utility": "Utility per user", "mean_report": "Mean report"}
    return _lines_by_behaviour(record.tables["rounds-by-behaviour"], "round", labels)


def _lines_by_behaviour(
    table: pd.DataFrame, along: str, labels: dict[str, str], marker: str = ""
) -> Figure:
    names, behaviours = table.mechanism.unique()[:_MOST_ROWS], table.behaviour.unique()
    width = max(3.2, 6.4 / len(names))
    figure, all_axes = panels(len(names) * len(labels), len(names), width, 3, sharey="row")
    for axes, (key, name) in zip(all_axes, itertools.product(labels, names), strict=True):
        for behaviour, shade in zip(behaviours, itertools.cycle(SERIES_COLOURS)):
            own = table[(table.mechanism == name) & (table.behaviour == behaviour)]
            look = {"color": shade, "marker": marker, "label": behaviour_label(behaviour)}
            line_with_band(axes, own, along, key, **look)
        axes.set(title=literal(name), xlabel="Round" if along == "round" else literal(along, 40))
        axes.set_ylabel(label_of(key, labels[key]))
    return shared_legend(figure, columns=max(len(names), 2))
