"""A tariff: the contents and the prices are fixed in advance, and each user chooses alone."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..base import Mechanism, Stretches, Tally
from ..market import Market
from ..outcome import Outcome

#: A type that is worth this part of a price accepts it, so that rounding turns nobody away.
NEARLY = 1 - 1e-12


class Tariff(Mechanism):
    """A subclass sets `allocation`, and says what each user buys at each report."""

    _has_fast_way = True
    allocation: Floats

    @abstractmethod
    def _purchases(self, reports: Floats, users: Ints) -> tuple[Floats, Floats]:
        """The shares and payments at `reports` [any, len(users)]."""

    @abstractmethod
    def _prices_of_hits(self, market: Market, hits: sparse.csr_array, transfers: Floats) -> Floats:
        """Return what its terms charge for one hit, at each entry of `hits` [users, contents].

        The users are those of another `market`, and a hit of each content moves its transfer.
        """

    def clear(self, reports: Floats) -> Outcome:
        reports = self._as_reports(reports)
        shares, payments = self._purchases(reports, np.arange(self.market.n_users))
        return Outcome(np.tile(self.allocation, (len(reports), 1)), shares, payments)

    def _at_most_their_worth(self, charges: Floats, reports: Floats, shares: Floats) -> Floats:
        """Takes off the rounding by which a user who only just accepts could lose."""
        worths = self.market.quality * np.where(shares > 0, reports, 0) * shares
        return np.minimum(charges, worths)

    def _rewards_truth(self) -> bool:
        return True

    def _fast_tally(self, rows: Ints, menus: Floats) -> Tally:
        asked, speakers = np.flatnonzero(rows >= 0), np.zeros(len(menus), dtype=np.int64)
        speakers[rows[asked]] = asked
        return _KnownCurves(*(curves.T for curves in self._purchases(menus.T, speakers)))


class _KnownCurves(Tally):
    """What a tariff gives a user does not depend on the others."""

    def __init__(self, shares: Floats, payments: Floats) -> None:
        self._curves = np.ascontiguousarray(shares), np.ascontiguousarray(payments)

    def prepare(self, reports: Floats) -> None:
        return None

    def add(self, prepared: None) -> None:
        return None

    def take(self) -> tuple[Floats, Floats]:
        return self._curves

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        yield Stretches.of_entries(np.arange(len(self._curves[0])), *self._curves)
