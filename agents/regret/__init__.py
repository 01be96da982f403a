"""What each type could gain by deviating, and the check that bounds it.

Experiments and the app import only these names, and from here.
"""

from .bound import rare_gain
from .check import CONFIDENCE, check_regret
from .estimate import rough_regret
from .grid import atoms_of

__all__ = ["CONFIDENCE", "atoms_of", "check_regret", "rare_gain", "rough_regret"]
