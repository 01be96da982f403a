"""Seeded draws, and estimates with their errors.

Experiments and the app import only these names, and from here.
"""

from .budget import affordable, work_per_draw
from .draws import REPLICATES, Draws, Streams, blocks
from .equivalents import certainty_equivalents
from .estimates import T_95, Estimate, Sums, is_dust, student
from .market_draws import MarketDraws
from .profile import Profile
from .ranks import midpoints, types_at
from .seeds import Seed, read_seed, repeat_seed
from .simulation import Rounds, Simulation
from .threads import THREADS_VARIABLE, stop_threads, thread_count

__all__ = [
    "REPLICATES",
    "THREADS_VARIABLE",
    "T_95",
    "Draws",
    "Estimate",
    "MarketDraws",
    "Profile",
    "Rounds",
    "Seed",
    "Simulation",
    "Streams",
    "Sums",
    "affordable",
    "blocks",
    "certainty_equivalents",
    "is_dust",
    "midpoints",
    "read_seed",
    "repeat_seed",
    "stop_threads",
    "student",
    "thread_count",
    "types_at",
    "work_per_draw",
]
