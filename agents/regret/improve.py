"""Moving the types that gain to a better report, and leaving the rest alone."""

from collections.abc import Iterator

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.compiling import kernel

from ..interim.envelope import best_utilities
from ..sampling.ranks import types_at
from ..strategies import Schedule
from .probe import Probe
from .survey import SURE, Survey

_CLEARANCE = 1e-4  # of the tolerance
_GOOD_ENOUGH = 0.7  # of the least gain that makes a type move


def improved(survey: Survey, least_gains: Floats) -> Iterator[tuple[int, Schedule]]:
    """New strategies by row, in which the types that gain more than `least_gains` have moved."""
    return eased(survey, least_gains, least_gains, most_mass=1, most_mixed_mass=1)


def eased(
    survey: Survey,
    least_gains: Floats,
    most_gains: Floats,
    most_mass: float,
    most_mixed_mass: float,
) -> Iterator[tuple[int, Schedule]]:
    """As `improved`, but gently, since every move changes what is best for the others.

    Gains that may be noise move nobody. Of the rest, those above `most_gains` move, and then the
    next greatest, up to `most_mass` of the types. Each goes only as far as it must. The parts of a
    mix would all go to one report, so they are held to `most_mixed_mass` alone.
    """
    for probe, rows in survey.chunks():
        for row in rows[survey.gains[rows] > least_gains[rows]].tolist():
            (gains,), (best,) = survey.cell_gains(probe, np.array([row]))
            of_type = survey.type_gains(probe, gains)[probe.type_of_cell]
            by_cell = np.where(of_type > least_gains[row], gains.max(axis=1), 0)
            sure = (gains - SURE * survey.cell_stderrs(probe, row, best)).max(axis=1)
            by_cell[sure < _GOOD_ENOUGH * least_gains[row]] = 0
            order = np.argsort(-by_cell, kind="stable")
            mass = most_mixed_mass if probe.mixes else most_mass
            bar = by_cell[order[probe.masses[order].cumsum() > mass + 1e-9]].max(initial=0)
            bar = max(least_gains[row], bar if probe.mixes else min(bar, most_gains[row]))
            cells = np.flatnonzero(by_cell > bar)
            if cells.size:
                yield row, _moved(survey, probe, row, cells, _GOOD_ENOUGH * bar)


def _moved(survey: Survey, probe: Probe, row: int, cells: Ints, allowed_loss: float) -> Schedule:
    shares, payments = np.ascontiguousarray(survey.curves[:, row, : probe.menu.size])
    quality = survey.game.market.quality

    def least_utilities(values: Floats) -> Floats:
        return best_utilities(shares[None], payments[None], values[None])[0] - allowed_loss

    values, own = quality * probe.types[cells].ravel(), probe.entries[cells].ravel()
    nearest = nearest_good(shares, payments, values, least_utilities(values), own)
    first, last = nearest.reshape(-1, 2).T
    starts, ends = probe.reports.T.copy()
    # Clear of any tie, so that rounding cannot decide who wins. The lowest report stays exact.
    clearance = _CLEARANCE * survey.tolerances[row] / quality
    offered = np.append(probe.menu[:2], np.minimum(probe.menu[2:] + clearance, probe.menu[-1]))
    starts[cells], ends[cells] = offered[first], offered[last]

    # Where the reports between the two ends are bad, jump at the type that is indifferent.
    lower, upper = probe.edges[cells], probe.edges[cells + 1]
    between = probe.entries_at((probe.menu[first] + probe.menu[last]) / 2)
    values = quality * types_at(probe.prior, (lower + upper) / 2)
    is_bad = values * shares[between] - payments[between] < least_utilities(values)
    jumps = (first != last) & (is_bad | (between == 0) | _hides_step(shares, first, last))
    rise, cost = shares[last] - shares[first], payments[last] - payments[first]
    indifferent = cost / np.where(rise != 0, rise, np.inf) / quality
    cuts = np.clip(1 - probe.prior.survival(indifferent), lower, upper)[jumps]
    split = cells[jumps]
    after = ends[split]
    ends[split] = starts[split]
    return Schedule(
        probe.prior,
        np.insert(probe.edges, split + 1, cuts),
        np.insert(starts, split + 1, after),
        np.insert(ends, split + 1, after),
    ).simplified()


def _hides_step(shares: Floats, first: Ints, last: Ints) -> Flags:
    """Whether the share is far from halfway at the entry that lies halfway."""
    low, middle, high = shares[first], shares[(first + last) // 2], shares[last]
    return np.abs(2 * middle - low - high) > 0.8 * np.abs(high - low)


@kernel()
def nearest_good(
    shares: Floats, payments: Floats, values: Floats, least_utilities: Floats, own: Ints
) -> Ints:
    nearest = own.copy()
    for k in range(values.size):
        for turn in range(2 * shares.size):
            entry = own[k] + (turn + 1) // 2 * (1 if turn % 2 else -1)
            if 0 <= entry < shares.size and (
                values[k] * shares[entry] - payments[entry] >= least_utilities[k]
            ):
                nearest[k] = entry
                break
    return nearest
