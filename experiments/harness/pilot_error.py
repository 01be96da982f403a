"""How far a profit may be off because the values were estimated from a pilot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cachebid.agents.progress import quiet
from cachebid.agents.sampling import REPLICATES
from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats
from cachebid.scenarios.pilots.pilot import RESAMPLES, Pilot, resamples

from .settings import Settings

_PART_OF_THE_WORK = 1 / 8  # for each resample; on the same draws, most of the noise cancels


def pilot_shifts(
    pilots: Sequence[Pilot],
    profit_under: Callable[[Mapping[Prior, Prior], Settings], float],
    draws: int,
    settings: Settings,
) -> Floats:
    """Return how much more is earned under each resample's priors than under the pilots' own."""
    fewer = REPLICATES * max(int(_PART_OF_THE_WORK * draws) // REPLICATES, 1)
    brief = replace(
        settings, draws=fewer, effort=_PART_OF_THE_WORK * settings.effort, progress=quiet
    )
    profits = []
    for number, others in enumerate([{}, *resamples(pilots)]):
        settings.progress(f"measuring the pilot's own error, resample {number} of {RESAMPLES}")
        profits.append(profit_under(others, brief))
    return np.subtract(profits[1:], profits[0])
