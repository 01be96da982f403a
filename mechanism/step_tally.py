"""The fast way: the distribution of a user's critical scores is its interim allocation curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from .arrays import Floats, Ints
from .base import Tally


class Steps(NamedTuple):
    """Every rise of every user's share in one block of draws, user by user."""

    draws: int
    offsets: Ints
    levels: Floats  # the score at which it rises
    heights: Floats  # empty if all are 1
    reports: Floats  # the lowest report with that score; empty if users pay their bids


class StepTally(Tally):
    """Files each step under the first menu entry that reaches it; running sums give the curves.

    Each row of `menu_scores` ascends. Comparing scores, not reports, keeps the tie rule exact.
    """

    def __init__(
        self,
        find_steps: Callable[[Floats], Steps],
        rows: Ints,
        menu_scores: Floats,
        quality: float,
        bids: Floats | None,
    ) -> None:
        self._find_steps, self._rows, self._quality, self._bids = find_steps, rows, quality, bids
        self._menu_scores = menu_scores
        self._members = np.bincount(rows[rows >= 0], minlength=len(menu_scores))[:, None]
        self._guide = _guide(menu_scores)
        self._shares = np.zeros(menu_scores.shape)
        self._payments = np.zeros(menu_scores.shape if bids is None else (0, 0))
        self._draws = 0

    def prepare(self, reports: Floats) -> Steps:
        return self._find_steps(reports)

    def add(self, prepared: Steps) -> None:
        self._draws += prepared.draws
        _file(prepared, self._rows, self._menu_scores, self._guide, self._shares, self._payments)

    def take(self) -> tuple[Floats, Floats]:
        samples = self._members * self._draws
        shares = self._shares.cumsum(axis=1) / samples
        if self._bids is None:
            payments = self._payments.cumsum(axis=1) / samples
        else:
            payments = self._bids * shares
        self._shares[:], self._payments[:], self._draws = 0, 0, 0
        return shares, self._quality * payments


@njit(cache=True, nogil=True)
def _guide(menu_scores: Floats) -> Ints:
    """For equal cells of each row's range, an entry at or before the first that reaches the cell.

    Column 0 is the first entry that is counted at all.
    """
    rows, size = menu_scores.shape
    guide = np.empty((rows, size), np.int32)
    for row in range(rows):
        entry = 0
        while entry < size - 1 and menu_scores[row, entry] == -np.inf:
            entry += 1
        low, span = menu_scores[row, entry], menu_scores[row, -1] - menu_scores[row, entry]
        for cell in range(size):
            while menu_scores[row, entry] < low + span * (cell - 1e-6) / size:
                entry += 1
            guide[row, cell] = entry
    return guide


@njit(cache=True, nogil=True)
def _file(
    steps: Steps, rows: Ints, menu_scores: Floats, guide: Ints, shares: Floats, payments: Floats
) -> None:
    size = menu_scores.shape[1]
    levels, heights, reports = steps.levels, steps.heights, steps.reports
    pending = np.empty(np.diff(steps.offsets).max() + 1, np.uint64)
    for user in range(rows.size):
        row = rows[user]
        if row < 0 or menu_scores[row, -1] == -np.inf:
            continue
        menu, first = menu_scores[row], guide[row, 0]
        low, high = menu[first], menu[-1]
        # Most steps lie outside the menu, at random, so set them aside without branching.
        count, share, payment = np.uint64(0), 0.0, 0.0
        for k in range(np.uint64(steps.offsets[user]), np.uint64(steps.offsets[user + 1])):
            pending[count] = k
            count += np.uint64((levels[k] > low) & (levels[k] <= high))
            height = (levels[k] <= low) * (heights[k] if heights.size else 1.0)
            share += height
            if reports.size:
                payment += height * min(reports[k], 1e300)
        shares[row, first] += share
        if reports.size:
            payments[row, first] += payment

        cells_per_tick = size / (high - low) if high > low else 0.0
        for k in pending[:count]:
            cell = min(np.int64((levels[k] - low) * cells_per_tick), size - 1)
            entry = np.uint64(guide[row, np.uint64(cell)])
            entry += np.uint64(menu[entry] < levels[k])
            while menu[entry] < levels[k]:
                entry += np.uint64(1)
            height = heights[k] if heights.size else 1.0
            shares[row, entry] += height
            if reports.size:
                payments[row, entry] += height * reports[k]
