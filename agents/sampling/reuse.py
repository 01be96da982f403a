"""How often each sampled report is used again, against other draws of the others' reports."""

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Ints

from .budget import affordable

_FRESH_WORK = 0.85  # of drawing one user's report
_FRESH_PART = 0.12  # of all work; less would save little
_MOST_ROUNDS = 64
_FOR_ASKED = 0.45  # the part of clearing that goes to those who are asked
_FILING_WORK, _UNCACHED_WORK = 0.4, 0.8  # of one step, and what is added outside the cache
_CACHED_ENTRIES = 1_000_000


class Reuse:
    """Plans the rounds of a `RecombiningTally`, from what its work has been found to be."""

    def __init__(self, market: Market) -> None:
        self._alike, self._fresh_work = market.alike, _FRESH_WORK * market.n_users
        # Among very few users, the first round of a Sobol sample already meets every combination.
        self._most_rounds = min(2 ** max(market.n_interested - 3, 0), _MOST_ROUNDS)
        # By the number of users asked: the work of clearing one draw, and one user's steps in it.
        self._found: dict[int, tuple[float, float]] = {}
        self._guess = 0.2 * market.n_users + 0.05 * market.interests.nnz, 1.0

    def without_twins(self, rows: Ints) -> Ints:
        """`rows`, with one user of each kind in a row. Another's steps would be much the same."""
        firsts = np.unique(rows * rows.size + self._alike, return_index=True)[1]
        thinned = np.full(rows.size, -1)
        thinned[firsts] = rows[firsts]
        return thinned

    def rounds(self, asked: int, entries: int, most: float = _MOST_ROUNDS) -> int:
        """For so many `asked` users, whose menus have so many `entries` together."""
        wanted = 2 * self._fresh_work / _FRESH_PART / self._reused_work(asked, entries)
        return affordable(min(wanted, most), 1, self._most_rounds, least=1)

    def draw_work(self, asked: int, entries: int) -> float:
        return self._reused_work(asked, entries) + self._fresh_work / self.rounds(asked, entries)

    def note(self, asked: int, draws: int, clearing_work: float, steps: int) -> None:
        """What so many draws took."""
        self._found[asked] = clearing_work / draws, steps / draws / max(asked, 1)

    def other_work(self, fresh_draws: int, steps: int, entries: int) -> float:
        """Beside clearing."""
        return self._fresh_work * fresh_draws + steps * _filing_work(entries)

    def _reused_work(self, asked: int, entries: int) -> float:
        nearest = min(self._found, key=lambda known: abs(known - asked), default=asked)
        clearing_work, steps = self._found.get(nearest, self._guess)
        clearing_work *= 1 - _FOR_ASKED * max(1 - asked / max(nearest, 1), 0)
        return clearing_work + asked * steps * _filing_work(entries)


def _filing_work(entries: int) -> float:
    return _FILING_WORK + _UNCACHED_WORK * min(entries / _CACHED_ENTRIES, 1)
