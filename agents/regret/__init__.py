"""What each type could gain by deviating, and the check that bounds it.

Read the files in this order:

    grid           chooses the types and reports at which a strategy is tested
    question       says whose deviations are measured, from which play and on which grids
    gains          measures what each of those types gains by its best report
    estimate       gives a rough regret, which steers the search and plans a check
    bound          allows for noise, rare profiles, pooled outcomes and reports between the grid's
    check          puts those together as `check_regret`, the one check that every command uses
    best_response  moves the types that gain, for easing, level-k play and `UserAgent.revise`

Experiments and the app import only these names, and from here.
"""

from .bound import rare_gain
from .check import CONFIDENCE, check_regret
from .estimate import rough_regret
from .grid import atoms_of

__all__ = ["CONFIDENCE", "atoms_of", "check_regret", "rare_gain", "rough_regret"]
