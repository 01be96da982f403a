"""The best copies for a group of stations, as a mixed-integer program.

Its variables are the copies x, the shared contents y = min(1, Σx), and switches z for y = 1. A
shared content of positive worth needs only y ≤ Σx, but one of negative worth must be made to count.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
from scipy import sparse

from .arrays import Floats

# A limit on time would make results depend on the machine.
_LIMITS = {"mip_rel_gap": 0.002, "node_limit": 100}
_TIE = 1e-6  # of the largest worth: what each copy is charged, so that no useless one is held
_MOST_THREADS = 4
_ONE_AT_A_TIME = threading.Lock()


class Program:
    """`loads` is [stations, copies], in parts of each station, and `serving` [shared, copies]."""

    def __init__(self, loads: sparse.csr_array, serving: sparse.csr_array, is_whole: bool) -> None:
        (shared, self._copies), self._is_whole = serving.shape, is_whole
        each, one = np.arange(shared), sparse.eye_array(shared, format="csr")
        blocks = [[loads, None, sparse.csr_array((loads.shape[0], shared))], [-serving, one, None]]
        if is_whole:  # y ≥ each x
            of_losses, servers = serving.nonzero()
            copies = sparse.eye_array(self._copies, format="csr")
            blocks += [[copies[servers], -one[of_losses], None]]
        else:  # y ≥ Σx, unless z is on and y = 1
            of_losses = np.tile(each, 2)
            blocks += [[serving, -one, -sparse.diags_array(serving.sum(axis=1))], [None, -one, one]]
        self._rows = sparse.block_array(blocks, format="csr")
        # For each row: its shared content or −1, and whether it is for a negative worth.
        self._of_shared = np.concatenate([np.full(loads.shape[0], -1), each, of_losses])
        self._is_for_a_loss = np.arange(self._of_shared.size) >= loads.shape[0] + shared

    def solve(self, worths: Floats, is_relaxed: bool) -> Floats:
        """Return the copies for each row of `worths`. A relaxed program may split any of them."""
        with _muted(), ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            return np.array(list(threads.map(partial(self._best, is_relaxed=is_relaxed), worths)))

    def _best(self, worths: Floats, is_relaxed: bool) -> Floats:
        from scipy.optimize import LinearConstraint, milp  # slow to import

        if worths.max() <= 0:
            return np.zeros(self._copies)
        is_a_loss = worths[self._copies :] < 0
        costs = np.append(-worths / worths.max(), np.zeros(is_a_loss.size))
        costs[: self._copies] += _TIE
        of_a_station = self._of_shared < 0
        applies = of_a_station | (np.append(is_a_loss, 0)[self._of_shared] == self._is_for_a_loss)
        is_integer = np.append(
            np.full(worths.size, self._is_whole), is_a_loss * (not self._is_whole)
        )
        found = milp(
            costs,
            constraints=LinearConstraint(self._rows[applies], ub=1.0 * of_a_station[applies]),
            integrality=is_integer * (not is_relaxed),
            bounds=(0, 1),
            options=dict(_LIMITS),
        )
        return np.zeros(self._copies) if found.x is None else found.x[: self._copies].clip(0, 1)


@contextmanager
def _muted() -> Iterator[None]:
    """Close off the standard output, where a stray line from HiGHS would spoil the JSON."""
    with _ONE_AT_A_TIME, open(os.devnull, "w") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)
