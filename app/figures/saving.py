"""A result's figures as files. Each is laid out once, and then saved as PNG and as PDF."""

import io
from functools import partial
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from cachebid.experiments.harness.results.record import Record

from . import captions, unarranged
from .forking import on_every_core
from .layout import lay_out
from .page import COLUMN_WIDTH, SETTINGS, Page, drawing_on

_DPI, _COLUMN_DPI = 150, 220


class Picture(NamedTuple):
    """A figure as it is saved."""

    inches: float  # across
    png: bytes
    pdf: bytes


def pictures(record: Record, may_fork: bool = False) -> dict[str, tuple[Picture, Picture]]:
    """Return each figure at its own width, and at that of a column."""
    names = list(captions(record))
    tasks = [
        partial(_picture, record, name, width) for name in names for width in (None, COLUMN_WIDTH)
    ]
    drawn = on_every_core(tasks) if may_fork else [task() for task in tasks]
    return dict(zip(names, zip(drawn[::2], drawn[1::2], strict=True), strict=True))


def _picture(record: Record, name: str, width: float | None) -> Picture:
    dots, png, pdf = _COLUMN_DPI if width else _DPI, io.BytesIO(), io.BytesIO()
    with drawing_on(Page(width), SETTINGS):
        figure = unarranged(record, name)
        figure.set_dpi(dots)
        _without_ligatures(figure)
        lay_out(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)  # or each format would lay it out again
        figure.savefig(png, format="png", dpi=dots, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=dots, metadata={"CreationDate": None})
    return Picture(figure.get_figwidth(), png.getvalue(), pdf.getvalue())


def _without_ligatures(figure: Figure) -> None:
    """Spare the PDF a second copy of its font, which Matplotlib 3.11 embeds for an "fi"."""
    if hasattr(Text, "set_fontfeatures"):
        for text in figure.findobj(Text):
            text.set_fontfeatures(("-liga",))
