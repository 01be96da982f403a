"""Exact interim curves for pay-as-bid when no two users want the same content.

A user then wins when its surplus beats each rival's, and those are independent, so its chance is
a product. That resolves chances such as 10⁻¹⁰, which decide low types' bids among many rivals
and which no sample can see.
"""

import numpy as np
from numba import njit

from cachebid.mechanism import Mechanism, PayAsBid
from cachebid.mechanism.arrays import Floats, Ints

from .strategies import ScheduleStack

_MOST_USERS = 24  # the work grows with their square


class SeparateRivals:
    def __init__(self, mechanism: Mechanism) -> None:
        market = mechanism.market
        self._quality = market.quality
        self._targets, self._break_even = np.zeros(market.n_users), np.zeros(market.n_users)
        for user in range(market.n_users):
            wanted = market.interests_of(user)
            self._targets[user] = cheapest = wanted[market.costs[wanted].argmin()]
            self._break_even[user] = (
                market.costs[cheapest] + market.cost_per_user
            ) / market.quality

    @staticmethod
    def fits(mechanism: Mechanism) -> bool:
        market = mechanism.market
        return (
            type(mechanism) is PayAsBid
            and market.holds_one_content
            and market.n_users <= _MOST_USERS
            and market.audience_sizes.max() == 1
            and bool(np.diff(market.interests.indptr).all())
        )

    def curves(self, bids: ScheduleStack, menus: Floats) -> tuple[Floats, Floats]:
        """Shares and payments at `menus` [users, entries], given each user's ascending bids."""
        pieces = (bids.lower_edges, bids.upper_edges, bids.starts, bids.ends)
        shares = _chances(bids.offsets, *pieces, menus, self._break_even, self._targets)
        return shares, self._quality * np.nan_to_num(menus) * shares


@njit(cache=True, nogil=True)
def _chances(
    offsets: Ints,
    lower: Floats,
    upper: Floats,
    starts: Floats,
    ends: Floats,
    menus: Floats,
    break_even: Floats,
    targets: Floats,
) -> Floats:
    users, size = menus.shape
    chances = np.zeros((users, size))
    for user in range(users):
        for entry in range(size):
            chances[user, entry] = menus[user, entry] > break_even[user]
        for rival in range(users):
            if rival == user:
                continue
            wins_ties = targets[user] < targets[rival]
            piece, end = offsets[rival], offsets[rival + 1]
            for entry in range(size):
                if chances[user, entry] == 0:
                    continue
                matching = menus[user, entry] + (break_even[rival] - break_even[user])
                while piece < end and not (
                    ends[piece] > matching or (ends[piece] == matching and not wins_ties)
                ):
                    piece += 1
                if piece < end:
                    beaten = lower[piece]
                    if matching > starts[piece]:
                        along = (matching - starts[piece]) / (ends[piece] - starts[piece])
                        beaten += (upper[piece] - lower[piece]) * along
                    chances[user, entry] *= beaten
    return chances
