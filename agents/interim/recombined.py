"""The fast way, with each sampled report used again against other draws of the others' reports."""

import numpy as np

from cachebid.mechanism import Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import RecombiningTally

from ..sampling.budget import affordable
from ..sampling.draws import blocks
from ..sampling.meter import CALL_WORK, Meter
from ..sampling.threads import in_order
from .by_form import ByForm
from .curves import Curves
from .route import Estimator, Others

_FRESH_WORK = 0.85  # of drawing one user's report
_FRESH_PART = 0.12  # of all work; less would save little
_MOST_ROUNDS = 64
_FOR_ASKED = 0.45  # the part of clearing that goes to those who are asked
_FILING_WORK, _UNCACHED_WORK = 0.4, 0.8  # of one step, and what is added outside the cache
_CACHED_ENTRIES = 1_000_000


class Recombined(ByForm):
    """Plans the rounds of a `RecombiningTally`, from what its work has been found to be."""

    def __init__(self, mechanism: Mechanism, meter: Meter, means_only: bool = False) -> None:
        super().__init__(mechanism, meter, means_only)
        market = self.market
        self.fresh_work = _FRESH_WORK * market.n_users
        # Among very few users, the first round of a Sobol sample already meets every combination.
        self._most_rounds = min(2 ** max(market.n_interested - 3, 0), _MOST_ROUNDS)
        #: By the number of users asked: the work of clearing one draw, and one user's steps in it.
        self.found: dict[int, tuple[float, float]] = {}
        self._guess = 0.2 * market.n_users + 0.05 * market.interests.nnz, 1.0

    def _estimator(self, rows: Ints, grids: Floats, least_fresh: float) -> Estimator:
        return _Recombining(self, self._without_twins(rows), grids, least_fresh)

    def _draw_work(self, rows: Ints, entries: int) -> float:
        sizes = int(np.count_nonzero(self._without_twins(rows) >= 0)), (rows.max() + 1) * entries
        return self._reused_work(*sizes) + self.fresh_work / self.rounds(*sizes)

    def rounds(self, asked: int, entries: int, most: float = _MOST_ROUNDS) -> int:
        """For so many `asked` users, whose grids have so many `entries` together."""
        wanted = 2 * self.fresh_work / _FRESH_PART / self._reused_work(asked, entries)
        return affordable(min(wanted, most), 1, self._most_rounds, least=1)

    def _without_twins(self, rows: Ints) -> Ints:
        """`rows`, with one user of each kind in a row. Another's steps would be much the same."""
        firsts = np.unique(rows * rows.size + self.market.alike, return_index=True)[1]
        thinned = np.full(rows.size, -1)
        thinned[firsts] = rows[firsts]
        return thinned

    def _reused_work(self, asked: int, entries: int) -> float:
        nearest = min(self.found, key=lambda known: abs(known - asked), default=asked)
        clearing_work, steps = self.found.get(nearest, self._guess)
        clearing_work *= 1 - _FOR_ASKED * max(1 - asked / max(nearest, 1), 0)
        return clearing_work + asked * steps * _filing_work(entries)


class _Recombining(Estimator):
    def __init__(self, route: Recombined, rows: Ints, grids: Floats, least_fresh: float) -> None:
        tally = route._tallied(route.mechanism._fast_tally(rows, grids), rows, grids)
        assert isinstance(tally, RecombiningTally)
        self._route, self._tally, self._least_fresh = route, tally, least_fresh
        self._asked, self._entries = int(np.count_nonzero(rows >= 0)), grids.size

    def curves(self, others: Others, numbers: range) -> Curves:
        route, tally, entries = self._route, self._tally, self._entries
        rounds = route.rounds(self._asked, entries, len(numbers) / self._least_fresh)
        fresh = numbers[: len(numbers) // rounds]
        parts = list(blocks(fresh, 2 * route.market.n_users))
        counted = in_order(
            lambda part: tally.recombine(others.sample(part), rounds),
            parts,
            parallel=others.thread_safe,
        )
        all_work, all_steps, draws = 0.0, 0, rounds * len(fresh)
        for part, (work, steps) in zip(parts, counted, strict=True):
            route.meter.count(work + route.fresh_work * len(part) + steps * _filing_work(entries))
            all_work, all_steps = all_work + work, all_steps + steps
        route.found[self._asked] = all_work / draws, all_steps / draws / max(self._asked, 1)
        route.meter.count(entries + 2 * CALL_WORK)
        self.draws, self.fresh_draws = self.draws + draws, self.fresh_draws + len(fresh)
        return Curves(route.market.quality, np.asarray(tally.take()))


def _filing_work(entries: int) -> float:
    return _FILING_WORK + _UNCACHED_WORK * min(entries / _CACHED_ENTRIES, 1)
