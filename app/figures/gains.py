"""Who gains and who loses against the baseline."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record

from .colours import GREY, colour, marker
from .layout import panels, shared_legend
from .lines import plain_ticks
from .page import literal, row_label

_MOST_SEGMENTS, _MOST_POINTS = 10, 500


def gains_and_losses(record: Record) -> Figure:
    """Who pays for a change of policy. First, users are lined up from the one who loses most
    to the one who gains most, so a curve crosses 0 at the part who are worse off. Then comes
    the mean gain, by segment if there are several."""
    baseline, names = record.summary["baseline"], list(record.table.mechanism)
    users, segments = (
        table[table.mechanism != baseline]
        for table in (record.tables["users"], record.tables["segments"])
    )
    figure, (by_user, by_segment) = panels(2, height=3.9)
    _lined_up(by_user, users, names)
    _by_segment(by_segment, segments, names)
    label = f"Gain per round over {literal(baseline, 24)}"
    by_user.set(xlabel="Users, from the least gain to the greatest", ylabel=label)
    by_segment.set_xlabel(f"Mean g{label[1:]}")
    return shared_legend(figure, columns=4)


def _lined_up(axes: Axes, users: pd.DataFrame, names: list[str]) -> None:
    groups = users.groupby("mechanism", sort=False)
    for number, (name, own) in enumerate(groups, 1):
        shown = np.unique(np.linspace(0, len(own) - 1, _MOST_POINTS).round().astype(int))
        own, edges = own.sort_values("gain").iloc[shown], np.append(shown / len(own), 1)
        gains, halves = (np.append(at, at.iloc[-1]) for at in (own.gain, T_95 * own.gain_stderr))
        shade = colour(name, names)
        look: dict[str, Any] = {
            "marker": marker(name),
            "markevery": [
                gains.size * number // (groups.ngroups + 1)
            ],  # each in a place of its own
            "markersize": 5,
        }
        axes.step(edges, gains, where="post", color=shade, label=literal(name), **look)
        band = gains - halves, gains + halves
        axes.fill_between(edges, *band, step="post", color=shade, alpha=0.2, lw=0)
    typical = users.gain.abs().median()
    if 0 < 20 * typical < users.gain.abs().max():  # a few heavy users would flatten all the rest
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
        plain_ticks(axes.yaxis)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _by_segment(axes: Axes, segments: pd.DataFrame, names: list[str]) -> None:
    sizes = segments.groupby("segment", sort=False).users.first()
    shown = sizes.index[sizes.rank(method="first", ascending=False) <= _MOST_SEGMENTS]
    groups = segments.groupby("mechanism", sort=False)
    offsets = 0.7 * ((np.arange(groups.ngroups) + 0.5) / groups.ngroups - 0.5)
    for offset, (name, own) in zip(offsets, groups, strict=True):
        own = own.set_index("segment").loc[shown]
        rows = np.arange(len(shown)) + offset
        halves, shade = T_95 * own.gain_stderr, colour(name, names)
        axes.errorbar(own.gain, rows, xerr=halves, fmt=marker(name), color=shade, markersize=5)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if len(sizes) == 1:  # so each row is a mechanism
        axes.set_yticks(offsets, map(row_label, segments.mechanism))
        axes.set_ylim(0.4, -0.4)
        return
    labels = [literal(name, 18) + f" ({sizes[name]:,})" * int(sizes[name] > 1) for name in shown]
    axes.set_yticks(range(len(shown)), labels)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.set_ylabel("Segment" if len(shown) == len(sizes) else "The largest segments")
