"""Finding the highest point: a scan of the whole range, and a climb from each of its best peaks."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize

from cachebid.agents.sampling import Sums
from cachebid.mechanism.arrays import Floats

from .ranges import Range
from .surface import Point, Stage, Surface, complete, together

#: The scan's values along each key, by the number of keys.
SCAN = {0: 1, 1: 21, 2: 9, 3: 5, 4: 4}
MOST_PEAKS = 3
# A climb ends at this part of a range. Where play is learned, finer steps would only chase noise.
_PRECISION, _PRECISION_IF_LEARNED = 1e-3, 8e-3


def explore(surface: Surface, scan: int) -> tuple[Point, dict[Point, Sums | None]]:
    """The best point of the climbs, and the goal at every point that was tried."""
    positions = np.linspace(0, 1, scan).tolist()
    values = [sorted(set(map(own.value_at, positions))) for own in surface.ranges]
    grid = list(itertools.product(*values))
    heights = together(partial(surface.height, stage="scan"), grid)
    peaks = _peaks(np.reshape(heights, [len(own) for own in values] or [1]))
    keys, stride = range(len(values)), 0.5 / max(scan - 1, 1)
    starts = [grid[index] for index in peaks[:MOST_PEAKS] or [0]]
    again = together(surface.height, starts)  # only learned play can differ from the scan's
    is_learned = again != [surface.height(start, "scan") for start in starts]
    surface.precision = _PRECISION_IF_LEARNED if is_learned else _PRECISION
    paths = together(lambda start: climb(surface, start, keys, stride), starts)
    climbed = sorted(set(itertools.chain(*paths)))  # of equals, the lowest values win
    goals = {at: surface.at(at, "scan") for at in grid} | {at: surface.at(at) for at in climbed}
    return max(climbed, key=surface.height), goals


def best_value(goal: Callable[[float, Stage], Sums], values: Range, scan: int) -> float:
    """Of one key, in this process."""
    search = partial(explore, Surface([values]), scan)
    (best,), _ = complete(search, lambda trials: [goal(own.point[0], own.stage) for own in trials])
    return best


def _peaks(heights: Floats) -> list[int]:
    """The flat indices of the points that no neighbour beats, highest first; one of a plateau."""
    from scipy import ndimage  # slow to import, and most commands search for nothing

    is_peak = heights == ndimage.maximum_filter(heights, size=3, mode="nearest")
    plateaus = ndimage.label(is_peak & np.isfinite(heights), np.ones([3] * heights.ndim))[0]
    # Level ground that goes on to the foot of a slope is no peak.
    leads_up = heights == ndimage.maximum_filter(np.where(is_peak, -np.inf, heights), size=3)
    numbers, firsts = np.unique(plateaus, return_index=True)
    firsts = firsts[~np.isin(numbers, [0, *plateaus[leads_up]])]
    return sorted(firsts.tolist(), key=lambda index: -heights.flat[index])


def climb(surface: Surface, start: Point, keys: Sequence[int], stride: float) -> list[Point]:
    """The points on the way up, moving only these `keys`, at first by this part of their ranges."""
    name = start, tuple(keys), stride
    if name not in surface.climbs:
        is_possible = surface.at(start) is not None
        path = _by_trust_region(surface, start, keys, stride) if keys and is_possible else [start]
        surface.climbs[name] = path + _by_steps(surface, max(path, key=surface.height), keys)
    return surface.climbs[name]


def _by_trust_region(
    surface: Surface, start: Point, keys: Sequence[int], stride: float
) -> list[Point]:
    """COBYQA fits a quadratic as it goes, and so needs half the points of Nelder and Mead."""
    path, base = [start], surface.height(start)

    def loss(positions: Floats) -> float:
        point = list(start)
        for key, position in zip(keys, positions, strict=True):
            point[key] = surface.ranges[key].value_at(position)
        path.append(tuple(point))
        change = (surface.height(path[-1]) - base) / (abs(base) or 1)
        return -change if np.isfinite(change) else 1.0  # a point that failed is as one worth 0

    first = [surface.ranges[key].position_of(start[key]) for key in keys]
    last = surface.precision
    radii = {"initial_tr_radius": max(stride, last), "final_tr_radius": last}
    minimize(loss, first, method="COBYQA", bounds=[(0, 1)] * len(keys), options=radii)
    return path


def _by_steps(surface: Surface, start: Point, keys: Sequence[int]) -> list[Point]:
    """Between a key's steps the goal is flat, so an optimiser may stop a step or two short."""
    beside = [
        with_value(start, key, surface.ranges[key].stepped(start[key], steps))
        for key in keys
        for steps in (-1, 1)
    ]
    together(surface.at, beside)
    best = max([start, *beside], key=surface.height)
    return beside + ([] if best == start else _by_steps(surface, best, keys))


def with_value(point: Point, key: int, value: float) -> Point:
    return (*point[:key], value, *point[key + 1 :])
