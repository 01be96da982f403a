"""The fast way: the distribution of a user's critical scores is its interim allocation curve."""

from collections.abc import Callable, Iterator
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..base import Stretches, Tally
from ..charge import Charge
from ..compiling import inner_kernel, kernel
from .stretches import between_steps

_ENTRIES_PER_ZONE, _SLOTS_PER_ENTRY = 4, 2
_RUN = 1024  # steps that are looked up together


class Steps(NamedTuple):
    """Every rise of every user's share in one block of draws, user by user."""

    draws: int
    offsets: Ints
    levels: Floats  # the score at which it rises
    heights: Floats = np.empty(0)  # empty if all are 1
    reports: Floats = np.empty(0)  # the lowest with that score; empty if users pay their bids
    #: Gives the draw of each, unless every user with any has one for each draw, in order.
    find_draws: Callable[[], Ints] | None = None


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
        self._bids, self._charge = np.nan_to_num(menus), charge
        self._members = np.bincount(rows[rows >= 0], minlength=len(menu_scores))[:, None]
        self._guide = _guide(menu_scores)
        self._shares = np.zeros(menu_scores.shape)
        self._payments = np.zeros(self._shares.shape if charge.critical else (0, 0))
        self._draws = 0

    def prepare(self, reports: Floats) -> Steps:
        return self._find_steps(reports)

    def add(self, prepared: Steps) -> None:
        self._draws += prepared.draws
        _file(*prepared[1:5], self._rows, *self._guide, self._shares, self._payments)

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        steps = self._find_steps(reports)
        draws = (
            steps.find_draws() if steps.find_draws else np.arange(steps.levels.size) % steps.draws
        )
        weights = self._quality * np.array(astuple(self._charge), dtype=float)
        scores = self._guide.scores
        yield Stretches(
            *between_steps(steps.draws, *steps[1:5], draws, self._rows, scores, weights)
        )

    def take(self) -> tuple[Floats, Floats]:
        samples = self._members * float(self._draws)
        shares = _running_means(self._shares, samples)
        payments = self._charge.for_bids(self._bids, shares)
        if self._charge.critical:
            payments += self._charge.critical * _running_means(self._payments, samples)
        self._draws = 0
        return shares, self._quality * payments


class _Guide(NamedTuple):
    """Leads from a score to its entry in a few steps, however the entries crowd.

    Each row's scores are cut into equal zones, and each zone into slots by the entries that it has.
    """

    scores: Floats  # the menus, each ended by ∞
    frames: Floats  # [rows, 2]: the lowest score that counts, and the zones in a tick
    zones: Ints  # the first slot of each; the last zone lies above the menu
    slots: Ints  # the first entry in each slot or beyond it


def _guide(menu_scores: Floats) -> _Guide:
    rows, size = menu_scores.shape
    count, is_counted = size // _ENTRIES_PER_ZONE + 1, menu_scores > -np.inf
    low = np.where(is_counted[:, -1], menu_scores[range(rows), is_counted.argmax(axis=1)], 0.0)
    per_tick = 2**16 * (count - 0.01) / np.maximum(menu_scores[:, -1] - low, 1.0)
    row = is_counted.nonzero()[0]
    zone, along = np.divmod(
        ((menu_scores[is_counted] - low[row]) * per_tick[row]).astype(int), 2**16
    )
    zones = _SLOTS_PER_ENTRY * _count_below(row, zone, (rows, count + 2)) + np.arange(count + 2)
    slot = zones[row, zone] + (along * (zones[row, zone + 1] - zones[row, zone]) >> 16)
    slots = _count_below(row, slot, (rows, count + _SLOTS_PER_ENTRY * size + 2))
    slots += size - is_counted.sum(axis=1, keepdims=True)
    scores = np.hstack([menu_scores, np.full((rows, 1), np.inf)])
    frames = np.column_stack([low, per_tick])
    return _Guide(scores, frames, zones.astype(np.uint32), slots.astype(np.uint32))


def _count_below(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Ints:
    """Count, for each cell, how many of these cells lie before it in its row."""
    counts = np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)
    return counts.cumsum(axis=1) - counts


@kernel(inline="always")
def _slot(zones: Ints, place: float) -> np.uint32:
    """`place` is in zones, times 2¹⁶."""
    whole = np.uint64(np.int64(place))
    zone, along = whole >> np.uint64(16), whole & np.uint64(0xFFFF)
    width = np.uint64(zones[zone + np.uint64(1)] - zones[zone])
    return np.uint32(zones[zone] + (along * width >> np.uint64(16)))


@kernel()
def _file(
    offsets: Ints,
    levels: Floats,
    heights: Floats,
    reports: Floats,
    rows: Ints,
    scores: Floats,
    frames: Floats,
    zones: Ints,
    slots: Ints,
    shares: Floats,
    payments: Floats,
) -> None:
    pending, entries = np.empty(_RUN + 1, np.uint32), np.empty(_RUN, np.uint32)
    amounts = np.empty(_RUN)
    for user in range(rows.size):
        row, end = rows[user], offsets[user + 1]
        if row < 0 or offsets[user] == end or scores[row, -2] == -np.inf:
            continue
        menu, own_shares, lowest = scores[row], shares[row], slots[row, 0]
        for first in range(offsets[user], end, _RUN):
            run = levels[first : min(first + _RUN, end)]
            count, below = _inside(run, frames[row, 0], menu[-2], pending)
            _find(run, pending[:count], menu, frames[row], zones[row], slots[row], entries)
            if heights.size == reports.size == 0:
                own_shares[lowest] += below
                for k in range(count):
                    own_shares[entries[k]] += 1
                continue
            for k in range(run.size):
                amounts[k] = heights[first + k] if heights.size else 1.0
            _add(run, amounts, frames[row, 0], lowest, pending[:count], entries, own_shares)
            if reports.size:
                for k in range(run.size):
                    amounts[k] *= min(reports[first + k], 1e300)
                _add(run, amounts, frames[row, 0], lowest, pending[:count], entries, payments[row])


@kernel(inline="always")
def _inside(levels: Floats, low: float, high: float, pending: Ints) -> tuple[np.int64, int]:
    """Lists the levels inside a menu's range. Returns their number, and that of those below.

    Most lie outside, at random, so it does not branch.
    """
    count, below = np.uint64(0), 0
    for k in range(levels.size):
        below += levels[k] <= low
    for k in range(levels.size):
        pending[count] = k
        count += np.uint64((levels[k] > low) & (levels[k] <= high))
    return np.int64(count), below


@kernel(inline="always")
def _find(
    levels: Floats,
    pending: Ints,
    menu: Floats,
    frame: Floats,
    zones: Ints,
    slots: Ints,
    entries: Ints,
) -> None:
    """Write to `entries` the first entry that reaches each pending level.

    Each loop makes one lookup for each level, so that none waits for the memory of the last.
    """
    low, per_tick, one = frame[0], frame[1], np.uint32(1)
    for k in range(pending.size):
        entries[k] = _slot(zones, (levels[pending[k]] - low) * per_tick)
    for k in range(pending.size):
        entries[k] = slots[entries[k]]
    for k in range(pending.size):
        entries[k] += np.uint32(menu[entries[k]] < levels[pending[k]])
    for k in range(pending.size):
        level, entry = levels[pending[k]], entries[k]
        entry += np.uint32(menu[entry] < level)
        if menu[entry] < level:
            slot = _slot(zones, (level - low) * per_tick)
            remaining = np.uint32(slots[slot + one] - entry)
            while remaining > one:
                half = np.uint32(remaining >> one)
                entry += half * np.uint32(menu[entry + half] < level)
                remaining -= half
            entry += one
        entries[k] = entry


@inner_kernel()
def _add(
    levels: Floats,
    amounts: Floats,
    low: float,
    lowest: int,
    pending: Ints,
    entries: Ints,
    sums: Floats,
) -> None:
    below = 0.0
    for k in range(levels.size):
        below += amounts[k] * (levels[k] <= low)
    sums[lowest] += below
    for k in range(pending.size):
        sums[entries[k]] += amounts[pending[k]]


def _running_means(sums: Floats, samples: Floats) -> Floats:
    """Return the running sums of each row over its samples, and clear the `sums`."""
    means = sums.cumsum(axis=1) / samples
    sums.fill(0)
    return means
