"""Panels, legends and titles, arranged to fit the page's width."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from .page import present_page
from .ticks import RoomyLocator

_WIDEST = 13.2  # inches; the text of a wider figure would be too small on a laptop
_NARROWEST, _LOWEST = 0.6, 0.72  # that a panel may shrink to, of its own width and height
_STACKED = 0.75  # of its height, for a panel in a tall stack on a narrow page


class NotebookFigure(Figure):
    """Shows itself in a notebook, with no need of pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def panels(
    count: int = 1, columns: int = 3, width: float = 4.4, height: float = 3.3, sharey: Any = False
) -> tuple[Figure, list[Axes]]:
    """So many panels of this size, in rows of at most `columns`, or of fewer on a narrow page.

    With `sharey="row"`, those of one such row share their scale, wherever they end up.
    """
    page, columns = present_page(), min(columns, count)
    whole = page.width or min(width * columns, _WIDEST)
    across = min(columns, max(int(whole / (_NARROWEST * width)), 1))
    across = _rounded_up(columns, _rounded_up(columns, across))  # so that rows are evenly filled
    rows = _rounded_up(count, across)
    height *= min(max(whole / across / width, _LOWEST), 1)
    if page.is_narrow and rows > 2:  # or the stack would outgrow a page
        height *= _STACKED
    size = whole, page.height if page.height and count == 1 else height * rows
    figure = NotebookFigure(figsize=size, layout="constrained")
    grid, group = figure.add_gridspec(rows, across), columns if sharey == "row" else count
    all_axes: list[Axes] = []
    for number in range(count):
        leader = all_axes[number - number % group] if sharey and number % group else None
        axes = figure.add_subplot(grid[divmod(number, across)], sharey=leader)
        axes.xaxis.set_major_locator(RoomyLocator())
        if leader and number % across:
            axes.tick_params(labelleft=False)
            axes.yaxis.label.set_visible(False)
        all_axes.append(axes)
    return figure, all_axes


def shared_legend(figure: Figure, columns: int = 6, keys: Sequence[Artist] = ()) -> Figure:
    """Below all panels, in as many columns as fit. By default it has the first panel's keys."""
    keys = keys or figure.axes[0].get_legend_handles_labels()[0]
    if not keys:
        return figure
    columns = min(len(keys), columns)
    for across in range(columns, 0, -1):
        legend = figure.legend(handles=keys, loc="outside lower center", ncols=across)
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or across == 1:
            break
        legend.remove()
    if not present_page().height:  # the panels' height allows for one row
        added = 1 - 1 / _rounded_up(len(keys), across)
        figure.set_figheight(figure.get_figheight() + added * box.height / figure.dpi)
    return figure


def lay_out(figure: Figure) -> None:
    """Arrange the panels, and again only if a title or a label had to be broken into lines."""
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)
    rooms = dict.fromkeys(figure.texts, figure.bbox.width)
    for axes in figure.axes:
        rooms |= dict.fromkeys((axes.title, axes.xaxis.label), axes.bbox.width)
        rooms[axes.yaxis.label] = axes.bbox.height
    if present_page().width and [text for text, room in rooms.items() if _fold(text, room)]:
        engine.execute(figure)


def _fold(text: Text, room: float) -> bool:
    """Break a text that is longer than its room into lines, and say whether it was."""
    length, lines = max(text.get_window_extent().size), text.get_text().split("\n")
    if not (text.get_text() and text.get_visible() and length > room):
        return False
    most = max(int(0.95 * max(map(len, lines)) * room / length), 8)
    text.set_text("\n".join(textwrap.fill(line, most) for line in lines))
    return True


def _rounded_up(count: int, each: int) -> int:
    return -(-count // each)
