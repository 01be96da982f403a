"""The black-box way by bisection: a few auctions for each draw, however long the menu.

Against given reports of the others, a user's share and payment are mostly straight lines in its
own report, with a few steps between. A stretch of the menu is taken as straight if its ends have
the same share and payment (or payment per unit of report), or if its middle lies on the line.
Every draw also clears one random entry, and the shortcut is given up if that disagrees.

The first cut is where plain bids would have their step. A wrong guess only costs two auctions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism import Mechanism, PayAsBid
from cachebid.mechanism.arrays import Flags, Floats, Ints, by_user
from cachebid.mechanism.base import Stretches
from cachebid.mechanism.compiling import kernel

from ...sampling.draws import Streams, blocks
from .black_box import BlackBoxTally, Searches

# The columns of a stretch: which search it belongs to, and its first and last entry.
_SEARCH, _LOW, _HIGH = range(3)
# The first questions of a search: staying out, a random entry, and then the cuts in order.
_ABSENT, _WITNESS, _FIRST_CUT = range(3)
_DIGITS = 12  # sums of slopes leave dust, which would pass for steps in the share


class BisectionFailed(Exception):
    """Some report's outcome was not on the line between its neighbours'."""


@dataclass
class Bisections:
    """Records how bisection has fared on one mechanism, across all its tallies."""

    are_sound: bool = True
    auctions_each: float = 12  # a guess, until some have been made


class BisectingTally(BlackBoxTally):
    """`precision` is the error, in money, that a straight line may hide. Entry 0 is staying out."""

    def __init__(
        self,
        mechanism: Mechanism,
        rows: Ints,
        menus: Floats,
        streams: Streams,
        precision: float,
        record: Bisections,
    ) -> None:
        super().__init__(mechanism, rows, menus, streams)
        self._last = (menus[:, 1:] == menus[:, -1:]).argmax(axis=1) + 1  # the rest is padding
        self._values = mechanism.market.quality * np.abs(menus[:, 1:]).max(axis=1)
        self._precision, self._record = precision, record
        self._searches, self._missed = 0, 0.0
        self._plain = PayAsBid(mechanism.market) if mechanism.market.has_unit_shares else None

    def prepare(self, reports: Floats) -> tuple[int, Floats]:
        count, size = self._menus.shape
        changes = np.zeros((count, size + 1, 2, 2))  # in intercept and slope, by entry
        for part in self.stretches(reports):
            _add_up(*part, changes)
        return len(reports), _curves(changes, self._menus)

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        columns, count, guesses = by_user(reports), len(self._menus), self._guesses(reports)
        for block in blocks(range(len(reports)), 16 * count):
            rows, draws = np.divmod(np.arange(count * len(block)), len(block))
            batch = Searches(columns, draws + block.start, rows, self._streams.luck())
            yield from self._search(batch, guesses)
        self._record.auctions_each = self.auctions / self._searches

    def take(self) -> tuple[Floats, Floats]:
        shares, payments = super().take()
        dust = 10.0**-_DIGITS * np.abs(payments).max()
        return shares.round(_DIGITS), np.where(np.abs(payments) > dust, payments, 0)

    def _guesses(self, reports: Floats) -> Floats:
        """[rows, draws]: the report at which pay-as-bid has its step, if it has just one."""
        if self._plain is None:
            return np.empty((0, len(reports)))
        return by_user(self._plain.critical_reports(reports))[self._leaders]

    def _search(self, batch: Searches, guesses: Floats) -> Iterator[Stretches]:
        menus, rows = self._menus, batch.rows
        luck = self._rng.random(rows.size)
        entries, searches, reports = _opening(menus, self._last, rows, batch.draws, guesses, luck)
        answers = self._ask(batch, searches, reports).reshape(len(entries), -1, 2)
        # Staying out, and the last entry with its padding, lie between no two cuts.
        absent, last = entries[_ABSENT], entries[-1]
        yield Stretches.level(rows, absent, absent + 1, *answers[_ABSENT].T)
        yield Stretches.level(rows, last, np.full(last.size, menus.shape[1]), *answers[-1].T)
        stretches, ends = _first_stretches(entries, answers)
        witnesses, witnessed = entries[_WITNESS], answers[_WITNESS]
        fixed = (menus, rows, self._values, witnesses, witnessed, self._precision)
        straight = np.zeros(len(stretches), dtype=bool)
        self._searches += rows.size
        while True:
            stretches, ends, missed, closed = _close_straight(stretches, ends, straight, *fixed)
            self._missed += missed
            if self._missed > self._precision * (100 + self._searches / 10):
                self._record.are_sound = False
                raise BisectionFailed
            yield Stretches(*closed)
            if not len(stretches):
                return
            searches = stretches[:, _SEARCH].copy()
            middles = (stretches[:, _LOW] + stretches[:, _HIGH]) // 2
            found = self._ask(batch, searches, menus[rows[searches], middles])
            stretches, ends, straight = _halve(
                stretches, ends, found, menus, rows, self._values, self._precision
            )


@kernel()
def _opening(
    menus: Floats, last: Ints, rows: Ints, draws: Ints, guesses: Floats, luck: Floats
) -> tuple[Ints, Ints, Floats]:
    """The first entries to ask about [questions, searches], and their searches and reports."""
    count = _FIRST_CUT + (4 if len(guesses) else 2)
    entries = np.zeros((count, rows.size), np.int64)
    for search, row in enumerate(rows):
        entries[_WITNESS, search] = 1 + int(luck[search] * last[row])
        entries[_FIRST_CUT, search], entries[-1, search] = 1, last[row]
        if len(guesses):
            guess, below, remaining = guesses[row, draws[search]], 0, last[row]
            while remaining > 1:  # a binary search with no branch to mispredict
                half = remaining >> 1
                below += half * (menus[row, np.uint64(below + half)] < guess)
                remaining -= half
            entries[-3, search], entries[-2, search] = max(below, 1), below + 1
    searches, reports = np.empty(entries.size, np.int64), np.empty(entries.size)
    for question in range(count):
        for search, row in enumerate(rows):
            place = question * rows.size + search
            searches[place], reports[place] = search, menus[row, entries[question, search]]
    return entries, searches, reports


@kernel()
def _first_stretches(entries: Ints, answers: Floats) -> tuple[Ints, Floats]:
    """Those between the cuts."""
    count = (len(entries) - _FIRST_CUT - 1) * entries.shape[1]
    stretches, ends, k = np.empty((count, 3), np.int64), np.empty((count, 2, 2)), 0
    for search in range(entries.shape[1]):
        for cut in range(_FIRST_CUT, len(entries) - 1):
            stretches[k, _SEARCH] = search
            for end in range(2):
                stretches[k, _LOW + end] = entries[cut + end, search]
                for curve in range(2):
                    ends[k, end, curve] = answers[cut + end, search, curve]
            k += 1
    return stretches, ends


@kernel()
def _add_up(rows: Ints, firsts: Ints, ends: Ints, lines: Floats, changes: Floats) -> None:
    by_entry, by_stretch = changes.reshape(-1, 4), lines.reshape(-1, 4)
    for k in range(rows.size):
        start = rows[k] * changes.shape[1]
        first, end = np.uint64(start + firsts[k]), np.uint64(start + ends[k])
        for part in range(4):
            by_entry[first, part] += by_stretch[k, part]
            by_entry[end, part] -= by_stretch[k, part]


@kernel()
def _curves(lines: Floats, menus: Floats) -> Floats:
    """[share or payment, rows, entries], from the changes in their lines."""
    curves = np.empty((2, len(menus), menus.shape[1]))
    for row in range(len(menus)):
        for curve in range(2):
            intercept = slope = 0.0
            for entry in range(menus.shape[1]):
                intercept += lines[row, entry, curve, 0]
                slope += lines[row, entry, curve, 1]
                curves[curve, row, entry] = intercept + (slope * menus[row, entry] if entry else 0)
    return curves


@kernel(error_model="numpy")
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
) -> tuple[Ints, Floats, float, tuple[Ints, Ints, Ints, Floats]]:
    """The stretches that are still open, what the witnesses missed, and the straight `Stretches`.

    `ends` is [stretches, low or high end, share or payment].
    """
    kept, missed, count = 0, 0.0, 0
    places, lines = np.empty((3, len(stretches)), np.int64), np.empty((len(stretches), 2, 2))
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
            lines[count, curve, 0], lines[count, curve, 1] = intercept, slope
            if low <= witness < high:
                error = abs(intercept + slope * menus[row, witness] - witnessed[search, curve])
                miss += error * (values[row] if curve == 0 else 1.0)
        if miss > 2 * precision:  # a curve's middle may lie on the line by rare chance
            missed += miss if straight[k] and not level else np.inf
        places[0, count], places[1, count], places[2, count] = row, low, high
        count += high > low
    closed = places[0, :count], places[1, :count], places[2, :count], lines[:count]
    return stretches[:kept], ends[:kept], missed, closed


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
