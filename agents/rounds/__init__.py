"""Many rounds of a model. Each faster way gives the rounds that stepping would, or steps.

Experiments and the app import only these names, and from here.
"""

from ..adaptive import ADAPTIVE
from ..provider import DROPPED_REMEDY
from ..user import overrides
from .batches import map_batches
from .memory import HOOKS, UNANSWERABLE, find_memory, memory_refusal
from .records import NoRecords
from .repeats import Repeats

__all__ = [
    "ADAPTIVE",
    "DROPPED_REMEDY",
    "HOOKS",
    "UNANSWERABLE",
    "NoRecords",
    "Repeats",
    "find_memory",
    "map_batches",
    "memory_refusal",
    "overrides",
]
