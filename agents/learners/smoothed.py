"""The default learner: a best response to recent experience that pays for moving."""

import numpy as np

from cachebid.mechanism.arrays import Floats

from ..interim.curves import Curves
from ..interim.envelope import share_orders
from .base import Pace
from .on_menus import MenuLearner
from .parts.responses import response_weights, values_between_entries

_STEP = 10.0
_CAREFUL_STEP = 1.1
_LEAST_MARGIN = 0.004  # of the mean value, for types who bid all that they are worth
_RESCALED_EVERY = 8  # lessons


class SmoothedPlay(MenuLearner):
    """Optimistic follow-the-regularised-leader, with a fading memory.

    It best-responds to the sum of the recent curves, less a penalty for straying from its recent
    play. Counting the latest curves twice looks one step ahead, which damps the cycles that
    unequal bidders otherwise fall into (Rakhlin and Sridharan 2013).
    """

    refines = has_step_size = True

    def learn(self, curves: Curves, pace: Pace) -> None:
        shares, payments = curves.means
        if self.lessons == 0:
            self._anchor = self.weights.copy()
            self._shares, self._payments, self._seen = 0 * shares, 0 * payments, 0.0
        kept = 1 - 1 / pace.memory
        self._shares = kept * self._shares + shares
        self._payments = kept * self._payments + payments
        self._seen = kept * self._seen + 1
        self._anchor += (self.weights - self._anchor) / pace.memory
        if self.lessons % _RESCALED_EVERY == 0 or self.lessons == 1:
            weights = 1.0 if pace.careful else self._bid_weights(shares, payments)
            self._orders = share_orders(self._shares)
            self._stiffness = self._penalties(pace, weights)
        self.weights = response_weights(
            self._shares + shares,
            self._payments + payments,
            self._anchor,
            self.rows.values,
            self._orders,
            self._stiffness,
        )

    def _prepare(self) -> None:
        self._scales = np.abs(self.rows.values_at(np.linspace(0.05, 0.95, 10))).mean(axis=1)[
            :, None
        ]

    def _bid_weights(self, shares: Floats, payments: Floats) -> Floats:
        """Return the part of its report that each row pays for an unexpected unit of share.

        It is 1 under first or second price and 0 under all-pay, and is read off the latest curves.
        """
        bids = self.rows.quality * self.menus.reports[:, 1:]
        worth = bids * np.diff(shares - self._shares / self._seen)
        paid = np.diff(payments - self._payments / self._seen)
        spread = (worth**2).sum(axis=1, keepdims=True)
        return np.clip(((worth * paid).sum(axis=1, keepdims=True) + 1e-30) / (spread + 1e-30), 0, 1)

    def _penalties(self, pace: Pace, bid_weights: Floats | float) -> Floats:
        """Price each move of the border between two entries by what is at stake there.

        That is the margin of the type at the border, times how steeply its share rises. A sample
        cannot tell small shares apart, so unless `careful`, every border also counts the top share,
        by its cell's width, so that a pool of bids can slide across many narrow cells.
        """
        shares, payments, bids = (
            np.take_along_axis(curve, self._orders, 1)
            for curve in (self._shares, self._payments, np.nan_to_num(self.menus.reports))
        )
        shares, payments = shares / self._seen, payments / self._seen
        bids *= self.rows.quality
        values = values_between_entries(self.weights, self.rows.values, self._orders)
        margins = np.abs(values - bid_weights * bids[:, 1:]) + _LEAST_MARGIN * self._scales
        rises, cells, gaps = np.diff(shares), self.menus.cells, np.abs(np.diff(bids))
        widths = gaps / (np.median(gaps, axis=1, keepdims=True) + 1e-300)
        if pace.careful:
            surcharges = np.abs(np.diff(payments) - bids[:, :-1] * rises)
            stakes = margins * (rises + 1e-9 * shares[:, 1:]) + surcharges
            return cells * stakes / np.maximum(widths, 0.01) / (_CAREFUL_STEP * pace.step) + 1e-200
        top = shares[:, -1:] + 1e-3
        stakes = margins * (
            top * np.clip(widths, pace.narrowest, 1) + np.minimum(cells * rises, 4 * top)
        )
        return stakes / (_STEP * pace.step) + 1e-200
