"""Moving the types that gain to better reports, and leaving the rest alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.arrays import Flags, Floats, Ints

from ..interim.curves import Curves
from ..interim.quote import Quote
from ..sampling.draws import blocks
from ..sampling.ranks import types_at
from ..strategies import Schedule, Strategy
from .gains import DeviationGains

_UNSEEN = 0.002  # of the range of reports: a gap that the draws may leave
_MOSTLY = 0.8
_SLIGHT = 0.02  # of the tolerance: a loss that is no reason to make types tie
_CLEARANCE = 1e-4  # of the tolerance: above any tie, so that rounding cannot decide who wins


def best_response(gains: DeviationGains, row: int, allowed_loss: float = 0) -> Schedule:
    """Change the row's strategy just enough that no type loses more than is allowed."""
    grid = gains.grid_of(row)
    curves, allowed_loss = gains.curves_on(grid, row), allowed_loss + gains.rounding(grid)
    (cell_gains,), _ = gains.cell_gains(grid, np.array([row]))
    (is_allowed,) = gains.allowed(grid, np.array([row]))
    cells = np.flatnonzero(((cell_gains > allowed_loss) | ~is_allowed).any(axis=1))
    if cells.size == 0:
        return Schedule(grid.prior, grid.edges, *grid.reports.T.copy()).simplified()
    types, own = grid.types[cells].ravel(), grid.entries[cells].ravel()
    first, last = _nearest_good(curves, types, own, allowed_loss).reshape(-1, 2).T
    has_limits = gains.game.market.preferences[gains.users[row]].has_limits
    clearance = 0 if has_limits else _CLEARANCE * gains.tolerances[row] / curves.quality
    offered = np.append(grid.menu[:2], np.minimum(grid.menu[2:] + clearance, grid.menu[-1]))
    for cap in gains.question.caps.highest[
        :, row
    ]:  # just beyond one, a report only seems affordable
        offered[(offered > cap) & (offered < cap + _UNSEEN * np.ptp(grid.menu[1:]))] = cap
    starts, ends = grid.reports.T.copy()
    starts[cells], ends[cells] = offered[first], offered[last]

    # Where the reports between a cell's two ends are bad, it jumps at the type that is indifferent.
    lower, upper = grid.edges[cells], grid.edges[cells + 1]
    middle_types = types_at(grid.prior, (lower + upper) / 2)
    between = grid.entries_at((grid.menu[first] + grid.menu[last]) / 2)
    loss = curves.best_utilities(middle_types) - curves.utilities(middle_types, between)
    is_bad = (loss > max(allowed_loss, _SLIGHT * gains.tolerances[row])) | (between == 0)
    is_bad |= _hides_step(curves.shares, grid.menu, first, last)
    jumps = (first != last) & (is_bad | ~curves.allows(middle_types, between))
    switching = _switching_types(curves, grid.types[cells, 0], grid.types[cells, 1], first, last)
    cuts = np.clip(1 - grid.prior.survival(switching), lower, upper)
    cuts = np.where(curves.allows(grid.types[cells, 0], last), cuts, upper)
    split = cells[jumps]
    after = ends[split]
    ends[split] = starts[split]
    return Schedule(
        grid.prior,
        np.insert(grid.edges, split + 1, cuts[jumps]),
        np.insert(starts, split + 1, after),
        np.insert(ends, split + 1, after),
    ).simplified()


def undamped_quote(gains: DeviationGains) -> Quote:
    """Quote the first row's curves to its user, whose usual response is then a `best_response`."""
    return Quote(
        gains.curves, gains.grid_of(0).menu[None], 0, int(gains.users[0]), _Undamped(gains)
    )


@dataclass(frozen=True)
class _Undamped:
    gains: DeviationGains

    def respond(self, quote: Quote) -> Strategy:
        return best_response(self.gains, 0)


def with_best_responses(
    gains: DeviationGains, play: Sequence[Strategy], rows: Flags, allowed_loss: float = 0
) -> list[Strategy]:
    """Return the `play`, with a `best_response` for all the users of these rows."""
    moved = {row: best_response(gains, row, allowed_loss) for row in np.flatnonzero(rows).tolist()}
    pairs = zip(gains.question.asked.rows.tolist(), play, strict=True)
    return [moved.get(row, own) for row, own in pairs]


def _nearest_good(curves: Curves, types: Floats, own: Ints, allowed_loss: float) -> Ints:
    nearest, entries = own.copy(), np.arange(curves.shares.size)
    for part in blocks(range(types.size), entries.size):
        utilities = curves.utility_table(types[part])
        is_good = utilities >= utilities.max(axis=1, keepdims=True) - allowed_loss
        is_good &= utilities > -np.inf
        nearest[part] = np.where(is_good, np.abs(entries - own[part, None]), np.inf).argmin(axis=1)
    return nearest


def _switching_types(
    curves: Curves, lows: Floats, highs: Floats, first: Ints, last: Ints
) -> Floats:
    """Find the type between each two that earns the same at both entries, or else the lower."""
    before, after = (
        curves.utilities(own, last) - curves.utilities(own, first) for own in (lows, highs)
    )
    return lows + (highs - lows) * before / np.where(before != after, before - after, np.inf)


def _hides_step(shares: Floats, menu: Floats, first: Ints, last: Ints) -> Flags:
    """Say whether the share changes far more between two entries than as far on either side."""
    way = menu[last] - menu[first]
    before, after = np.interp([menu[first] - way, menu[last] + way], menu[1:], shares[1:])
    return ~(np.abs(shares[last] - shares[first]) <= _MOSTLY * np.abs(after - before))
