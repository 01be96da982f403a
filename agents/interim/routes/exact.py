"""Exact interim curves for pay-as-bid when no two users want the same content.

A user then wins when its surplus beats each rival's, and those are independent, so its chance is
a product. That resolves chances such as 10⁻¹⁰, which decide low types' bids among many rivals
and which no sample can see. Ties are not counted, so it serves only for play that has none.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cachebid.mechanism import Mechanism, PayAsBid
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel

from ...strategies import Schedule, ScheduleStack, Strategy
from .by_form import ByForm

_MOST_KINDS = 24  # of user; the work grows with their square


class AmongRivals(ByForm):
    """It multiplies the rivals' distributions of bids, and draws nothing."""

    is_exact = True

    @staticmethod
    def fits(mechanism: Mechanism, rows: Ints) -> bool:
        """Say whether it can serve, if user j bids as the group `rows[j]` does."""
        market = mechanism.market
        return (
            isinstance(mechanism, PayAsBid)
            and mechanism._scores_plain_bids()
            and market.has_unit_shares
            and market.has_rivals_only
            and market.has_independent_types
            and not market.preferences.has_budgets  # which make bids tie
            and 0 <= rows.max() < _MOST_KINDS
            and np.array_equal(rows >= 0, market.has_interests)
        )

    def suits(self, user: int, strategy: Strategy) -> bool:
        """Say whether its bids ascend, and none that can win is made often enough to tie."""
        if type(strategy) is not Schedule or not strategy.ascends:
            return False
        is_atom = (strategy.starts == strategy.ends) & (np.diff(strategy.edges) > 0)
        return not (strategy.starts[is_atom] > self._break_even[user]).any()

    def exact_means(self, users: Ints, rows: Ints, menus: Floats, bids: ScheduleStack) -> Floats:
        """Return the mean shares and payments of the `users`, one of whom stands for each row."""
        pieces = bids.offsets, bids.lower_edges, bids.upper_edges, bids.starts, bids.ends
        counts, quality = np.bincount(rows[rows >= 0]), self.market.quality
        return np.array(_curves(*pieces, menus, self._break_even[users], counts, quality))

    def treated_alike(self, labels: Ints, profiles: Callable[[], Floats | None]) -> Ints:
        return labels

    @cached_property
    def _break_even(self) -> Floats:
        """Each user would be served above this bid, if it had no rival."""
        market = self.market
        costs = (market.net_costs[market.interests_of(user)] for user in range(market.n_users))
        cheapest = np.array([wanted.min(initial=np.inf) for wanted in costs])
        return (cheapest + market.cost_per_user) / market.quality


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
