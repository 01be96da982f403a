"""Drawing the others' reports, and averaging what each report of a menu earns against them."""

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally

from ..sampling.draws import blocks
from ..sampling.threads import in_order
from .curves import Curves
from .groups import first_users
from .lotteries.curves import Lotteries, lotteries_of, spread_out
from .lotteries.outcomes import OutcomeTally, one_outcome, two_outcomes
from .routes.bisection import BisectionFailed
from .routes.exact import AmongRivals
from .routes.route import Others, Route


class Quoter:
    """Gives the curves on `menus` [rows, entries], each of which ascends after a first NaN.

    User j counts toward `menus[rows[j]]`, or not at all if −1. `draws` counts those used so far.
    """

    def __init__(self, route: Route, rows: Ints, menus: Floats) -> None:
        self.route, self.rows, self.menus, self.draws = route, rows, menus, 0
        self._users, self._thinning = first_users(rows), 1.0
        self._open_tally()

    def curves(self, others: Others, numbers: range) -> Curves:
        """Average over these draws, or over fewer if they turn out to cost far more."""
        route, market = self.route, self.route.market
        numbers = numbers[: max(int(len(numbers) / self._thinning), 1)]
        planned = self._auctions_per_draw
        try:
            if route.means_only:
                curves = Curves(market.quality, self._tallied(others, numbers, planned))
            else:
                curves = self._lotteries(others, numbers, planned)
        except BisectionFailed:  # the route now clears every entry
            self._open_tally()
            self._thinning = max(self._auctions_per_draw / planned / 4, 1)
            return self.curves(others, numbers)
        self.draws += 0 if route.is_exact else len(numbers)
        return curves

    def next_curves(self, others: Others, draws: int) -> Curves:
        """Average over the next draws of the `others`, for a revision.

        It asks other users of each row, or a row would learn to count on one user's luck in ties.
        """
        self._tally.change_representatives()
        return self.curves(others, range(self.draws, self.draws + draws))

    def riskiest(self, batches: Sequence[Curves]) -> Curves | None:
        """Return the riskiest lotteries that pooling may have hidden in these curves of its own.

        It returns None if no outcomes were pooled.
        """
        if not (isinstance(self._tally, OutcomeTally) and self.route.market.preferences.has_risk):
            return None
        return spread_out(cast(Sequence[Lotteries], batches), self._tally.ranges())

    def _open_tally(self) -> None:
        route = self.route
        self._auctions_per_draw = route.auctions_per_draw(self.rows, self.menus.shape[1])
        self._tally: Tally = route.tally(self.rows, self.menus)
        if route.files_outcomes:
            self._tally = OutcomeTally(self._tally, route.market, self._users, self.menus)

    def _lotteries(self, others: Others, numbers: range, auctions: float) -> Lotteries:
        """Ask under each factor of the shock in turn, on the same draws."""
        route, market, by_factor = self.route, self.route.market, []
        factors = market.factor_chances.size
        for factor in range(factors):
            given = others._replace(sample=partial(others.sample, factor=factor))
            tallied = self._tallied(given, numbers, auctions / factors)
            if market.preferences.are_plain:
                tallied = one_outcome(tallied)
            elif not route.files_outcomes:
                charge, bids = route.mechanism._charge_weights, np.nan_to_num(self.menus)
                tallied = two_outcomes(market, charge, self._users, bids, tallied)
            by_factor.append(tallied)
        return lotteries_of(market, int(self._users[0]), by_factor)

    def _tallied(self, others: Others, numbers: range, auctions: float) -> Floats:
        """Return what the tally takes from these draws, each of which counts as `auctions`."""
        route, market, tally = self.route, self.route.market, self._tally
        if isinstance(route, AmongRivals):
            assert others.schedules
            return route.exact_means(self._users, self.rows, self.menus, others.schedules())
        # Each block brings every menu into the processor's cache, so long menus want long blocks.
        least = min(max(self.menus.shape[1] // 2, 512), len(numbers) // 2)
        parts = list(blocks(numbers, market._width, least))
        prepared = in_order(
            lambda part: tally.prepare(others.sample(part)),
            parts,
            parallel=others.thread_safe and route.is_thread_safe,
        )
        for part, steps in zip(parts, prepared, strict=True):
            tally.add(steps)
            route.meter.count(len(part) * auctions)
        return np.asarray(tally.take())
