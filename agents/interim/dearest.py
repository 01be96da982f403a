"""Climbing to the profile of the others' types in which a report costs most.

Under a second price a report is dearest when many rivals lie just below it, all at once. No sample
of profiles is likely to hold that, but moving one rival at a time finds it.
"""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import checked_clear
from cachebid.mechanism.luck import Luck

from ..sampling.market_draws import ExtremeDraws
from .game import Game
from .routes.by_form import ByForm

_POINTS, _ZOOMS, _SWEEPS = 33, 6, 2  # each zoom narrows a rival's ranks 16 times
_STARTS = 64
_PART_OF_ALLOWANCE = 0.002  # for one climb
_END = 1e-9  # of the ranks


def is_worth_climbing(game: Game, users: int) -> bool:
    """Say whether so many users' payments may add up over rivals, and a climb is affordable."""
    route, market = game.route, game.market
    if isinstance(route, ByForm) and (
        market.has_unit_shares or not game.mechanism._charge_weights.critical
    ):
        return False
    auctions = users * market.n_users * _POINTS * _ZOOMS * _SWEEPS
    return auctions <= game.usual_auctions(_PART_OF_ALLOWANCE)


def dearest_payments(
    game: Game, play: Callable[[Floats], Floats], users: Ints, reports: Floats, factor: int
) -> Floats:
    """Return the most that each of the `users` was made to pay for its entry in `reports`."""
    market, each = game.market, np.arange(users.size)

    def payments(ranks: Floats) -> Floats:
        """Clear `ranks` [users, tries, everyone], with each user at its report."""
        tries, asked = ranks.shape[1], users.repeat(ranks.shape[1])
        profiles = play(market.ranks_given(factor, ranks.reshape(asked.size, -1).copy())).copy()
        profiles[np.arange(asked.size), asked] = reports.repeat(tries)
        paid = checked_clear(game.mechanism, profiles, Luck(game.streams.seed)).payments
        return paid[np.arange(asked.size), asked].reshape(-1, tries)

    starts = ExtremeDraws(market, game.streams.seed).before_shock(range(_STARTS))
    at_starts = payments(np.tile(starts, (users.size, 1, 1)))
    ranks, dearest = starts[at_starts.argmax(axis=1)], at_starts.max(axis=1)
    for rival in [*range(market.n_users)] * _SWEEPS:
        lows, highs = np.full(users.size, _END), np.full(users.size, 1 - _END)
        for _ in range(_ZOOMS):
            tried = ranks[:, None].repeat(_POINTS, axis=1)
            tried[:, :, rival] = np.linspace(lows, highs, _POINTS).T
            paid = payments(tried)
            best = paid.argmax(axis=1)
            is_dearer = paid[each, best] > dearest
            ranks[is_dearer], dearest = (
                tried[each, best][is_dearer],
                np.maximum(dearest, paid.max(1)),
            )
            if (np.ptp(paid, axis=1) == 0).all():
                break
            lows, highs = tried[each, np.clip([best - 1, best + 1], 0, _POINTS - 1), rival]
    return dearest
