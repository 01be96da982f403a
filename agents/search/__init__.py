"""The search for an equilibrium: who searches, in which stages, and who judges the result.

Read the files in this order:

    roster        who searches and by which rule, and which users are alike
    searchers     each group's menu and learner; `present_play` is everyone's play meanwhile
    stages        each stage's revisions, draws, cells and step size
    referee       regret after a stage; `easing` moves the few types that still gain

A search may clear a fixed number of auctions, which falls with the size of the market and rises
with the effort. Each route says how many auctions one of its draws counts for.

Experiments and the app import only these names, and from here.
"""

from ..learners import DEFAULT_LEARNER, LEARNER_NAMES, check_learner
from ..learners.base import Pace
from ..learners.logit import FADES
from ..learners.parts.logit_play import LogitPlay
from ..strategies import Schedule
from .present_play import LearningPoint, Watcher
from .roster import Roster
from .rules import Imperfect, Level, Logit, Misfit, read_rule
from .searchers import Searchers
from .settlement import Settlement
from .stages import FIT, LEAST_MEMORY

__all__ = [
    "DEFAULT_LEARNER",
    "FADES",
    "FIT",
    "LEARNER_NAMES",
    "LEAST_MEMORY",
    "Imperfect",
    "LearningPoint",
    "Level",
    "Logit",
    "LogitPlay",
    "Misfit",
    "Pace",
    "Roster",
    "Schedule",
    "Searchers",
    "Settlement",
    "Watcher",
    "check_learner",
    "read_rule",
]
