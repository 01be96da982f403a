"""The fast way: the distribution of a user's critical scores is its interim allocation curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from .arrays import Floats, Ints
from .base import Tally
from .charge import Charge

_SPARSE_PART = 16  # menus crowd where users bid, and spread this part thinly over all the rest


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
        menus: Floats,
        menu_scores: Floats,
        quality: float,
        charge: Charge,
    ) -> None:
        self._find_steps, self._rows, self._quality = find_steps, rows, quality
        self._bids, self._menu_scores, self._charge = np.nan_to_num(menus), menu_scores, charge
        self._members = np.bincount(rows[rows >= 0], minlength=len(menu_scores))[:, None]
        self._guide = _guide(menu_scores)
        self._shares = np.zeros(menu_scores.shape)
        self._payments = np.zeros(menu_scores.shape if charge.critical else (0, 0))
        self._draws = 0

    def prepare(self, reports: Floats) -> Steps:
        return self._find_steps(reports)

    def add(self, prepared: Steps) -> None:
        self._draws += prepared.draws
        _file(prepared, self._rows, self._menu_scores, self._guide, self._shares, self._payments)

    def take(self) -> tuple[Floats, Floats]:
        samples = self._members * self._draws
        shares = self._shares.cumsum(axis=1) / samples
        payments = self._charge.for_bids(self._bids, shares)
        if self._charge.critical:
            payments += self._charge.critical * self._payments.cumsum(axis=1) / samples
        self._shares[:], self._payments[:], self._draws = 0, 0, 0
        return shares, self._quality * payments


class _Guide(NamedTuple):
    """For equal cells of each row's scores, an entry at or before the first that reaches the cell.

    Column 0 is the first entry that is counted at all. The last cell holds all that lies above.
    """

    entries: Ints
    cells_per_tick: Floats


@njit(cache=True, nogil=True)
def _guide(menu_scores: Floats) -> _Guide:
    rows, size = menu_scores.shape
    guide = _Guide(np.full((rows, size + 2), size - 1, np.int32), np.zeros(rows))
    for row in range(rows):
        menu, entry = menu_scores[row], 0
        while entry < size - 1 and menu[entry] == -np.inf:
            entry += 1
        last = np.searchsorted(menu, menu[-1])
        low, span = menu[entry], menu[last - (last - entry) // _SPARSE_PART] - menu[entry]
        guide.entries[row, 0] = entry
        if not span > 0:
            continue
        guide.cells_per_tick[row] = size / span
        for cell in range(size):
            while menu[entry] < low + span * (cell - 1e-6) / size:
                entry += 1
            guide.entries[row, cell] = entry
    return guide


@njit(cache=True, nogil=True)
def _file(
    steps: Steps, rows: Ints, menu_scores: Floats, guide: _Guide, shares: Floats, payments: Floats
) -> None:
    size, one = menu_scores.shape[1], np.uint64(1)
    levels, heights, reports = steps.levels, steps.heights, steps.reports
    pending, entries, beyonds = np.empty((3, np.diff(steps.offsets).max() + 1), np.uint64)
    for user in range(rows.size):
        row = rows[user]
        if row < 0 or menu_scores[row, -1] == -np.inf:
            continue
        menu, own_guide = menu_scores[row], guide.entries[row]
        low, high = menu[own_guide[0]], menu[-1]
        # Most steps lie outside the menu, at random, so set them aside without branching.
        count, share, payment = np.uint64(0), 0.0, 0.0
        for k in range(np.uint64(steps.offsets[user]), np.uint64(steps.offsets[user + 1])):
            pending[count] = k
            count += np.uint64((levels[k] > low) & (levels[k] <= high))
            height = (levels[k] <= low) * (heights[k] if heights.size else 1.0)
            share += height
            if reports.size:
                payment += height * min(reports[k], 1e300)
        shares[row, own_guide[0]] += share
        if reports.size:
            payments[row, own_guide[0]] += payment

        # Three short loops, so that the processor can wait for many reads of memory at once.
        for n in range(count):
            level = levels[pending[n]]
            cell = np.uint64(np.int64(min((level - low) * guide.cells_per_tick[row], size - 1)))
            entry = np.uint64(own_guide[cell])
            entry += np.uint64(menu[entry] < level)
            entry += np.uint64(menu[entry] < level)
            entries[n], beyonds[n] = entry, own_guide[cell + one + one]
        for n in range(count):
            level, entry = levels[pending[n]], entries[n]
            if menu[entry] < level:
                remaining = beyonds[n] - entry
                while remaining > one:
                    half = remaining >> one
                    entry += half * np.uint64(menu[entry + half] < level)
                    remaining -= half
                entries[n] = entry + one
        for n in range(count):
            height = heights[pending[n]] if heights.size else 1.0
            shares[row, entries[n]] += height
            if reports.size:
                payments[row, entries[n]] += height * reports[pending[n]]
