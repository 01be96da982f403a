"""The page that a figure is drawn for: its width, the reader's names for things, and its look."""

import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl

from cachebid.agents.search import DEFAULT_LEARNER

from ..latex import latex_text

COLUMN_WIDTH = 3.4  # inches, in a paper of two columns; it suits a phone too
#: The look of saved figures.
SETTINGS: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 9.5,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_FOR_ANY = {"axes.axisbelow": True, "axes.formatter.useoffset": False, "lines.markersize": 4}
_FOR_NARROW = {"font.size": 8, "axes.titlesize": "medium"}
_NARROW = 5  # inches
_NARROW_LINE = 20  # characters of a row's label
_USUAL_LABELS = {
    "profit": "Expected profit, as played",
    "welfare": "Expected welfare, as played",
    "hit_ratio": "Requests served",
    "user_utility": "Expected utility per user",
}


@dataclass(frozen=True)
class Page:
    width: float | None = None  # in inches; None leaves it to the figure
    labels: Mapping[str, str] = field(default_factory=dict)
    height: float | None = None  # of a figure with one panel

    @property
    def is_narrow(self) -> bool:
        return self.width is not None and self.width < _NARROW


_PAGE = ContextVar[Page]("page")


def present_page() -> Page:
    return _PAGE.get(Page())


def unless_set(settings: Mapping[str, Any]) -> Any:
    """Those that the user has left at Matplotlib's default."""
    defaults: Any = mpl.rcParamsDefault
    present: Any = mpl.rcParams
    return {key: value for key, value in settings.items() if present[key] == defaults[key]}


@contextmanager
def drawing_on(page: Page, look: Mapping[str, Any]) -> Iterator[None]:
    token, settings = (
        _PAGE.set(page),
        {**_FOR_ANY, **look, **(_FOR_NARROW if page.is_narrow else {})},
    )
    try:
        with mpl.rc_context(unless_set(settings)), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
            yield
    finally:
        _PAGE.reset(token)


def verbatim(text: str) -> str:
    """With nothing that Matplotlib would take for mathematics, or for a label to leave out."""
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(latex_text, text.split("\n")))
    return text.replace("$", r"\$").lstrip("_") or "_"


def label_of(name: str, usual: str) -> str:
    """The reader's label for a key or a figure of the result, or else the usual one."""
    return verbatim(present_page().labels.get(name, usual))


def usual_label(name: str) -> str:
    return label_of(name, _USUAL_LABELS[name])


def literal(text: object, most: int = 32) -> str:
    """A user's text as a label: by the reader's name for it, or else cut to fit."""
    return verbatim(_shown(text, most))


def row_label(text: object, remark: str = "", most: int = 32) -> str:
    """For the side of a panel, where a narrow page has little room."""
    words = _shown(text, most) + remark
    return verbatim(textwrap.fill(words, _NARROW_LINE) if present_page().is_narrow else words)


def behaviour_label(name: str, most: int = 32) -> str:
    return label_of(name, "learning") if name == DEFAULT_LEARNER else literal(name, most)


def _shown(text: object, most: int) -> str:
    words = " ".join(str(text).split())
    return present_page().labels.get(
        str(text), words if len(words) <= most else f"…{words[1 - most :]}"
    )
