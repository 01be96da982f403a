"""Each kind of result's figures. They use its tables alone, so a loaded result draws the same.

A drawing's docstring is its caption in the report, so it says what to see there.
"""

import inspect
import io
import warnings
from collections.abc import Callable

import matplotlib as mpl
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record
from cachebid.experiments.scenarios.inputs.suggestions import suggestion
from cachebid.mechanism import InputError

from . import agents, audit, comparison, equilibrium, evolution, gains, paper, replay, studies
from .style import SETTINGS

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
        "user-utility": studies.sweep_utility,
        "hit-ratio": studies.sweep_hit_ratio,
        "profit-by-hit-ratio": studies.sweep_trade_off,
        "behaviours": agents.swept_behaviours,
    },
    "replay": {"hit-ratios": replay.hit_ratios},
    "quality": {"profit-by-quality": studies.quality},
    "fit": {"fit": studies.fits},
    "sample-size": {"sample-size": studies.sample_size},
    "paper": paper.DRAWINGS,
}


_DPI = 150
#: Drawn only if the result has rows in the table of that name.
_OPTIONAL = ("behaviours", "path", "utility-by-report")


def _drawings(record: Record) -> dict[str, Callable[[Record], Figure]]:
    drawings = _DRAWINGS.get(record.kind, {})
    missing = [name for name in _OPTIONAL if not len(record.tables.get(name, ()))]
    missing += ["gains-and-losses"] * ("segments" not in record.tables or len(record.table) < 2)
    missing += ["simplex"] * (len(record.summary.get("behaviours", ())) != 3)
    return {name: drawing for name, drawing in drawings.items() if name not in missing}


def captions(record: Record) -> dict[str, str]:
    """Of each figure that the record has, by name."""
    drawings = _drawings(record) if len(record.table) else {}
    functions = {name: getattr(drawing, "func", drawing) for name, drawing in drawings.items()}
    return {name: inspect.getdoc(function) or "" for name, function in functions.items()}


def draw(record: Record, name: str | None) -> Figure:
    drawings = _drawings(record)
    name = name or next(iter(drawings), "")
    if name not in drawings:
        raise InputError(f"there is no figure {name!r}; {suggestion(name, drawings)}")
    with mpl.rc_context(SETTINGS):
        return drawings[name](record)


def _fix_layout(figure: Figure) -> None:
    """Solves it once. Saving would otherwise solve it for each format, and draw twice."""
    if engine := figure.get_layout_engine():
        figure.set_dpi(_DPI)
        engine.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)


def encode(figure: Figure, form: str) -> bytes:
    buffer, undated = io.BytesIO(), {"CreationDate": None} if form == "pdf" else None
    with mpl.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
        _fix_layout(figure)
        figure.savefig(buffer, format=form, dpi=_DPI, metadata=undated)
    return buffer.getvalue()
