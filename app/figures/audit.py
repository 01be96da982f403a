"""Figures of an audit."""

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from cachebid.agents.interim import Curves
from cachebid.experiments.harness.results.record import Record

from .colours import colour
from .equilibrium import draw_best_reports
from .layout import panels, shared_legend
from .page import literal

_RULED_OUT = "0.6"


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
