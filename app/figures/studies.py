"""Figures of sweeps, of quality and of learned priors."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record

from .colours import GREY, colour, marker
from .heat_maps import heat_maps
from .layout import panels, shared_legend
from .lines import HOLLOW, lines_by_mechanism, log_axis
from .page import label_of, literal, usual_label

_MOST_PANELS = 12


def sweep_profit(record: Record) -> Figure:
    """The highest line is the mechanism that earns most there. Bands are 95% intervals."""
    return _sweep(record, "profit", usual_label("profit"))


def sweep_map(record: Record) -> Figure:
    """Profit at each pair of values, on one scale for all mechanisms. A cross marks play that did
    not converge. The figure above has the errors."""
    return heat_maps(record.table, list(record.summary["vary"]), "profit", usual_label("profit"))


def sweep_utility(record: Record) -> Figure:
    """What the average user keeps at the same points: its value less its payment."""
    return _sweep(record, "user_utility", usual_label("user_utility"))


def sweep_hit_ratio(record: Record) -> Figure:
    """The part of all users' interests that the cache serves, at the same points."""
    return _sweep(record, "served", usual_label("hit_ratio"))


def sweep_trade_off(record: Record) -> Figure:
    """Every point of the sweep, by what it serves and what it earns. Up and right is better."""
    return _against_profit(record, "served", usual_label("hit_ratio"))


def frontier(record: Record) -> Figure:
    """Each curve is the most profit that its auction can have at each welfare. How far a point
    lies below the highest curve, or to its left, is what that mechanism wastes."""
    return _against_profit(record, "welfare", label_of("welfare", "Expected welfare"))


def _against_profit(record: Record, figure_name: str, label: str) -> Figure:
    figure, (axes,) = panels(width=6.4, height=3.8)
    names, is_path = list(record.table.mechanism), len(record.summary["vary"]) == 1
    for name, own in record.table.groupby("mechanism", sort=False):
        across, errors = own[figure_name], own[f"{figure_name}_stderr"]
        halves = {"xerr": T_95 * errors, "yerr": T_95 * own.profit_stderr}
        moves = is_path and len(own[[figure_name, "profit"]].drop_duplicates()) > 1
        form, shade = marker(name) + "-" * moves, colour(name, names)
        axes.errorbar(across, own.profit, **halves, fmt="none", color=shade)
        axes.plot(across, own.profit, form, color=shade, label=literal(name), **HOLLOW)
    axes.set(xlabel=label, ylabel=usual_label("profit"))
    return shared_legend(figure, columns=3)


def _sweep(record: Record, figure_name: str, label: str) -> Figure:
    """The key with the most values runs along the axis; the others' combinations get panels."""
    vary, table = record.summary["vary"], record.table.copy()
    along = max(vary, key=lambda key: len(vary[key]))
    others = [key for key in vary if key != along]
    if table[along].dtype.kind in "fi":
        table = table.sort_values(along, kind="stable")
    else:
        table[along] = [literal(value, 20) for value in table[along]]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    count = min(len(groups), _MOST_PANELS)
    width, height = 6.4 if count == 1 else 3.6, 3.8 if count <= 3 else 3
    figure, all_axes = panels(count, 3, width, height, sharey=True)
    for axes, (values, own) in zip(all_axes, groups, strict=False):
        lines_by_mechanism(axes, own, along, figure_name, among=record.table.mechanism)
        pairs = zip(others, values, strict=True)
        title = "\n".join(f"{literal(key)} = {literal(value, 20)}" for key, value in pairs)
        axes.set(xlabel=literal(along, 48), ylabel=label, title=title)
    if len(groups) > count:
        figure.suptitle(f"The first {count} of {len(groups)} combinations")
    return shared_legend(figure, columns=3 * min(count, 3))


def quality(record: Record) -> Figure:
    """Each curve peaks at the mechanism's best quality. The dotted line, if there is one, is where
    Theorem 2 puts the peak of the optimal auction for very many users."""
    figure, (axes,) = panels(width=6.4, height=3.8)
    table = record.tables["profit-by-quality"]
    near_peaks = table[table.quality <= 3 * record.table.quality.max()]
    lines_by_mechanism(axes, near_peaks, "quality", "profit", among=record.table.mechanism)
    if (limit := record.summary["theorem_2"]["quality"]) is not None:
        axes.axvline(limit, color=GREY, linestyle=":", label="Theorem 2")
    axes.set(xlabel=label_of("quality", "Delivery quality θ"), ylabel=usual_label("profit"))
    return shared_legend(figure, columns=4)


def fits(record: Record) -> Figure:
    """A good fit follows the grey data. The virtual value is what the optimal auction counts
    each value as; the values within a shaded stretch all count alike."""
    shown, curves, ironed = record.table.head(6), record.tables["curves"], record.tables["ironed"]
    figure, all_axes = panels(2 * len(shown), columns=2)
    for fit, left, right in zip(shown.itertuples(), all_axes[::2], all_axes[1::2], strict=True):
        curve, blue = curves[curves.prior == fit.prior], colour("optimal")
        style = "steps-post" if fit.family == "empirical" else "default"
        if curve.samples_below.notna().all():
            left.step(curve.value, curve.samples_below, "#BBB", where="post", lw=4, label="samples")
        else:
            _draw_pilot(left, record.tables["observed"], fit.prior)
        label = f"fit: {literal(fit.family)}"
        left.plot(curve.value, curve.fitted_below, blue, drawstyle=style, label=label)
        left.set(title=literal(fit.prior, 48), xlabel="Value", ylabel="Share at or below")
        left.legend(loc="lower right")
        _draw_virtual_values(right, curve, ironed[ironed.prior == fit.prior], style)
    return figure


def _draw_pilot(axes: Axes, observed: pd.DataFrame, prior: str) -> None:
    for source, own in observed[observed.prior == prior].groupby("source"):
        label = "declined this price" if source == "offers" else "from the bids"
        widths = T_95 * own.share_below_stderr
        axes.errorbar(own.value, own.share_below, widths, fmt="o", color=GREY, ms=3, label=label)


def _draw_virtual_values(axes: Axes, curve: pd.DataFrame, ironed: pd.DataFrame, style: str) -> None:
    for number, span in enumerate(ironed.itertuples()):
        label = None if number else "ironed intervals"
        axes.axvspan(span.low, span.high, color="#EEE8D0", linewidth=0, label=label)
    values, raw, marks = curve.value, curve.virtual_value, "--" if style == "default" else "."
    axes.plot(values, raw, marks, color=GREY, markersize=2, label="before ironing")
    blue = colour("optimal")
    axes.plot(values, curve.ironed_virtual_value, blue, drawstyle=style, label="ironed")
    top = max(values.max(), 1e-9)
    axes.set(xlabel="Value", ylabel="Virtual value")
    axes.set_ylim(max(raw.min(), -top) - 0.05 * top, 1.05 * top)
    axes.legend(loc="lower right", frameon=True)


def sample_size(record: Record) -> Figure:
    """Where a line reaches its dotted level, more samples would bring the provider nothing."""
    table, names = record.table, list(record.table.mechanism)
    figure, (axes,) = panels(width=6.4, height=3.8)
    lines_by_mechanism(axes, table, "samples", "profit")
    for name, informed in table.groupby("mechanism", sort=False).informed.first().items():
        axes.axhline(informed, color=colour(name, names), linestyle=":")
    axes.plot([], [], color=GREY, linestyle=":", label="knowing the distribution")
    log_axis(axes, table.samples)
    axes.set_xlabel(label_of("samples", "Samples that each prior was learned from"))
    axes.set_ylabel(label_of("profit", "Expected profit on held-out values"))
    return shared_legend(figure, columns=2)
