"""From the weights on a menu to the strategy that a user keeps."""

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.priors.population import Priors

from ...interim.curves import Curves
from ...interim.envelope import share_orders
from ...sampling.ranks import type_changes
from ...strategies import Schedule
from .menus import CELLS
from .rows import MOST_EXACT_TYPES, Rows

# Masses of types:
_NEGLIGIBLE = 1e-7
_TRACE = 0.002
_TOP_TYPES = 0.01


def schedules_for(priors: Priors, edges: Floats, weights: Floats, shares: Floats) -> list[Schedule]:
    """Make each row's schedule. Rows that only make the lowest report share one, to check fast."""
    is_lowest = np.delete(weights, 1, axis=1).max(axis=1) <= _NEGLIGIBLE
    keys = [(priors.kind[row], edges[row, 0]) if low else row for row, low in enumerate(is_lowest)]
    made = {
        key: schedule_for(priors[row], edges[row], weights[row], shares[row])
        for key, row in {key: row for row, key in enumerate(keys)}.items()
    }
    return [made[key] for key in keys]


def schedule_for(prior: Prior, edges: Floats, weights: Floats, shares: Floats) -> Schedule:
    """Give one menu's entries to the types in order of their interim shares."""
    starts, ends, masses = _halves(edges, weights[CELLS])
    starts = np.concatenate([[np.nan, edges[0]], starts, edges[-1:]])
    ends = np.concatenate([[np.nan, edges[0]], ends, edges[-1:]])
    masses = np.concatenate([weights[:2], masses, weights[-1:]])
    earned = np.concatenate([shares[:2], shares[CELLS].repeat(2), shares[-1:]])
    (order,) = share_orders(earned[None])
    played = order[masses[order] > _NEGLIGIBLE]
    ranks = np.append(0, masses[played].cumsum())
    return Schedule(prior, _snapped(ranks / ranks[-1], prior), starts[played], ends[played])


def without_strays(weights: Floats, curves: Curves, rows: Rows, small_losses: Floats) -> Floats:
    """Noise leaves traces of weight on reports that are too high for the top types. Lower them."""
    orders, kept = share_orders(curves.shares), weights.copy()
    masses = np.take_along_axis(weights, orders, 1)
    types = rows.values.at(masses.cumsum(axis=1) - masses / 2) / rows.quality
    is_top = masses[:, ::-1].cumsum(axis=1)[:, ::-1] < _TOP_TYPES
    is_trace = (masses > 0) & (masses < _TRACE) & is_top
    for row in np.flatnonzero(is_trace.any(axis=1)):
        order, traces = orders[row], np.flatnonzero(is_trace[row])
        utilities, places = (
            curves[row][order].utility_table(types[row, traces]),
            np.arange(order.size),
        )
        is_good = utilities >= utilities.max(axis=1, keepdims=True) - small_losses[row]
        nearest_good = np.where(is_good, np.abs(places - traces[:, None]), np.inf).argmin(axis=1)
        places[traces] = np.minimum(nearest_good, traces)
        kept[row, order] = np.bincount(places, masses[row], order.size)
    return kept


def without_idle_bids(weights: Floats, shares: Floats) -> Floats:
    """Whoever has taken to the lowest report, and is served at none, now keeps to it.

    Nothing else would end the higher bids that it learned early on, and each slows every auction.
    """
    is_idle = (weights[:, 1] > _TRACE) & ~shares.any(axis=1)
    return np.where(is_idle[:, None], np.arange(weights.shape[1]) == 1, weights)


def _halves(edges: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the start, end and mass of both halves of each cell.

    Learning sees a cell only through its mean, so weights may zigzag unnoticed. Where play runs
    on through several cells, the two halves that meet at an edge are given one density, which
    keeps what learning saw and removes the zigzag.
    """
    widths = np.diff(edges) + 1e-300
    density = np.pad(weights / widths, 2)
    two_below, below, above, two_above = (density[k : k + edges.size] for k in range(4))
    pairs = np.array([two_below + below, below + above, above + two_above])
    runs_on = pairs.min(axis=0) > pairs.max(axis=0) / 6
    halves = np.pad(widths / 2, 1) + 1e-300
    shared = (below * halves[:-1] + above * halves[1:]) / (halves[:-1] + halves[1:])
    lower_density = np.where(runs_on, shared, above)[:-1]
    upper_density = np.where(runs_on, shared, below)[1:]
    masses = np.column_stack([lower_density, upper_density]) * widths[:, None] / 2

    # Where such a run ends, its last half cell is as long as keeps the density before.
    middles, run_density = edges[:-1] + widths / 2, pairs[0, :-1] / 2 + 1e-300
    is_last = runs_on[:-1] & (pairs[2, 1:] < run_density / 1000)
    lengths = np.minimum(masses[:, 1] / run_density, widths)
    stops = np.where(is_last, np.minimum(middles + lengths, edges[-1]), edges[1:])
    # A run begins just inside its cell, clear of any tie at the edge.
    firsts = edges[:-1] + widths / 100 * ~runs_on[:-1]
    starts, ends = np.column_stack([firsts, middles]), np.column_stack([middles, stops])
    return starts.ravel(), ends.ravel(), masses.ravel()


def _snapped(ranks: Floats, prior: Prior) -> Floats:
    """Ranks that miss a change of type only by the weight that was dropped belong on it."""
    changes = type_changes(prior, MOST_EXACT_TYPES)
    if changes is None:
        return ranks
    nearest = changes[np.searchsorted((changes[:-1] + changes[1:]) / 2, ranks)]
    return np.where(np.abs(ranks - nearest) < 100 * _NEGLIGIBLE, nearest, ranks)
