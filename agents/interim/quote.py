"""What the provider tells one searching user."""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from cachebid.mechanism.arrays import Floats, Ints

from ..strategies import Strategy
from .curves import Curves


class Responder(Protocol):
    def respond(self, quote: "Quote") -> Strategy:
        """Return the strategy that the quote's user moves to."""


class Quote:
    """What each report earns one user, on average over the others' present play.

    Staying out is always possible too. It is not among the `reports`, and NaN stands for it.
    """

    def __init__(
        self, table: Curves, menus: Floats, row: int, user: int, learner: Responder
    ) -> None:
        # The table holds every searcher's curves, so that learners can revise many rows at once.
        self._table, self._menus, self._row = table, menus, row
        self._user, self._learner = user, learner

    @property
    def reports(self) -> Floats:
        """Return the reports that were tried, in ascending order. Later ones lie closer."""
        return self._menus[self._row, self._entries[1:]]

    @property
    def shares(self) -> Floats:
        """Return how many of the user's requests are served on average, at each report."""
        return self._curves.shares[1:].copy()

    @property
    def payments(self) -> Floats:
        """Return what the user pays on average, at each report."""
        return self._curves.payments[1:].copy()

    def utilities(self, types: ArrayLike) -> Floats:
        """Return what each type keeps at each report, as [types, reports].

        That is the certainty equivalent if it minds risk, and −∞ if it could not accept a report.
        """
        return self._with_staying_out(types)[..., 1:]

    def best_reports(self, types: ArrayLike) -> Floats:
        """Return each type's best report, or the lowest of several; NaN if it should stay out."""
        utilities = self._with_staying_out(types)
        taking_part = utilities[..., 1:]
        best = self.reports[taking_part.argmax(axis=-1)]
        return np.where(utilities[..., 0] > taking_part.max(axis=-1), np.nan, best)

    def __repr__(self) -> str:
        reports = self.reports
        return f"<Quote of {reports.size} reports, from {reports[0]:g} to {reports[-1]:g}>"

    def _with_staying_out(self, types: ArrayLike) -> Floats:
        types = np.asarray(types, dtype=float)
        return self._curves.utility_table(types.ravel()).reshape(*types.shape, self._entries.size)

    @cached_property
    def _entries(self) -> Ints:
        """A short menu repeats its last report, and these entries leave out the repeats."""
        return np.append(0, 1 + np.unique(self._menus[self._row, 1:], return_index=True)[1])

    @cached_property
    def _curves(self) -> Curves:
        return self._table[self._row][self._entries].of_user(self._user)
