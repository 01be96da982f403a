"""Tallies what can happen at each report, for users who care about more than the means.

Outcomes that are nearly the same are pooled into one class, which keeps their mean. The worst
outcomes are kept exactly. `take` gives these arrays of [rows, entries], in order:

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

from ..sampling.meter import Meter

STRETCH_WORK = 7  # of finding and filing one
_CLASSES = 32
POOLING = (
    f"outcomes that differ by under 1/{_CLASSES} of a user's largest share and payment can be "
    "counted as their mean"
)


def first_users(rows: Ints) -> Ints:
    """Of each row."""
    users = np.flatnonzero(rows >= 0)
    return users[np.unique(rows[users], return_index=True)[1]]


def one_outcome(means: Floats) -> Floats:
    """As `take`, for users who care about the means alone."""
    no_limit = np.full(means[0].shape, -np.inf)
    return np.array([*means, no_limit, no_limit, np.ones(no_limit.shape), *means])


def two_outcomes(
    market: Market, charge: Charge, users: Ints, bids: Floats, means: Floats
) -> Floats:
    """As `take`, where a user is served in full or not at all, and pays by its own bid alone."""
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
    """Files the stretches that another tally finds."""

    def __init__(
        self, finder: Tally, market: Market, rows: Ints, menus: Floats, meter: Meter
    ) -> None:
        users, self._finder, self._meter = first_users(rows), finder, meter
        self._menus, self._quality = np.nan_to_num(menus), market.quality
        self._lowests = market.preferences.lowests[users]
        count = _CLASSES * market.preferences.has_risk  # a neutral user needs only the means
        largest = np.column_stack([market.largest_shares[users], market.stakes[users]])
        self._scales = count / np.where(largest > 0, largest, 1)
        self._classes = np.full((len(menus), count + 1, 4 * count + 1), -1, dtype=np.int16)
        self._used = np.zeros(len(menus), dtype=np.int64)
        self._changes: Floats = np.zeros(
            (2, len(menus), menus.shape[1] + 1, 5)
        )  # a count, two lines
        self._limits: Floats = np.full((2, *menus.shape), -np.inf)

    def change_representatives(self) -> None:
        self._finder.change_representatives()

    def prepare(self, reports: Floats) -> list[Stretches]:
        return list(self.stretches(reports))

    def add(self, prepared: list[Stretches]) -> None:
        for part in prepared:
            self._meter.count(STRETCH_WORK * part.rows.size)
            state = self._menus, self._scales, self._classes, self._used
            done = _file(*part, 0, *state, self._changes)
            while done < part.rows.size:
                self._changes = np.concatenate([self._changes, np.zeros(self._changes.shape)])
                done = _file(*part, done, *state, self._changes)
            _note_limits(*part, self._menus, self._quality, self._lowests, self._limits)

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        return self._finder.stretches(reports)

    def take(self) -> Any:
        classes = _running_means(self._changes[: self._used.max()], self._menus)
        self._meter.count(classes.size / 2)
        means, by_class = classes[:, 1:].sum(axis=0), classes.reshape(-1, *self._menus.shape)
        found = np.concatenate([means, self._limits, by_class])
        self._changes[:], self._limits[:] = 0, -np.inf
        return found


@kernel()
def _file(
    rows: Ints,
    firsts: Ints,
    ends: Ints,
    lines: Floats,
    start: int,
    menus: Floats,
    scales: Floats,
    classes: Ints,
    used: Ints,
    changes: Floats,
) -> int:
    """From stretch `start` on. It stops at one that needs a new class, if there is no room."""
    most_share, most_payment = classes.shape[1] - 1, classes.shape[2] // 2
    for k in range(start, rows.size):
        row, first, end = rows[k], firsts[k], ends[k]
        share = lines[k, 0, 0]
        if lines[k, 0, 1] != 0:
            share += lines[k, 0, 1] * menus[row, (first + end) // 2]
        by_share = int(min(max(np.ceil(share * scales[row, 0] - 1e-9), 0), most_share))
        # What follows the report is the same in every draw, so the rest tells outcomes apart.
        by_payment = min(max(np.rint(lines[k, 1, 0] * scales[row, 1]), -most_payment), most_payment)
        place = int(by_payment) + most_payment
        if classes[row, by_share, place] < 0:
            if used[row] == len(changes):
                return k
            classes[row, by_share, place] = used[row]
            used[row] += 1
        own = classes[row, by_share, place]
        changes[own, row, first, 0] += 1
        changes[own, row, end, 0] -= 1
        for column in range(4):
            changes[own, row, first, 1 + column] += lines[k, column // 2, column % 2]
            changes[own, row, end, 1 + column] -= lines[k, column // 2, column % 2]
    return rows.size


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
    """Works inward from both ends of each stretch, for as long as it is worse than any before."""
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
    """[classes, chance or share or payment, rows, entries]"""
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
