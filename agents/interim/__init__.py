"""What each report earns a user, on average over the others' reports: its interim curves.

`Curves` says what a type earns at a report, and which report is best for it. The learners, the
bound, the audit and the figures all ask it. For the paper's users, utility is linear in the type,
so it needs only the mean share and payment at each report, and finds best reports on their convex
hull. Its subclass `Lotteries` answers the same questions for other users.

A `Route` opens a tally of the mechanism, and a `Quoter` feeds it draws and reads off the curves. A
route also states which users can share a search, and what a bound must assume between two reports.
A `Game` chooses its route once.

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
