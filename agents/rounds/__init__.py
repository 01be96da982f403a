"""Many rounds of a model. Each faster way gives the rounds that stepping would, or steps.

`CachingModel.step` defines a round, and `tests/agents/test_mesa_hooks.py` holds the rest to it.
Read the files in this order:

    stepping      moves a model on without records, by its `step` or in one batch, and copies it
    memory        finds whose play is more than a strategy, with `blindfold` and `probes`
    batches       `simulate`: batches on several threads, or else a stepped copy
    repeats       for `play`: many repeats of grid learners, which share each call of `clear`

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
