"""An upper bound on regret, over every type and every report.

Four things could hide a gain from a sample on a grid, and the bound adds an allowance for each.

Reports between those tried. Between two neighbours the share is at most the upper one's, and the
payment for it can be lower only by a slack that the route states. A type's best utility is convex
in the type, so the ends of a cell bound the types inside it (Bosshard and others, 2020).

Noise. The true worst deviation is one fixed deviation, so one margin covers it: no union over
types, reports or users is needed. Each batch's departure from the mean curves is scaled and both
added and taken away, and the largest regret on any of those curves counts.

Profiles too rare to have been drawn often, whose noise the batches do not show.

Risk that pooling hides. Where nearly equal outcomes count as their mean, a user's own report is
valued at the riskiest lottery that fits those means and ranges.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from cachebid.mechanism.arrays import Floats, Ints

from .gains import DeviationGains
from .grid import DeviationGrid
from .question import Grids

_ONE_IN_A_MILLION = np.array([[1 - 1e-6], [1e-6]])
_MOST_THINNING = 4  # a grid that must be coarser than wanted by more than this is not refined


@cache
def margin(risk: float, count: int) -> float:
    """With chance `risk`, the mean of `count` batches is low by this × their largest departure."""
    batches = np.random.default_rng(0).standard_normal((2**14, count))
    departures = np.abs(batches - batches.mean(axis=1, keepdims=True)).max(axis=1)
    # Their mean is independent of their departures from it.
    return brentq(lambda scale: ndtr(-scale * np.sqrt(count) * departures).mean() - risk, 0, 100)


def rare_gain(stakes: Any, draws: float, risk: float) -> Any:
    """The most that could lie in a set of profiles which so many draws might all have missed."""
    return stakes * min(-np.log(risk) / draws, 1)


def rare_stakes(gains: DeviationGains) -> Floats:
    """By row: what rare profiles could add to a gain, for each unit of their chance.

    That is what being served is worth, or more to a user who dreads a small chance of nothing.
    """
    market = gains.game.market
    stakes = (market.stakes * market.has_interests)[gains.users]
    if not market.preferences.has_risk:
        return stakes
    for grid, rows in gains.chunks():
        equivalents = market.preferences[gains.users[rows[0]]].certainty_equivalents
        kept = gains.curves_on(grid, rows).utilities(grid.types.ravel(), grid.entries.ravel())
        most = kept.max(axis=1)
        lucky = equivalents(_ONE_IN_A_MILLION, np.array([most, stakes[rows]]))
        unlucky = equivalents(_ONE_IN_A_MILLION, np.array([most, 0 * most]))
        stakes[rows] = np.maximum(stakes[rows], (lucky - unlucky) / _ONE_IN_A_MILLION[1])
    return stakes


def upper_bounds(gains: DeviationGains, risk: float, with_slack: bool) -> tuple[Floats, Floats]:
    """By row, apart from rare profiles: the bound, and what it would be with no noise."""
    bounds, noiseless = np.zeros((2, gains.users.size))
    count = len(gains.batches.shares)
    scale = margin(risk, count) if count > 1 else 0
    for grid, rows in gains.chunks():
        by_variant = _bounds(gains, grid, rows, scale, with_slack)
        bounds[rows], noiseless[rows] = by_variant.max(axis=0), by_variant[0]
    return bounds, noiseless


def _bounds(
    gains: DeviationGains, grid: DeviationGrid, rows: Ints, scale: float, with_slack: bool
) -> Floats:
    """[variants, rows]: the bound on the mean curves, and then on each of the shifted ones."""
    variants = gains.batches_on(grid, rows).shifted(scale)
    own_slack, gap_slack = (slack * with_slack for slack in _slacks(gains, grid, rows))
    cheapest = variants.with_rebates(np.pad(gap_slack, ((0, 0), (2, 0))))
    best = cheapest.best_utilities(grid.types.ravel())
    best += _pooled_risk(gains, grid, rows, grid.types.ravel())
    # A type inside a cell may make any report between those of the cell's two ends.
    by_corner = [
        best[..., end::2]
        - variants.utilities(grid.types[:, end], entries)
        + _pooled_risk(gains, grid, rows, grid.types[:, end], entries)
        for end in range(2)
        for entries in grid.entries.T
    ]
    bounds = grid.by_type(np.maximum.reduce(by_corner) + own_slack).max(axis=-1)
    return np.where(bounds > gains.rounding(grid), bounds, 0)


def _pooled_risk(
    gains: DeviationGains, grid: DeviationGrid, rows: Ints, types: Floats, own: Ints | None = None
) -> Floats | float:
    """Return how far pooling may overstate what the types earn at their `own` entries.

    With none given, it returns how far their best is understated, as for one who enjoys risk.
    """
    if gains.riskiest is None:
        return 0.0
    pooled = gains.curves_on(grid, rows)
    riskiest = gains.riskiest[rows, : grid.menu.size].of_user(gains.users[rows[0]])
    if own is None:
        best = pooled.best_entries(types)
        return (riskiest.utilities(types, best) - pooled.utilities(types, best)).clip(0)
    return (pooled.utilities(types, own) - riskiest.utilities(types, own)).clip(0)


def _slacks(
    gains: DeviationGains, grid: DeviationGrid, rows: Ints, unseen: float = 0
) -> tuple[Floats, Floats]:
    """[rows, pairs]: for each cell of the strategy, and for each gap of the menu."""
    curves, reports = gains.curves[rows].at_most(), np.arange(1, grid.menu.size)

    def between(lower: Ints, upper: Ints) -> Floats:
        widths = np.nan_to_num(np.abs(grid.menu[upper] - grid.menu[lower]))
        route = gains.question.route
        return route.payment_slack(curves[:, lower], curves[:, upper], widths, unseen)

    # Nothing between a cap and the report just beside it is affordable, or else it is no better.
    is_cap = (gains.question.caps.highest[:, rows, None] == grid.menu[1:-1]).any(axis=0)
    return between(*grid.entries.T), between(reports[:-1], reports[1:]) * ~is_cap


def finer_grids(
    rough: DeviationGains, slacks: Floats, most_entries: float, fineness: float
) -> Grids | None:
    """With about these `slacks` wherever a report is played or nearly best; None if too long.

    If there is room, the slacks are divided by `fineness`.
    """
    room = max(most_entries / rough.users.size - rough.question.entries, 1)
    wishes, thinning = [], 1 / fineness
    for grid, rows in rough.grids:
        wishes.append(_parts_wanted(rough, grid, rows, slacks[rows, None]))
        thinning = max(thinning, sum(parts.sum() for parts in wishes[-1]) / room)
        if thinning > _MOST_THINNING:
            return None
    return [
        (grid.refined(*(np.ceil(parts / thinning).astype(int).clip(1) for parts in wish)), rows)
        for (grid, rows), wish in zip(rough.grids, wishes, strict=True)
    ]


def _parts_wanted(
    rough: DeviationGains, grid: DeviationGrid, rows: Ints, aims: Floats
) -> tuple[Floats, Floats]:
    """Into how many parts to cut each cell and each gap, for the most demanding of the rows."""
    curves = rough.curves_on(grid, rows)
    value = rough.game.market.quality * np.abs(grid.types).max()
    own_slack, gap_slack = _slacks(rough, grid, rows, unseen=3 * value / max(rough.draws, 1))
    # Where a share jumps inside a cell, the bound lets either end's type take the other's report.
    lower, upper = curves.at_most().shares[:, grid.entries.T].swapaxes(0, 1)
    own_slack += rough.game.market.quality * np.abs(np.diff(grid.types)[:, 0] * (upper - lower)) / 4
    # A report at which every type clearly loses needs no close neighbours.
    losses = curves.least_losses(grid.types.ravel())
    noise = value * np.sqrt(curves.shares.max() / rough.draws) if rough.draws else 0
    room = np.minimum(losses[:, 1:-1], losses[:, 2:]) - noise
    gap_parts = (gap_slack / np.maximum(aims, room / 2)).max(axis=0)

    crossings = np.zeros(grid.menu.size + 1)  # a gap inside a cell is cut with that cell
    lower, upper = np.sort(grid.entries[grid.entries.min(axis=1) > 0], axis=1).T
    np.add.at(crossings, lower, 1)
    np.add.at(crossings, upper, -1)
    is_played = crossings.cumsum()[1:-2] > 0
    return (own_slack / aims).max(axis=0), gap_parts * ~is_played
