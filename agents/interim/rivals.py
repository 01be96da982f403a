"""Exact interim curves for pay-as-bid when no two users want the same content.

A user then wins when its surplus beats each rival's, and those are independent, so its chance is
a product. That resolves chances such as 10⁻¹⁰, which decide low types' bids among many rivals
and which no sample can see. Ties count as lost.
"""

import numpy as np

from cachebid.mechanism import Mechanism, PayAsBid
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel

from ..strategies import ScheduleStack

_MOST_KINDS = 24  # of user; the work grows with their square


class SeparateRivals:
    """User j belongs to the kind `rows[j]`, or to none if −1. Users of a kind bid alike."""

    def __init__(self, mechanism: Mechanism, rows: Ints) -> None:
        market = mechanism.market
        users = np.flatnonzero(rows >= 0)
        _, firsts, self._counts = np.unique(rows[users], return_index=True, return_counts=True)
        cheapest = [market.net_costs[market.interests_of(user)].min() for user in users[firsts]]
        self._break_even = (np.array(cheapest) + market.cost_per_user) / market.quality
        self._quality = market.quality

    @staticmethod
    def fits(mechanism: Mechanism, rows: Ints) -> bool:
        market = mechanism.market
        return (
            isinstance(mechanism, PayAsBid)
            and mechanism._scores_plain_bids()
            and market.has_unit_shares
            and market.has_rivals_only
            and 0 <= rows.max() < _MOST_KINDS
            and np.array_equal(rows >= 0, market.has_interests)
        )

    def curves(self, bids: ScheduleStack, menus: Floats) -> tuple[Floats, Floats]:
        """Shares and payments at `menus` [kinds, entries], given each kind's ascending bids."""
        pieces = (bids.lower_edges, bids.upper_edges, bids.starts, bids.ends)
        return _curves(bids.offsets, *pieces, menus, self._break_even, self._counts, self._quality)


@kernel()
def _curves(
    offsets: Ints,
    lower: Floats,
    upper: Floats,
    starts: Floats,
    ends: Floats,
    menus: Floats,
    break_even: Floats,
    counts: Ints,
    quality: float,
) -> tuple[Floats, Floats]:
    kinds, size = menus.shape
    chances, payments = np.zeros((kinds, size)), np.zeros((kinds, size))
    for kind in range(kinds):
        for entry in range(size):
            chances[kind, entry] = menus[kind, entry] > break_even[kind]
        for rival in range(kinds):
            piece, end = offsets[rival], offsets[rival + 1]
            rivals = counts[rival] - (rival == kind)
            for entry in range(size if rivals else 0):
                if chances[kind, entry] == 0:
                    continue
                matching = menus[kind, entry] + (break_even[rival] - break_even[kind])
                while piece < end and not ends[piece] >= matching:  # NaN is beaten too
                    piece += 1
                if piece < end:
                    beaten = lower[piece]
                    if matching > starts[piece]:
                        along = (matching - starts[piece]) / (ends[piece] - starts[piece])
                        beaten += (upper[piece] - lower[piece]) * along
                    chances[kind, entry] *= beaten**rivals
        for entry in range(size):
            if chances[kind, entry] > 0:
                payments[kind, entry] = quality * menus[kind, entry] * chances[kind, entry]
    return chances, payments
