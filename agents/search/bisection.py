"""The black-box way by bisection: a few auctions for each draw, however long the menu.

Against given reports of the others, a user's share and payment are mostly straight lines in its
own report, with a few steps between. A stretch of the menu is taken as straight if its ends have
the same share and payment (or payment per unit of report), or if its middle lies on the line.
Every draw also clears one random entry, and the shortcut is given up if that disagrees.

The first cut is where plain bids would have their step. A wrong guess only costs two auctions.
"""

import numpy as np

from cachebid.mechanism import Mechanism, PayAsBid
from cachebid.mechanism.arrays import Flags, Floats, Ints, by_user
from cachebid.mechanism.compiling import kernel

from ..sampling.draws import Streams, blocks
from ..sampling.meter import Meter
from .black_box import BlackBoxTally, Searches

# The columns of a stretch: which search it belongs to, and its first and last entry.
_SEARCH, _LOW, _HIGH = range(3)
_DIGITS = 12  # sums of slopes leave dust, which would pass for steps in the share


class BisectionFailed(Exception):
    """Some report's outcome was not on the line between its neighbours'."""


class BisectingTally(BlackBoxTally):
    """`precision` is the error, in money, that a straight line may hide. Entry 0 is staying out."""

    def __init__(
        self,
        mechanism: Mechanism,
        rows: Ints,
        menus: Floats,
        meter: Meter,
        streams: Streams,
        precision: float,
    ) -> None:
        super().__init__(mechanism, rows, menus, meter, streams)
        self._last = (menus[:, 1:] == menus[:, -1:]).argmax(axis=1) + 1  # the rest is padding
        self._values = mechanism.market.quality * np.abs(menus[:, 1:]).max(axis=1)
        self._precision = precision
        self._searches, self._missed = 0, 0.0
        self._plain = PayAsBid(mechanism.market) if mechanism.market.holds_one_content else None

    def prepare(self, reports: Floats) -> tuple[int, Floats]:
        columns, (count, size) = by_user(reports), self._menus.shape
        lines = np.zeros((count, size + 1, 2, 2))  # changes in intercept and slope, by entry
        guesses = self._guesses(reports)
        for block in blocks(range(len(reports)), 16 * count):
            draws, rows = np.tile(block, count), np.arange(count).repeat(len(block))
            batch = Searches(columns, draws, rows, self._streams.luck())
            self._search(batch, guesses[:, rows, draws], lines)
        intercepts, slopes = lines[:, :-1].cumsum(axis=1).transpose(3, 2, 0, 1)
        return len(reports), intercepts + slopes * np.nan_to_num(self._menus)

    def take(self) -> tuple[Floats, Floats]:
        shares, payments = super().take()
        dust = 10.0**-_DIGITS * np.abs(payments).max()
        return shares.round(_DIGITS), np.where(np.abs(payments) > dust, payments, 0)

    def _guesses(self, reports: Floats) -> Ints:
        """[cuts, rows, draws]: the entries on both sides of the step under pay-as-bid."""
        if self._plain is None:
            return np.empty((0, len(self._menus), len(reports)), np.int64)
        critical = by_user(self._plain.critical_reports(reports))[self._members[self._firsts]]
        above = _entries_reaching(self._menus, self._last, critical)
        return np.array([np.maximum(above - 1, 1), above])

    def _search(self, batch: Searches, guesses: Ints, lines: Floats) -> None:
        rows, everyone = batch.rows, np.arange(batch.rows.size)
        menus, last, first = self._menus, self._last[rows], np.ones_like(rows)
        witnesses, cuts = self._rng.integers(first, last + 1), np.vstack([first, guesses, last])
        opening = menus[rows, np.vstack([0 * first, witnesses, cuts])]
        answers = self._ask(batch, np.tile(everyone, len(opening)), opening.ravel())
        absent, witnessed, *at_cuts = answers.reshape(len(opening), -1, 2)
        _add_ends(lines, rows, last, absent, at_cuts[-1])

        owners = np.tile(everyone, len(cuts) - 1)
        stretches = np.column_stack([owners, cuts[:-1].ravel(), cuts[1:].ravel()])
        ends = np.stack([np.concatenate(at_cuts[:-1]), np.concatenate(at_cuts[1:])], axis=1)
        fixed = (menus, rows, self._values, witnesses, witnessed, self._precision, lines)
        straight = np.zeros(len(stretches), dtype=bool)
        self._searches += rows.size
        while len(stretches):
            stretches, ends, missed = _close_straight(stretches, ends, straight, *fixed)
            self._missed += missed
            if self._missed > self._precision * (100 + self._searches / 10):
                raise BisectionFailed
            searches, middles = stretches[:, _SEARCH], stretches[:, _LOW:].sum(axis=1) // 2
            found = self._ask(batch, searches, menus[rows[searches], middles])
            stretches, ends, straight = _halve(
                stretches, ends, found, menus, rows, self._values, self._precision
            )


@kernel()
def _entries_reaching(menus: Floats, last: Ints, reports: Floats) -> Ints:
    """[rows, draws]: the first entry at or above each report, or else the last."""
    entries = np.empty(reports.shape, np.int64)
    for row in range(len(menus)):
        for draw in range(reports.shape[1]):
            entries[row, draw] = 1 + np.searchsorted(menus[row, 1 : last[row]], reports[row, draw])
    return entries


@kernel()
def _add_ends(lines: Floats, rows: Ints, last: Ints, absent: Floats, highest: Floats) -> None:
    for search in range(rows.size):
        for curve in range(2):
            lines[rows[search], 0, curve, 0] += absent[search, curve]
            lines[rows[search], 1, curve, 0] -= absent[search, curve]
            lines[rows[search], last[search], curve, 0] += highest[search, curve]


@kernel()
def _close_straight(
    stretches: Ints,
    ends: Floats,
    straight: Flags,
    menus: Floats,
    rows: Ints,
    values: Floats,
    witnesses: Ints,
    witnessed: Floats,
    precision: float,
    lines: Floats,
) -> tuple[Ints, Floats, float]:
    """Adds the straight stretches to `lines`. Returns the others, and what the witnesses missed.

    `ends` is [stretches, low or high end, share or payment].
    """
    kept, missed = 0, 0.0
    for k in range(len(stretches)):
        search, low, high = stretches[k, _SEARCH], stretches[k, _LOW], stretches[k, _HIGH]
        row = rows[search]
        start, stop = menus[row, low], menus[row, high]
        first_paid, last_paid = ends[k, 0, 1], ends[k, 1, 1]
        in_proportion = abs(first_paid * stop - last_paid * start) <= 1e-13 * abs(last_paid * start)
        level = ends[k, 0, 0] == ends[k, 1, 0] and (
            first_paid == last_paid or (in_proportion and start != 0)
        )
        is_single = high - low <= 1 or start == stop
        if not (level or straight[k] or is_single):
            for column in range(3):
                stretches[kept, column] = stretches[k, column]
            for curve in range(2):
                ends[kept, 0, curve], ends[kept, 1, curve] = ends[k, 0, curve], ends[k, 1, curve]
            kept += 1
            continue
        miss, witness = 0.0, witnesses[search]
        for curve in range(2):
            slope = 0.0 if is_single else (ends[k, 1, curve] - ends[k, 0, curve]) / (stop - start)
            intercept = ends[k, 0, curve] - slope * start
            lines[row, low, curve, 0] += intercept
            lines[row, low, curve, 1] += slope
            lines[row, high, curve, 0] -= intercept
            lines[row, high, curve, 1] -= slope
            if low <= witness < high:
                error = abs(intercept + slope * menus[row, witness] - witnessed[search, curve])
                miss += error * (values[row] if curve == 0 else 1.0)
        if miss > 2 * precision:  # a curve's middle may lie on the line by rare chance
            missed += miss if straight[k] and not level else np.inf
    return stretches[:kept], ends[:kept], missed


@kernel()
def _halve(
    stretches: Ints,
    ends: Floats,
    found: Floats,
    menus: Floats,
    rows: Ints,
    values: Floats,
    precision: float,
) -> tuple[Ints, Floats, Flags]:
    """Both halves of each stretch, given the outcome at its middle, and which are straight."""
    count = 2 * len(stretches)
    halves, new_ends = np.empty((count, 3), np.int64), np.empty((count, 2, 2))
    straight = np.empty(count, np.bool_)
    for k in range(len(stretches)):
        search, low, high = stretches[k, _SEARCH], stretches[k, _LOW], stretches[k, _HIGH]
        row, middle, left, right = rows[search], (low + high) // 2, 2 * k, 2 * k + 1
        along = (menus[row, middle] - menus[row, low]) / (menus[row, high] - menus[row, low])
        bend = 0.0
        for curve in range(2):
            first, last = ends[k, 0, curve], ends[k, 1, curve]
            off_line = abs(first + along * (last - first) - found[k, curve])
            bend += off_line * (values[row] if curve == 0 else 1.0)
            new_ends[left, 0, curve], new_ends[left, 1, curve] = first, found[k, curve]
            new_ends[right, 0, curve], new_ends[right, 1, curve] = found[k, curve], last
        straight[left] = straight[right] = bend <= 4 * along * (1 - along) * precision and (
            0.02 < along < 0.98
        )
        halves[left, _SEARCH], halves[left, _LOW], halves[left, _HIGH] = search, low, middle
        halves[right, _SEARCH], halves[right, _LOW], halves[right, _HIGH] = search, middle, high
    return halves, new_ends, straight
