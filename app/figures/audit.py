"""Figures of an audit."""

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from cachebid.agents.interim import Curves
from cachebid.agents.sampling import T_95
from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.harness.results.wording import amount

from .colours import GREY, colour
from .equilibrium import draw_best_reports
from .layout import panels, shared_legend
from .page import literal

_RULED_OUT = "0.6"
_MOST_PANELS = 6


def who_gains(record: Record) -> Figure:
    """What each user who deviates gains over the truth, and what that does to the provider's
    profit. There is a panel for each deviation that was found to pay."""
    found = {}
    for group in record.summary.get("coalitions", []):
        terms = "with" if group["side_payments"] else "without"
        gains = list(zip(group["members"], group["gains"], strict=True))
        found[f"a group of {group['size']}, {terms} side payments"] = group, gains
    for disguise in record.summary.get("disguises", []):
        found[disguise["kind"]] = disguise, [(disguise["user"], disguise["gain"])]
    paying = [(title, *rest) for title, rest in found.items() if rest[0]["profitable"]][
        -_MOST_PANELS:
    ]
    height = 1.6 + 0.3 * max(len(gains) for *_, gains in paying)
    figure, all_axes = panels(len(paying), columns=2, height=height)
    shade = colour(record.summary["mechanism"])
    for axes, (title, search, gains) in zip(all_axes, paying, strict=True):
        names, amounts = zip(*gains, ("the provider", search["profit_change"]), strict=True)
        means, errors = np.array([(own["mean"], own["stderr"]) for own in amounts]).T
        rows, shades = -np.arange(len(names)), [shade] * len(gains) + [GREY]
        bars = axes.barh(rows, means, 0.6, xerr=T_95 * errors, color=shades, capsize=2)
        axes.bar_label(bars, [amount(mean, 3) for mean in means], padding=4)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(rows, [literal(name, 18) for name in names])
        axes.set(title=title, xlabel="Gain per round over the truth")
        axes.grid(axis="y", visible=False)
        axes.use_sticky_edges = False
        axes.margins(x=0.4)
    return figure


def gain_surface(record: Record) -> Figure:
    """What each type of one user gains by each report, on average. Orange is a lie that pays, and
    purple one that costs; a truthful mechanism shows no orange. Grey is a report that the type
    could not accept."""
    curves = record.tables["interim-curves"].dropna(subset="report")
    reports, means = curves.report.to_numpy(float), curves[["share", "payment"]].to_numpy(float).T
    utilities = Curves(record.summary["quality"], means).utility_table(reports)
    is_type = curves.is_type.to_numpy(bool)
    types, gains = reports[is_type], (utilities - np.diag(utilities)[:, None])[is_type]
    if "gains" in record.tables:
        gains = record.tables["gains"].gain.to_numpy(float).reshape(gains.shape)
    # Gains have a scale of their own, or the losses from wild lies would hide them.
    known = gains[~np.isnan(gains)]
    loss, gain = -known.min(initial=-1e-6), known.max(initial=0)
    scale = TwoSlopeNorm(0, -loss, gain if gain > 1e-6 * loss else loss)
    figure, (axes,) = panels(width=5.6, height=4.2)
    if known.size < gains.size:
        axes.set_facecolor(_RULED_OUT)
        axes.grid(False)
        axes.fill([], [], color=_RULED_OUT, label="could cost too much")
    edges = _edges(types), _edges(reports)
    mesh = axes.pcolormesh(*edges, gains.T, cmap="PuOr_r", norm=scale, rasterized=True)
    axes.plot(types, types, ".:" if types.size < 20 else ":", color="black", label="the truth")
    figure.colorbar(mesh, label="Expected gain over the truth")
    axes.set(xlabel=f"Type of {literal(curves.user.iloc[0])}", ylabel="Report")
    axes.set_title(literal(record.summary["mechanism"]))
    axes.legend(loc="upper left", frameon=True)
    return figure


def best_reports(record: Record) -> Figure:
    """The best reports of each type of that user. Where they cover the dotted line, the truth is
    among them."""
    figure, (axes,) = panels(width=5, height=3.8)
    draw_best_reports(axes, record.tables["best-reports"], colour(record.summary["mechanism"]))
    axes.set_title(f"{literal(record.summary['mechanism'])}, against a sample of truthful others")
    return shared_legend(figure)


def _edges(centres: np.ndarray) -> np.ndarray:
    if centres.size == 1:
        return centres[0] + np.array([-0.5, 0.5])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
