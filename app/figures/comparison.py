"""Figures of a comparison, and of one auction."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.wording import amount

from .colours import GREY, colour, marker
from .layout import panels, shared_legend
from .lines import HOLLOW, line_with_band, marker_sizes
from .page import label_of, literal, row_label, usual_label, verbatim

_OUTLINE: Any = {"facecolor": "none", "linestyle": "--"}
_UNSEEN = 0.005  # of the longest bar


def profit_and_welfare(record: Record) -> Figure:
    """Compare the solid bars: what each mechanism earns once users have adapted to it. A dashed
    outline beyond a bar is profit that it would earn only if users stayed truthful."""
    table, ceiling = record.table, record.summary["first_best_with_exclusion"]["mean"]
    figure, (profit, welfare) = panels(2, height=1.3 + 0.36 * len(table), sharey=True)
    rows, names = np.arange(len(table)), list(table.mechanism)
    colours = [colour(name, names) for name in names]
    # So that no line crosses a bar's label.
    backing = {"facecolor": profit.get_facecolor(), "edgecolor": "none", "pad": 0.5}
    noise = T_95 * np.hypot(table.profit_stderr, table.profit_if_truthful_stderr)
    gaps = (table.profit_if_truthful - table.profit).abs()
    differs = (gaps > noise + _UNSEEN * table.profit_if_truthful.abs().max()).to_numpy()
    truthful, edges = table.profit_if_truthful[differs], np.array(colours)[differs]
    profit.barh(rows[differs], truthful, 0.62, edgecolor=edges, **_OUTLINE)
    for axes, name in ((profit, "profit"), (welfare, "welfare")):
        halves = T_95 * table[f"{name}_stderr"]
        bars = axes.barh(rows, table[name], 0.62, xerr=halves, color=colours, capsize=2)
        axes.bar_label(bars, [amount(value) for value in table[name]], padding=4, bbox=backing)
        axes.set_xlabel(label_of(name, f"Expected {name} per round"))
        axes.grid(axis="y", visible=False)
        axes.use_sticky_edges = bool(table[name].min() >= 0)
        axes.margins(x=0.22 if axes.use_sticky_edges else 0.4)
    labels = [
        row_label(row.mechanism, " †" * row.excludes + " (not converged)" * (not row.converged))
        for row in table.itertuples()
    ]
    profit.set_yticks(rows, labels)
    profit.invert_yaxis()
    keys: list[Artist] = []
    if differs.any():
        keys += [
            Patch(color=GREY, label="as played"),
            Patch(edgecolor=GREY, label="if users were truthful", **_OUTLINE),
        ]
    keys.append(welfare.axvline(ceiling, color=GREY, linestyle=":", label="first-best welfare"))
    if table.excludes.any():
        keys.append(Patch(color="none", label=verbatim("† turns users away")))
    return shared_legend(figure, keys=keys)


def profit_by_hit_ratio(record: Record) -> Figure:
    """What each policy gives up for its money. Further right, the cache serves more of what users
    want; a policy with another above and to the right of it is beaten on both counts."""
    figure, (axes,) = panels(width=7, height=3.8)
    names = list(record.table.mechanism)
    sizes = marker_sizes(record.table[["served", "profit"]].to_numpy(float))
    for row, size in zip(record.table.itertuples(), sizes, strict=True):
        halves = {"xerr": T_95 * row.served_stderr, "yerr": T_95 * row.profit_stderr}
        form, shade = marker(row.mechanism), colour(row.mechanism, names)
        label = literal(row.mechanism) + " (not converged)" * (not row.converged)
        axes.errorbar(row.served, row.profit, **halves, fmt="none", color=shade)
        look = HOLLOW | {"markersize": size, "markeredgewidth": 1.6}
        axes.plot(row.served, row.profit, form, color=shade, label=label, **look)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=usual_label("hit_ratio"), ylabel=usual_label("profit"))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(0.1)
    return shared_legend(figure, columns=4)


def utility_by_report(record: Record) -> Figure:
    """What one user can expect from each report, with the others as they play. If the curve peaks
    on the dotted line, the truth is its best report."""
    table, names = record.tables["utility-by-report"], list(record.table.mechanism)
    figure, all_axes = panels(table.mechanism.nunique(), sharey=True)
    for axes, (name, curve) in zip(all_axes, table.groupby("mechanism", sort=False), strict=True):
        line_with_band(axes, curve, "report", "utility", color=colour(name, names))
        own_type, best = curve.type.iloc[0], curve[curve.utility >= curve.utility.max() - 1e-12]
        axes.axvline(own_type, color=GREY, linestyle=":", label="its true type")
        axes.plot(best.report, best.utility, "o", color="black", label="best of the reports tried")
        axes.set_title(literal(name))
        axes.set_xlabel(f"Report of {literal(curve.user.iloc[0])}, of type {amount(own_type)}")
        axes.set_ylabel(label_of("utility", "Expected utility"))
    return shared_legend(figure)


def payments(record: Record) -> Figure:
    """What each user pays in this auction."""
    table = record.table
    shown = table if len(table) <= 30 else table.nlargest(30, "payment")
    figure, (axes,) = panels(width=7)
    axes.bar(range(len(shown)), shown.payment, color=colour(record.summary["mechanism"]))
    names = [literal(name, 12) for name in shown.user]
    is_crowded = max(map(len, names)) * len(names) > 9 * figure.get_figwidth()
    axes.set_xticks(range(len(shown)), names, rotation=90 * is_crowded)
    axes.set(xlabel="User" if shown is table else "The users who pay most", ylabel="Payment")
    return figure
