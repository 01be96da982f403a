"""The best point, with the range of each key that cannot be told from it.

The search's draws chose the winner, and so flatter it. Its figures, and the comparison that ends
each range, come from fresh draws. The true best is no worse than the winner, so that comparison
rules it out only by bad luck.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cachebid.agents.sampling import T_95, Sums

from .peaks import climb, explore, with_value
from .surface import Point, Surface, together

_LONGEST_STEP = 0.05  # of a range; beyond a far peak, half of the distance again would overshoot


@dataclass(frozen=True)
class Optimum:
    best: Point
    near_best: list[tuple[float, float]]  # for each key
    goal: Sums  # on fresh draws; its error also holds what the search may have missed


class _Edge(NamedTuple):
    value: float
    doubt: float = 0.0  # a standard error, for what a point on the way there may gain on the winner


def find_optimum(surface: Surface, scan: int) -> Optimum | None:
    """None if every point failed."""
    best, tried = explore(surface, scan)
    if (chosen := surface.at(best)) is None or (fresh := surface.at(best, "fresh")) is None:
        return None
    # The search's points lack the solver's error, so the winner's stands in for both of a pair.
    chosen = chosen.with_solver_error(2**0.5 * fresh.solver_error)
    rivals = [point for point, goal in tried.items() if not _is_worse(goal, chosen)]
    sides = [(key, side) for key in range(len(best)) for side in (-1, 1)]
    edges = together(lambda own: _edge(surface, best, fresh, rivals, *own), sides)
    pairs = list(zip(edges[::2], edges[1::2], strict=True))
    doubts = [min(low.doubt, high.doubt) for low, high in pairs]  # the other may be past a cliff
    error = np.hypot(fresh.solver_error, max(filter(np.isfinite, doubts), default=0))
    near_best = [(low.value, high.value) for low, high in pairs]
    return Optimum(best, near_best, fresh.with_solver_error(error))


def _edge(
    surface: Surface, best: Point, fresh: Sums, rivals: list[Point], key: int, side: int
) -> _Edge:
    """Steps out from the furthest rival, until no setting of the other keys keeps up."""
    own, others = surface.ranges[key], [other for other in range(len(best)) if other != key]
    centre, end = own.position_of(best[key]), own.high if side > 0 else own.low
    last = max(rivals, key=lambda point: side * point[key])
    distance = abs(own.position_of(last[key]) - centre)
    while last[key] != end:
        distance += min(max(distance / 2, surface.precision), _LONGEST_STEP)
        value = own.value_at(centre + side * distance)
        if value == last[key]:
            continue
        last = with_value(last, key, value)
        if others:
            path = climb(surface, last, others, min(distance, _LONGEST_STEP))
            last = max(path, key=surface.height)
        if _is_worse(there := surface.at(last, "fresh"), fresh):
            inside = own.stepped(value, -side)
            doubt = _doubt(fresh, there, distance / surface.precision)
            return _Edge(inside, 0.0 if inside == best[key] else doubt)
    return _Edge(end)


def _doubt(winner: Sums, edge: Sums | None, steps: float) -> float:
    """Noise could hide a better point, and so could the last of so many `steps` up this slope."""
    if edge is None:
        return np.inf
    lead = (winner - edge).estimate()
    return max(lead.stderr, lead.mean / steps / T_95)


def _is_worse(goal: Sums | None, than: Sums) -> bool:
    """Beyond the 95% interval of their difference on the same draws. None is a failed point."""
    if goal is None:
        return True
    loss = (than - goal).without_dust(abs(float(than.means))).estimate()
    return loss.mean > T_95 * loss.stderr
