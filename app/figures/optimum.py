"""Figures of the search for a best setting."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record

from .colours import colour, marker
from .heat_maps import as_numbers, heat_maps
from .layout import panels, shared_legend
from .lines import line_with_band, plain_ticks
from .page import label_of, literal, usual_label


def goal_by_key(record: Record) -> Figure:
    """A large mark is a mechanism's best setting, and the strip around it is the range that cannot
    be told from it. With several keys, a line is the best that the first scan found at each value
    of this one, so the mark may lie above it."""
    goal, ranges, points = record.summary["goal"], record.summary["over"], record.tables["points"]
    size = (4.4, 3.3) if len(ranges) > 1 else (6.4, 3.8)
    figure, all_axes = panels(len(ranges), 3 if len(ranges) == 3 else 2, *size, sharey=True)
    tried = points[points.stage == "scan" if len(ranges) > 1 else points.stage != "fresh"]
    for axes, (key, own) in zip(all_axes, ranges.items(), strict=True):
        for _, winner in record.table.iterrows():
            shade = colour(winner.mechanism, record.table.mechanism)
            _draw_search(axes, tried[tried.mechanism == winner.mechanism], winner, key, goal, shade)
        if own["log"]:
            axes.set_xscale("log")
            plain_ticks(axes.xaxis)
        name = label_of(key, f"{key} ({own['unit']})") if own["unit"] else literal(key, 48)
        axes.set(xlabel=name, ylabel=usual_label(goal), ymargin=0.08)
    return shared_legend(figure, columns=4)


def _draw_search(
    axes: Axes, tried: pd.DataFrame, winner: pd.Series, key: str, goal: str, shade: str
) -> None:
    form, label = marker(winner.mechanism), literal(winner.mechanism)
    if pd.isna(winner[key]):  # it has no such parameter
        axes.axhline(winner[goal], color=shade, linestyle="--", label=label)
        return
    tried = tried.assign(**{key: as_numbers(tried[key])}).sort_values([key, goal])
    line = tried.drop_duplicates(key, keep="last")
    line_with_band(axes, line, key, goal, color=shade, marker=".")
    best, low, high = as_numbers(winner[[key, f"{key}_low", f"{key}_high"]])
    axes.axvspan(low, high, color=shade, alpha=0.15, linewidth=0)
    axes.plot(best, winner[goal], form, color=shade, markersize=9, fillstyle="none", label=label)


def scan_map(record: Record) -> Figure:
    """The goal at each point of the first scan. A cross marks play that did not converge."""
    goal, keys, points = (
        record.summary["goal"],
        list(record.summary["over"]),
        record.tables["points"],
    )
    scanned = points[points.stage == "scan"].dropna(subset=keys)
    return heat_maps(scanned, keys, goal, usual_label(goal))
