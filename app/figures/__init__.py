"""Each kind of result's figures. They use its tables alone, so a loaded result draws the same.

A drawing's docstring is its caption in the report, so it says what to see there.
"""

import inspect
import io
from collections.abc import Callable, Mapping
from numbers import Real
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record
from cachebid.mechanism import InputError
from cachebid.scenarios.suggestions import suggestion

from . import (
    agents,
    audit,
    comparison,
    equilibrium,
    evolution,
    gains,
    optimum,
    paper,
    replay,
    studies,
)
from .layout import fold_long_texts
from .page import COLUMN_WIDTH, SETTINGS, Page, drawing_on, present_page, unless_set

_DRAWINGS: dict[str, dict[str, Callable[[Record], Figure]]] = {
    "run": {
        "comparison": comparison.profit_and_welfare,
        "gains-and-losses": gains.gains_and_losses,
        "profit-by-hit-ratio": comparison.profit_by_hit_ratio,
        "utility-by-report": comparison.utility_by_report,
        "behaviours": agents.utility_by_behaviour,
    },
    "clear": {"payments": comparison.payments},
    "audit": {"gain": audit.gain_surface, "best-reports": audit.best_reports},
    "equilibrium": {
        "strategies": equilibrium.strategies,
        "learning": equilibrium.learning,
        "best-reports": equilibrium.best_reports,
        "path": agents.way_to_the_truth,
        "behaviours": agents.utility_by_behaviour,
    },
    "learning": {"path": agents.way_to_the_truth},
    "play": {"rounds": agents.paths, "rounds-by-behaviour": agents.paths_by_behaviour},
    "evolve": {"shares": evolution.shares, "simplex": evolution.simplex},
    "sweep": {
        "profit": studies.sweep_profit,
        "heat-map": studies.sweep_map,
        "user-utility": studies.sweep_utility,
        "hit-ratio": studies.sweep_hit_ratio,
        "profit-by-hit-ratio": studies.sweep_trade_off,
        "behaviours": agents.swept_behaviours,
    },
    "optimize": {"best": optimum.goal_by_key, "heat-map": optimum.scan_map},
    "replay": {"hit-ratios": replay.hit_ratios},
    "quality": {"profit-by-quality": studies.quality},
    "fit": {"fit": studies.fits},
    "sample-size": {"sample-size": studies.sample_size},
    "paper": paper.DRAWINGS,
}


_DPI, _COLUMN_DPI = 150, 220
#: Drawn only if the result has rows in the table of that name.
_OPTIONAL = ("behaviours", "path", "utility-by-report")


def _drawings(record: Record) -> dict[str, Callable[[Record], Figure]]:
    drawings = _DRAWINGS.get(record.kind, {})
    missing = [name for name in _OPTIONAL if not len(record.tables.get(name, ()))]
    missing += ["gains-and-losses"] * ("segments" not in record.tables or len(record.table) < 2)
    missing += ["simplex"] * (len(record.summary.get("behaviours", ())) != 3)
    missing += ["heat-map"] * (not _spans_two_keys(record))
    return {name: drawing for name, drawing in drawings.items() if name not in missing}


def _spans_two_keys(record: Record) -> bool:
    keys = list(record.summary.get("vary") or record.summary.get("over") or ())
    return len(keys) == 2 and len(record.table.dropna(subset=keys)) > 0


def captions(record: Record) -> dict[str, str]:
    """Of each figure that the record has, by name."""
    drawings = _drawings(record) if len(record.table) else {}
    functions = {name: getattr(drawing, "func", drawing) for name, drawing in drawings.items()}
    return {name: inspect.getdoc(function) or "" for name, function in functions.items()}


def draw(
    record: Record, name: str | None, width: float | None, labels: Mapping[str, str]
) -> Figure:
    """In the look of the user's `rcParams`, and of their size unless a `width` is given."""
    if width is not None and not (isinstance(width, Real) and 2 <= width <= 100):
        raise InputError(f"width: should be from 2 to 100 inches (found {width!r})")
    page = Page(width, labels)
    if width is None and not unless_set({"figure.figsize": None}):
        width, height = mpl.rcParams["figure.figsize"]
        page = Page(width, labels, height)
    with drawing_on(page, look={}):
        return _drawn(record, name)


def _drawn(record: Record, name: str | None) -> Figure:
    drawings = _drawings(record)
    name = name or next(iter(drawings), "")
    if name not in drawings:
        raise InputError(f"there is no figure {name!r}; {suggestion(name, drawings)}")
    figure = drawings[name](record)
    if present_page().width:
        fold_long_texts(figure)
    return figure


class Picture(NamedTuple):
    """A figure as it is saved."""

    inches: float  # across
    png: bytes
    pdf: bytes


def pictures(record: Record) -> dict[str, tuple[Picture, Picture]]:
    """Each figure at its own width, and at that of a column."""
    return {
        name: (_picture(record, name, None), _picture(record, name, COLUMN_WIDTH))
        for name in captions(record)
    }


def _picture(record: Record, name: str, width: float | None) -> Picture:
    dots, png, pdf = _COLUMN_DPI if width else _DPI, io.BytesIO(), io.BytesIO()
    with drawing_on(Page(width), SETTINGS):
        figure = _drawn(record, name)
        _fix_layout(figure, dots)
        figure.savefig(png, format="png", dpi=dots)
        figure.savefig(pdf, format="pdf", dpi=dots, metadata={"CreationDate": None})
    return Picture(figure.get_figwidth(), png.getvalue(), pdf.getvalue())


def _fix_layout(figure: Figure, dots: int) -> None:
    """Solves it once. Saving would otherwise solve it for each format, and draw twice."""
    if engine := figure.get_layout_engine():
        figure.set_dpi(dots)
        engine.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
