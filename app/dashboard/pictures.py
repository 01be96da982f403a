"""The dashboard's pictures, one for each panel, so that a narrow page can stack them.

They reuse their axes and have fixed margins, to keep a step quick.
"""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cachebid.agents.sampling import T_95, Estimate, midpoints, types_at
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, Ints

from ..figures.colours import GREY, MECHANISM_COLOURS
from ..figures.page import SETTINGS, Page, drawing_on, verbatim
from .labels import short_labels
from .model import Frame
from .one_user import Curves

#: Of the cells of the interests, whatever the mechanism.
CELL_COLOURS = {
    "served": "#1B9E4B",
    "cached but unwanted": "#DDF0E4",
    "wanted but not cached": "#B5B5B5",
    "turned away": "#000000",
}
_OWN_COLOUR = "#C2185B"
_DOTS_PER_INCH = 130
_CONTENT_LABEL, _LABEL_SIZE = 16, 8.5  # in characters, and in points
_LETTER_WIDTH = 0.025  # of a picture
_MOST_CONTENTS, _MOST_NAMED_USERS, _MOST_STRATEGIES = 10, 12, 20
_drawing = threading.Lock()  # all pages and threads draw on the same figures


class _Shape(NamedTuple):
    name: str
    height: float  # in inches
    boxes: tuple[tuple[float, float, float, float], ...]  # left, bottom, width, height


_WIDTH = 3.3  # inches
_INTERESTS = _Shape("interests", 2.7, ((0.12, 0.18, 0.84, 0.73),))
_REPORTS = _Shape("reports", 2.7, ((0.15, 0.18, 0.8, 0.73),))
_HISTORY = _Shape("history", 2.7, ((0.15, 0.6, 0.8, 0.31), (0.15, 0.18, 0.8, 0.3)))
_CURVES = [
    _Shape(f"Your expected {name}", 1.9, ((0.15, 0.23, 0.8, 0.64),))
    for name in ("share", "payment", "utility")
]


@dataclass(frozen=True)
class CurvePicture:
    png: bytes
    places: Floats  # [reports, 2]: where each point lies, as fractions from the lower left


def market_pictures(market: Market, frames: Sequence[Frame], user: int, colour: str) -> list[bytes]:
    with _blank(_INTERESTS, _REPORTS, _HISTORY) as figures:
        interests, reports, profit, regret = (axes for own in figures for axes in own.axes)
        _draw_interests(interests, market, frames[-1], user)
        _draw_reports(reports, market, frames[-1], user, colour)
        _draw_history(profit, regret, frames, colour)
        return list(map(_png, figures))


def curve_pictures(
    curves: Curves, reference: Curves | None, own_type: float, colour: str
) -> list[CurvePicture]:
    """`reference` holds the curves under `optimal`, to set beside those of another mechanism."""
    with _blank(*_CURVES) as figures:
        panels = [figure.axes[0] for figure in figures]
        for own, tint in ((reference, MECHANISM_COLOURS["optimal"]), (curves, colour)):
            if own is None:
                continue
            measures = (own.shares, own.payments, own.utilities(own_type))
            for axes, sums in zip(panels, measures, strict=True):
                _band(axes, own.reports, sums.means, sums.stderrs, tint, dotted=own is reference)
        best, means = curves.best_reports(own_type), [sums.means for sums in measures]
        panels[2].plot(best, np.full(best.size, means[2].max()), "^", color="black", markersize=5)
        for axes, shape in zip(panels, _CURVES, strict=True):
            axes.axvline(own_type, color=GREY, linestyle="--", linewidth=1)
            axes.set(title=shape.name, xlabel="your report")
            axes.margins(y=0.1)
        panels[0].set_ylim(-0.08, 1.08 * max(panels[0].dataLim.y1, 1))
        return [
            _with_places(own, curves.reports, at) for own, at in zip(figures, means, strict=True)
        ]


def _with_places(figure: Figure, reports: Floats, means: Floats) -> CurvePicture:
    png = _png(figure)  # which fixes the limits of the axes
    to_fractions = figure.axes[0].transData - figure.transFigure
    return CurvePicture(png, to_fractions.transform(np.column_stack([reports, means])))


def _shown_contents(market: Market, allocation: Floats) -> Ints:
    """Pick the most wanted contents, in turns from those that are cached and those that are not."""
    by_demand = np.argsort(-market.requests, kind="stable")
    is_cached = allocation[by_demand] > 0
    turns = np.where(is_cached, is_cached.cumsum(), (~is_cached).cumsum())
    return np.sort(by_demand[np.argsort(turns, kind="stable")[:_MOST_CONTENTS]])


def _draw_interests(axes: Axes, market: Market, frame: Frame, user: int) -> None:
    shown = _shown_contents(market, frame.allocation)
    wants, cached = market.interests[:, shown].toarray().T > 0, frame.allocation[shown] > 0
    cells = np.zeros((*wants.shape, 4))
    served, unwanted, not_cached, turned_away = map(to_rgba, CELL_COLOURS.values())
    cells[cached] = unwanted
    cells[wants] = not_cached
    cells[wants & cached[:, None]] = turned_away
    cells[wants & cached[:, None] & (frame.shares > 0)] = served
    edges = np.arange(market.n_users + 1) - 0.5, np.arange(shown.size + 1) - 0.5
    gap = 1.5 if market.n_users <= 20 else 0.5 if market.n_users <= 50 else 0
    axes.pcolormesh(*edges, cells, edgecolor="white", linewidth=gap)
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[-1, 0]])
    axes.grid(False)
    contents = short_labels([market.content_names[content] for content in shown], _CONTENT_LABEL)
    axes.set_yticks(range(shown.size), list(map(verbatim, contents)), fontsize=_LABEL_SIZE)
    for label, is_cached in zip(axes.get_yticklabels(), cached, strict=True):
        label.set_fontweight("bold" if is_cached else "normal")
    left, bottom, _, height = _INTERESTS.boxes[0]
    left = max(left, 0.04 + _LETTER_WIDTH * max(map(len, contents)))
    axes.set_position((left, bottom, 0.96 - left, height))
    _name_users(axes, market, user, shown.size)
    if shown.size < market.n_contents:
        axes.set_title(f"Who wants what: {shown.size} of {market.n_contents:,}")
    else:
        axes.set_title("Who wants what")


def _name_users(axes: Axes, market: Market, user: int, rows: int) -> None:
    """Frame the visitor's own column. Name all users if they are few, and else only that one."""
    frame = Rectangle((user - 0.5, -0.5), 1, rows, fill=False)
    frame.set(edgecolor=_OWN_COLOUR, linewidth=1, clip_on=False, zorder=3)
    axes.add_patch(frame)
    if market.n_users <= _MOST_NAMED_USERS:
        named, names = list(range(market.n_users)), short_labels(market.user_names, 6)
        axes.set_xlabel("")
    else:
        named, names = [user], ["you"]
        (name,) = short_labels([market.user_names[user]], 20)
        axes.set_xlabel(verbatim(f"{market.n_users} users; you are {name}"), fontsize=_LABEL_SIZE)
    is_upright = sum(map(len, names)) > 24
    axes.set_xticks(
        named, list(map(verbatim, names)), rotation=90 * is_upright, fontsize=_LABEL_SIZE
    )
    for index, label in zip(named, axes.get_xticklabels(), strict=True):
        label.set_color(_OWN_COLOUR if index == user else "black")


def _draw_reports(axes: Axes, market: Market, frame: Frame, user: int, colour: str) -> None:
    ranks = midpoints(96)
    others = np.linspace(0, market.n_users - 1, min(market.n_users, _MOST_STRATEGIES)).astype(int)
    for index in [*others[others != user], user]:
        types = types_at(market.priors[index], ranks)
        width, alpha = (2.2, 1.0) if index == user else (0.8, 0.35)
        reports = frame.strategies[index].play(types, ranks)
        axes.plot(types, reports, color=colour, linewidth=width, alpha=alpha)
    axes.plot(frame.types, frame.reports, "o", color="black", markersize=3)
    ends = [min(market.priors.lows.min(), 0), axes.dataLim.x1]
    axes.plot(ends, ends, color=GREY, linestyle="--", linewidth=1)
    axes.set(title="Reports against true values", xlabel="true value")


def _draw_history(profit: Axes, regret: Axes, frames: Sequence[Frame], colour: str) -> None:
    rounds = np.array([frame.round for frame in frames], dtype=float)

    def draw(axes: Axes, title: str, estimates: list[Estimate]) -> None:
        means, stderrs = np.array([(one.mean, one.stderr) for one in estimates]).T
        _band(axes, rounds, means, stderrs, colour)
        axes.plot(rounds[-1], means[-1], "o", color=colour, clip_on=False)
        axes.set(title=title, xlim=(0, 1.03 * max(rounds[-1], 10)))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.locator_params("y", nbins=3)

    profit.plot(rounds, [frame.profit for frame in frames], "o", color="black", markersize=2)
    draw(profit, "Profit: expected, and each round's", [frame.expected_profit for frame in frames])
    draw(regret, "Regret: the most a user could gain", [frame.regret for frame in frames])
    profit.tick_params(labelbottom=False)
    profit.update_datalim([(0, 0)])
    regret.set(xlabel="round", ylim=(0, 1.1 * regret.dataLim.y1 or 1))


def _band(
    axes: Axes, x: Floats, means: Floats, stderrs: Floats, colour: str, dotted: bool = False
) -> None:
    axes.plot(x, means, color=colour, linewidth=2, linestyle=":" if dotted else "-")
    half = T_95 * stderrs
    axes.fill_between(x, means - half, means + half, color=colour, alpha=0.2, linewidth=0)


@contextmanager
def _blank(*shapes: _Shape) -> Iterator[list[Figure]]:
    """Emptied but for their ticks, which take longer to make than all the rest."""
    with _drawing, drawing_on(Page(), SETTINGS | {"axes.titley": 1.0}):
        figures = list(map(_figure, shapes))
        for axes in (axes for figure in figures for axes in figure.axes):
            for artist in (*axes.lines, *axes.collections, *axes.patches):
                artist.remove()
            axes.relim()
            axes.set_autoscale_on(True)
        yield figures


@cache
def _figure(shape: _Shape) -> Figure:
    figure = Figure(figsize=(_WIDTH, shape.height), dpi=_DOTS_PER_INCH, facecolor="white")
    FigureCanvasAgg(figure)
    for box in shape.boxes:
        axes = figure.add_axes(box)
        axes.xaxis.set_label_coords(0.5, -0.25 / (shape.height * box[3]))
        axes.yaxis.set_label_coords(0, 0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    return figure


def _short(value: float) -> str:
    """A tick's label, narrow enough for the fixed margins."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}".replace("-", "−")
    return f"{round(value, 12) + 0.0:.4g}".replace("-", "−")


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 1})
    return buffer.getvalue()
