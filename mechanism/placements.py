"""What a group of stations can hold together, and which of those placements is worth most.

A placement is written as a part of an allocation: how much of each copy is held, and how much of
each shared content is then served. Its worth is linear in both.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints
from .programs import Program

MOST_LISTED = 4096
ROOM_FOR_ROUNDING = 1 + 1e-12  # so that ten sizes of 0.1 fit into 1
_ROWS_SOLVED, _GENERATIONS = 5, 3
_DIGITS = 7  # that a solver's answer is good for


@dataclass(frozen=True, eq=False)
class Knapsack:
    """One station that is best filled in order of worth per unit of size."""

    columns: Ints  # of the allocation
    sizes: Floats
    capacity: float


@dataclass(frozen=True, eq=False)
class Placements:
    """Stations that overlap, or one that holds whole contents of unequal sizes."""

    columns: Ints  # of the allocation: the copies, and then the shared contents
    sizes: sparse.csr_array  # [stations, copies]
    capacities: Floats
    serving: sparse.csr_array  # [shared contents, copies]: 1 where the copy serves it
    is_whole: bool
    _solved: dict[tuple[str, bytes], Floats] = field(default_factory=dict, init=False, repr=False)

    def completed(self, copies: Floats) -> Floats:
        """Return these rows of copies, each followed by what it serves of the shared contents."""
        return np.hstack([copies, np.minimum((self.serving @ copies.T).T, 1)])

    @cached_property
    def listed(self) -> Floats | None:
        """Every placement, from the fewest copies to the most; or None if they are not few."""
        if not self.is_whole:
            return None
        held: list[tuple[int, ...]] = [()]
        loads = np.zeros((1, self.capacities.size))
        by_copy = self.sizes.tocsc()
        for copy, (station, size) in enumerate(zip(by_copy.indices, by_copy.data, strict=True)):
            has_room = loads[:, station] + size <= ROOM_FOR_ROUNDING * self.capacities[station]
            if len(held) + has_room.sum() > MOST_LISTED:
                return None
            held += [(*held[row], copy) for row in np.flatnonzero(has_room)]
            loads = np.vstack([loads, loads[has_room] + size * np.eye(1, loads.shape[1], station)])
        copies = np.zeros((len(held), by_copy.shape[1]))
        for row, own in enumerate(sorted(held, key=lambda own: (len(own), own))):
            copies[row, list(own)] = 1
        return self.completed(copies)

    def solved(self, worths: Floats) -> Floats:
        """Return the best placement for each row of `worths`, to within 0.2% of its worth."""
        return self._kept("best", worths, lambda: self._placements(worths, is_relaxed=False))

    def _placements(self, worths: Floats, is_relaxed: bool) -> Floats:
        """Solve the program. Relaxed, it is tens of times as fast, and its answer is only good."""
        copies = self._program.solve(worths, is_relaxed)
        copies = (copies > 1 - 1e-5) * 1.0 if self.is_whole else copies.round(_DIGITS)
        loads = (self.sizes @ copies.T).T / self.capacities
        # The solver's tolerance may leave a station a little too full.
        excess = np.where(loads > ROOM_FOR_ROUNDING, loads, 1)[:, self._stations]
        if not self.is_whole:
            return self.completed(copies / excess)
        return self.completed(self._filled(copies * (excess == 1), worths))

    def _filled(self, copies: Floats, worths: Floats) -> Floats:
        """Add whole copies while any fits and gains, by the most gain for their size."""
        sizes, rows = self.sizes.sum(axis=0), np.arange(len(copies))
        own, shared = np.hsplit(worths, [sizes.size])
        while True:
            room = ROOM_FOR_ROUNDING * self.capacities - (self.sizes @ copies.T).T
            gains = own + (shared * ((self.serving @ copies.T).T == 0)) @ self.serving
            gains *= (copies == 0) & (sizes <= room[:, self._stations])
            best = (gains / sizes).argmax(axis=1)
            if not (does_gain := gains[rows, best] > 0).any():
                return copies
            copies[rows[does_gain], best[does_gain]] = 1

    @cached_property
    def _stations(self) -> Ints:
        """Of each copy."""
        return self.sizes.tocsc().indices

    @cached_property
    def _program(self) -> Program:
        loads = sparse.csr_array(sparse.diags_array(1 / self.capacities) @ self.sizes)
        return Program(loads, self.serving, self.is_whole)

    def _kept(self, what: str, worths: Floats, find: Callable[[], Floats]) -> Floats:
        """Return what was found for these worths before, since several rules may ask the same."""
        key = what, hashlib.sha256(worths.astype(np.float32).tobytes()).digest()
        if key not in self._solved:
            self._solved[key] = find()
        return self._solved[key]

    def pool(self, worths: Floats, solved: int, size: int) -> Floats:
        """Return at most `size` placements that serve these rows of `worths` well.

        It solves the mean row, and roughly some points on the way from there to the first few.
        Then, several times over, it mixes the stations of two placements at random, and keeps
        those that are best for the most rows.
        """
        return self._kept("pool", worths, lambda: self._bred(worths, solved, size))

    def _bred(self, worths: Floats, solved: int, size: int) -> Floats:
        # The best for one draw suits the others badly, so a placement nearer the mean does better.
        mean, steps = worths.mean(axis=0, keepdims=True), np.arange(1, solved + 1) / solved
        toward = mean + steps[:, None] * (worths[:solved] - mean)
        pool = np.vstack([self.solved(mean), self._placements(toward, is_relaxed=True)])
        pool, rng = np.unique(pool, axis=0), np.random.default_rng(0)
        stations = self._stations
        for _ in range(_GENERATIONS if self.capacities.size > 1 else 0):
            first, second = pool[rng.integers(len(pool), size=(2, len(worths))), : stations.size]
            from_first = rng.random((len(worths), self.capacities.size)) < 0.5
            mixed = self.completed(np.where(from_first[:, stations], first, second))
            found = np.unique(np.vstack([pool, mixed]), axis=0)
            blocks = np.array_split(worths, 1 + len(worths) // 512)
            wins = np.bincount(np.concatenate([(own @ found.T).argmax(axis=1) for own in blocks]))
            pool = found[np.argsort(-wins, kind="stable")[: min(size, np.count_nonzero(wins))]]
        return pool

    def best_for(self, worths: Floats) -> Floats:
        """Return a placement for each row of `worths`, such as those of a range of prices.

        Where they cannot be listed, only a single row is solved in earnest. Of several, a few and
        then the most valuable are solved roughly, and each takes the best of those answers.
        """
        worths = np.maximum(worths, -2 * worths.clip(0).sum(axis=1, keepdims=True))  # no −∞
        if (found := self.listed) is None:
            found = self.solved(worths) if len(worths) == 1 else self._for_some_rows(worths)
            found = np.vstack([np.zeros(self.columns.size), found])
        totals = worths @ found.T
        is_best = totals * ROOM_FOR_ROUNDING >= totals.max(axis=1, keepdims=True)
        return found[is_best.argmax(axis=1)]

    def _for_some_rows(self, worths: Floats) -> Floats:
        rows = np.unique(np.linspace(0, len(worths) - 1, _ROWS_SOLVED).astype(int)).tolist()
        found = self._placements(worths[rows], is_relaxed=True)
        while (top := int((worths @ found.T).max(axis=1).argmax())) not in rows:
            rows.append(top)
            found = np.vstack([found, self._placements(worths[[top]], is_relaxed=True)])
        return found


def whole_knapsack(columns: Ints, size: float, capacity: float) -> Knapsack:
    """Return a station for whole contents of one size, which it then never has to split."""
    return Knapsack(columns, np.ones(columns.size), math.floor(ROOM_FOR_ROUNDING * capacity / size))
