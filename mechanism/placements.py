"""What a group of stations can hold together, and which of those placements is worth most.

A placement is written as a part of an allocation: how much of each copy is held, and how much of
each shared content is then served. Its worth is linear in both.
"""

import hashlib
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints

MOST_LISTED = 4096
ROOM_FOR_ROUNDING = 1 + 1e-12  # so that ten sizes of 0.1 fit into 1
_MOST_NODES = 1000  # of one search; a limit on time would make results depend on the machine
_TIE = 1e-6  # of the largest worth: what each copy is charged, so that no useless one is held
_ROWS_SOLVED, _GENERATIONS, _MOST_THREADS = 5, 3, 4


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
    _solved: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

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
        """Return the best placement for each row of `worths`."""

        def solve() -> Floats:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
                return self.completed(np.array(list(threads.map(self._best, worths))))

        return self._kept(worths, solve)

    def _kept(self, worths: Floats, find: Callable[[], Floats]) -> Floats:
        """Return what was found for these worths before, since several rules may ask the same."""
        key = hashlib.sha256(worths.astype(np.float32).tobytes()).digest()
        if key not in self._solved:
            self._solved[key] = find()
        return self._solved[key]

    def pool(self, worths: Floats, solved: int, size: int) -> Floats:
        """Return at most `size` placements that serve these rows of `worths` well.

        It solves the mean row and the first few. Then, several times over, it mixes the stations
        of two placements at random, and keeps those that are best for the most rows.
        """
        return self._kept(worths, lambda: self._bred(worths, solved, size))

    def _bred(self, worths: Floats, solved: int, size: int) -> Floats:
        pool = self.solved(np.vstack([worths.mean(axis=0), worths[1:solved]]))
        pool, rng = np.unique(pool, axis=0), np.random.default_rng(0)
        stations = self.sizes.tocsc().indices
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

        Where they cannot be listed, a few rows and then the most valuable are solved. The other
        rows take the best of those solutions.
        """
        worths = np.maximum(worths, -2 * worths.clip(0).sum(axis=1, keepdims=True))  # no −∞
        if (found := self.listed) is None:
            rows = set(np.linspace(0, len(worths) - 1, _ROWS_SOLVED).astype(int).tolist())
            while True:
                found = np.vstack([self.solved(worths[[row]]) for row in sorted(rows)])
                found = np.vstack([np.zeros(found.shape[1]), found])
                if (top := int((worths @ found.T).max(axis=1).argmax())) in rows:
                    break
                rows.add(top)
        totals = worths @ found.T
        return found[
            (totals * ROOM_FOR_ROUNDING >= totals.max(axis=1, keepdims=True)).argmax(axis=1)
        ]

    def _best(self, worths: Floats) -> Floats:
        """Return the copies of greatest worth, by a mixed-integer program."""
        from scipy.optimize import LinearConstraint, milp  # slow to import

        shared, copies = self.serving.shape
        if worths.max() <= 0:
            return np.zeros(copies)
        costs = np.zeros(copies + 2 * shared)
        costs[: worths.size] = -worths / worths.max()
        costs[:copies] += _TIE
        is_a_loss = worths[copies:] < 0
        matrix, limits, of_shared, for_a_loss = self._constraints
        applies = (of_shared < 0) | (np.append(is_a_loss, False)[of_shared] == for_a_loss)
        is_integer = np.append(np.full(worths.size, self.is_whole), is_a_loss & ~self.is_whole)
        found = milp(
            costs,
            constraints=LinearConstraint(matrix[applies], ub=limits[applies]),
            integrality=is_integer,
            bounds=(0, 1),
            options={"node_limit": _MOST_NODES},
        )
        return self._fitted(np.zeros(copies) if found.x is None else found.x[:copies])

    @cached_property
    def _constraints(self) -> tuple[sparse.csr_array, Floats, Ints, Floats]:
        """Rows over the copies x, the shared contents y = min(1, Σx), and switches z for y = 1.

        Each comes with its limit, its shared content or −1, and whether it is for one whose worth
        is negative. A content of positive worth needs only y ≤ Σx, but one of negative worth must
        be made to count.
        """
        (shared, copies), serving = self.serving.shape, self.serving
        each, one = np.arange(shared), sparse.eye_array(shared, format="csr")
        loads = sparse.diags_array(1 / self.capacities) @ self.sizes
        blocks = [[loads, None, sparse.csr_array((loads.shape[0], shared))], [-serving, one, None]]
        if self.is_whole:  # y ≥ each x
            of_losses, servers = serving.nonzero()
            blocks += [[sparse.eye_array(copies, format="csr")[servers], -one[of_losses], None]]
        else:  # y ≥ Σx, unless z is on and y = 1
            of_losses = np.tile(each, 2)
            blocks += [[serving, -one, -sparse.diags_array(serving.sum(axis=1))], [None, -one, one]]
        of_shared = np.concatenate([np.full(loads.shape[0], -1), each, of_losses])
        for_a_loss = np.arange(of_shared.size) >= of_shared.size - of_losses.size
        return (
            sparse.block_array(blocks, format="csr"),
            1.0 * (of_shared < 0),
            of_shared,
            for_a_loss,
        )

    def _fitted(self, copies: Floats) -> Floats:
        """Take off the solver's tolerance, by which a station could be a little too full."""
        copies = copies.clip(0, 1).round(0 if self.is_whole else 9)
        for station, sizes in enumerate(self.sizes):
            while (load := (sizes @ copies)) > ROOM_FOR_ROUNDING * self.capacities[station]:
                held = sizes.indices[copies[sizes.indices] > 0]
                if self.is_whole:
                    copies[held[-1]] = 0
                else:
                    copies[held] *= self.capacities[station] / load
        return copies


def whole_knapsack(columns: Ints, size: float, capacity: float) -> Knapsack:
    """Return a station for whole contents of one size, which it then never has to split."""
    return Knapsack(columns, np.ones(columns.size), math.floor(ROOM_FOR_ROUNDING * capacity / size))
