"""What each report earns a user, on average over the others' reports.

Experiments and the app import only these names, and from here.
"""

from .among_behaviours import AmongBehaviours
from .curves import Curves
from .game import Game, check_effort, user_tolerances
from .groups import Groups
from .quoter import Quoter
from .routes.black_box import own_outcomes, vary_report
from .routes.route import Others

__all__ = [
    "AmongBehaviours",
    "Curves",
    "Game",
    "Groups",
    "Others",
    "Quoter",
    "check_effort",
    "own_outcomes",
    "user_tolerances",
    "vary_report",
]
