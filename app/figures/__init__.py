"""Draws the figures that a result's view names.

A drawing's docstring is its caption in the report, so it says what to see there.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from pkgutil import resolve_name

import matplotlib as mpl
from matplotlib.figure import Figure

from cachebid.experiments.harness.results.record import Record
from cachebid.mechanism import InputError
from cachebid.scenarios.suggestions import suggestion

from ..views import view_of
from .layout import lay_out
from .page import Page, drawing_on, unless_set


def _drawings(record: Record) -> dict[str, Callable[..., Figure]]:
    places = view_of(record).figures()
    return {name: resolve_name(f"{__name__}.{place}") for name, place in places.items()}


def captions(record: Record) -> dict[str, str]:
    """Return the caption of each figure that the record has, by name."""
    drawings = _drawings(record) if len(record.table) else {}
    return {name: inspect.getdoc(drawing) or "" for name, drawing in drawings.items()}


def draw(
    record: Record, name: str | None, width: float | None, labels: Mapping[str, str]
) -> Figure:
    """Draw it in the look of the user's `rcParams`, and of their size unless a `width` is given."""
    if width is not None and not (isinstance(width, Real) and 2 <= width <= 100):
        raise InputError(f"width: should be from 2 to 100 inches (found {width!r})")
    page = Page(width, labels)
    if width is None and not unless_set({"figure.figsize": None}):
        width, height = mpl.rcParams["figure.figsize"]
        page = Page(width, labels, height)
    with drawing_on(page, look={}):
        figure = unarranged(record, name)
        if page.width:
            lay_out(figure)
        return figure


def unarranged(record: Record, name: str | None) -> Figure:
    """Draw the figure of this name, or the main one. A drawing that serves several is told it."""
    drawings = _drawings(record)
    name = name or next(iter(drawings), "")
    if name not in drawings:
        raise InputError(f"there is no figure {name!r}; {suggestion(name, drawings)}")
    drawing = drawings[name]
    if "name" in inspect.signature(drawing).parameters:
        drawing = partial(drawing, name=name)
    return drawing(record)
