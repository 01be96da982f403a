"""How each command's result is shown: its title, its tables and its figures.

A view uses only the result's tables and summary, so a loaded result looks the same.
"""

from cachebid.experiments.harness.results.record import Record

from .audit import AuditView
from .base import View
from .clear import ClearView
from .equilibrium import EquilibriumView, LearningView
from .evolve import EvolveView
from .optimize import OptimizeView
from .paper import PaperView
from .play import PlayView
from .priors import FitView, SampleSizeView
from .quality import QualityView
from .replay import ReplayView
from .run import RunView
from .sweep import SweepView

_VIEWS: dict[str, type[View]] = {
    "audit": AuditView,
    "clear": ClearView,
    "equilibrium": EquilibriumView,
    "evolve": EvolveView,
    "fit": FitView,
    "learning": LearningView,
    "optimize": OptimizeView,
    "paper": PaperView,
    "play": PlayView,
    "quality": QualityView,
    "replay": ReplayView,
    "run": RunView,
    "sample-size": SampleSizeView,
    "sweep": SweepView,
}


def view_of(record: Record) -> View:
    """Return its command's view. A command that has none gets the plain one."""
    return _VIEWS.get(record.kind, View)(record)
