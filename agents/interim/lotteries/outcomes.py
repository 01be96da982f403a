"""Tallies what can happen at each report, for users who care about more than the means.

Outcomes that are nearly the same are pooled into one class, which keeps their mean and their
range. The worst outcomes are kept exactly. `take` gives these arrays of [rows, entries], in order:

    the mean share and the mean payment;
    the highest payment, and the lowest type that every outcome leaves enough;
    for each class, its chance, and that times its share and its payment.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cachebid.mechanism import Charge, Market
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Stretches, Tally
from cachebid.mechanism.compiling import kernel

POOLING = "a utility of your own does not bend both ways between outcomes that are nearly the same"

# A class is one of so many parts of a user's largest share and of its stake. The finest of these
# is taken that gives few enough classes in the first draws.
_RESOLUTIONS = 32 * 2 ** np.arange(0, 9, 0.5)
_FEW_CLASSES, _DRAWS_A_CLASS = 64, 4
_SLOTS = 1024  # in a row's hash table. Once half are used, new outcomes join the last class
_KEY_BITS = 21  # for each of a key's three parts
_INTERCEPT, _SLOPE, _AMOUNT = range(3)


def one_outcome(means: Floats) -> Floats:
    """Return what `take` would, for users who care about the means alone."""
    no_limit = np.full(means[0].shape, -np.inf)
    return np.array([*means, no_limit, no_limit, np.ones(no_limit.shape), *means])


def two_outcomes(
    market: Market, charge: Charge, users: Ints, bids: Floats, means: Floats
) -> Floats:
    """Return what `take` would, if a user is served in full or not at all, and pays by its bid."""
    served, lowest = means[0], market.preferences.lowests[users, None]
    unserved = np.maximum(1 - served, 0)
    losing = market.quality * bids * charge.all_pay
    winning = market.quality * bids * (charge.all_pay + charge.bid)
    least_types = np.where(served > 0, (winning + lowest) / market.quality, -np.inf)
    least_types[(unserved > 0) & (-losing < lowest)] = np.inf
    limits = np.where(served > 0, winning, losing), least_types
    classes = unserved, 0 * served, unserved * losing, served, served, served * winning
    return np.array([*means, *limits, *classes])


class OutcomeTally(Tally):
    """Files the stretches that the `finder` finds. One of the `users` stands for each menu."""

    def __init__(self, finder: Tally, market: Market, users: Ints, menus: Floats) -> None:
        self._finder, self._menus, self._quality = finder, np.nan_to_num(menus), market.quality
        self._lowests = market.preferences.lowests[users]
        largest = np.column_stack([market.largest_shares[users], market.stakes[users]])
        # A neutral user needs only the means, so all its outcomes fall into one class.
        self._units = np.where((largest > 0) & market.preferences.has_risk, largest, np.inf)
        self._scales: Floats | None = None
        slots = _SLOTS if market.preferences.has_risk else 4
        self._table = np.full((len(menus), slots, 2), -1)  # a key, and the number of its class
        self._used = np.zeros(len(menus), dtype=np.int64)
        # By class and row. The changes by entry are in a count, and in two lines.
        self._changes: Floats = np.zeros((2, len(menus), menus.shape[1] + 1, 5))
        self._extremes: Floats = np.full((2, len(menus), 2, 3, 2), -np.inf)
        self._limits: Floats = np.full((2, *menus.shape), -np.inf)

    def change_representatives(self) -> None:
        self._finder.change_representatives()

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        return self._finder.stretches(reports)

    def prepare(self, reports: Floats) -> tuple[int, list[Stretches]]:
        return len(reports), list(self.stretches(reports))

    def add(self, prepared: tuple[int, list[Stretches]]) -> None:
        draws, parts = prepared
        if self._scales is None:
            self._scales = self._finest_scales(draws, parts)
        for part in parts:
            classes = _classes(part.rows, self._keys(part, self._scales), self._table, self._used)
            while self._used.max() > len(self._changes):
                self._changes = np.concatenate([self._changes, np.zeros(self._changes.shape)])
                self._extremes = np.concatenate([self._extremes, self._extremes - np.inf])
            _file(*part, classes, self._menus, self._changes, self._extremes)
            _note_limits(*part, self._menus, self._quality, self._lowests, self._limits)

    def take(self) -> Any:
        classes = _running_means(self._changes[: self._used.max()], self._menus)
        means, by_class = classes[:, 1:].sum(axis=0), classes.reshape(-1, *self._menus.shape)
        found = np.concatenate([means, self._limits, by_class])
        self._changes[:], self._limits[:] = 0, -np.inf
        return found

    def ranges(self) -> Floats:
        """Return [lowest or highest, share or payment, classes, rows, entries], over all draws."""
        seen = self._extremes[: self._used.max()]
        # [sign, intercept or slope or amount, share or payment, classes, rows, 1]
        extremes = np.nan_to_num(seen, neginf=0).transpose(4, 3, 2, 0, 1)[..., None]
        slopes = np.where(self._menus >= 0, extremes[:, _SLOPE], -extremes[::-1, _SLOPE])
        on_a_line = extremes[:, _INTERCEPT] + slopes * self._menus
        highest, lowest_negated = np.minimum(on_a_line, extremes[:, _AMOUNT])
        return np.array([-lowest_negated, highest])

    def _keys(self, part: Stretches, scales: Floats) -> Ints:
        return _keys(*part, self._menus, scales, _KEY_BITS)

    def _finest_scales(self, draws: int, parts: list[Stretches]) -> Floats:
        """Return [rows, 2]: the classes in one unit of share, and in one of money."""
        first = Stretches(*map(np.concatenate, zip(*parts, strict=True)))
        scales, most = _RESOLUTIONS[0] / self._units, min(_FEW_CLASSES, draws // _DRAWS_A_CLASS)
        for resolution in _RESOLUTIONS[1:] if scales.any() else ():
            finer, counts = resolution / self._units, np.zeros_like(self._used)
            _classes(first.rows, self._keys(first, finer), np.full_like(self._table, -1), counts)
            if (counts > most).all():
                break
            scales[counts <= most] = finer[counts <= most]
        return scales


@kernel()
def _keys(
    rows: Ints, firsts: Ints, ends: Ints, lines: Floats, menus: Floats, scales: Floats, bits: int
) -> Ints:
    """Pack each stretch's share and its line of payment, all rounded, into one number."""
    keys, half = np.zeros(rows.size, np.int64), 1 << bits - 1
    for k, row in enumerate(rows):
        share = lines[k, 0, 0] + lines[k, 0, 1] * menus[row, (firsts[k] + ends[k]) // 2]
        fixed, at_the_top = lines[k, 1, 0], lines[k, 1, 1] * menus[row, -1]
        for place in (share * scales[row, 0], fixed * scales[row, 1], at_the_top * scales[row, 1]):
            keys[k] = keys[k] << bits | int(min(max(np.ceil(place - 1e-6), -half), half - 1)) + half
    return keys


@kernel()
def _classes(rows: Ints, keys: Ints, table: Ints, used: Ints) -> Ints:
    """Look up the class of each key in its row's hash table, and give new keys new classes."""
    classes, slots = np.empty(rows.size, np.int64), table.shape[1]
    for k, row in enumerate(rows):
        slot = keys[k] % 1_000_003 % slots
        while table[row, slot, 0] != keys[k] and table[row, slot, 0] >= 0:
            slot = (slot + 1) % slots
        if table[row, slot, 0] < 0 and 2 * used[row] < slots:
            table[row, slot, 0], table[row, slot, 1] = keys[k], used[row]
            used[row] += 1
        classes[k] = table[row, slot, 1] if table[row, slot, 0] >= 0 else used[row] - 1
    return classes


@kernel()
def _file(
    rows: Ints,
    firsts: Ints,
    ends: Ints,
    lines: Floats,
    classes: Ints,
    menus: Floats,
    changes: Floats,
    extremes: Floats,
) -> None:
    """Add each stretch to its class. `extremes` keeps the most of each number and its negation."""
    for k, row in enumerate(rows):
        first, end, pool = firsts[k], ends[k], classes[k]
        changes[pool, row, first, 0] += 1
        changes[pool, row, end, 0] -= 1
        for curve in range(2):
            intercept, slope = lines[k, curve, 0], lines[k, curve, 1]
            for term in range(2):
                changes[pool, row, first, 1 + 2 * curve + term] += lines[k, curve, term]
                changes[pool, row, end, 1 + 2 * curve + term] -= lines[k, curve, term]
            at_first, at_last = slope * menus[row, first], slope * menus[row, end - 1]
            for side, sign in enumerate((1, -1)):
                amount = sign * intercept + max(sign * at_first, sign * at_last)
                for term, number in enumerate((sign * intercept, sign * slope, amount)):
                    if number > extremes[pool, row, curve, term, side]:
                        extremes[pool, row, curve, term, side] = number


@kernel(error_model="numpy")
def _note_limits(
    rows: Ints,
    firsts: Ints,
    ends: Ints,
    lines: Floats,
    menus: Floats,
    quality: float,
    lowests: Floats,
    limits: Floats,
) -> None:
    """Work inward from both ends of each stretch, for as long as it is worse than any before."""
    for k in range(rows.size):
        row = rows[k]
        for direction in (1, -1):
            entry = firsts[k] if direction > 0 else ends[k] - 1
            while firsts[k] <= entry < ends[k]:
                share = lines[k, 0, 0] + lines[k, 0, 1] * menus[row, entry]
                payment = lines[k, 1, 0] + lines[k, 1, 1] * menus[row, entry]
                needed = payment + lowests[row]
                least_type = np.inf if needed > 0 else -np.inf
                least_type = needed / (quality * share) if share > 0 else least_type
                if payment <= limits[0, row, entry] and least_type <= limits[1, row, entry]:
                    break
                limits[0, row, entry] = max(limits[0, row, entry], payment)
                limits[1, row, entry] = max(limits[1, row, entry], least_type)
                entry += direction


@kernel()
def _running_means(changes: Floats, menus: Floats) -> Floats:
    """Add up the changes, as [classes, chance or share or payment, rows, entries]."""
    means, totals = np.zeros((len(changes), 3, *menus.shape)), np.empty(5)
    for row in range(len(menus)):
        draws = changes[:, row, 0, 0].sum()
        for own in range(len(changes)):
            totals[:] = 0
            for entry, report in enumerate(menus[row]):
                for column in range(5):
                    totals[column] += changes[own, row, entry, column]
                if totals[0] == 0:
                    totals[:] = 0  # of dust
                    continue
                means[own, 0, row, entry] = totals[0] / draws
                means[own, 1, row, entry] = (totals[1] + totals[2] * report) / draws
                means[own, 2, row, entry] = (totals[3] + totals[4] * report) / draws
    return means
