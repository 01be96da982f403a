"""More auctions from the same reports.

Users report independently, so one user's report from one draw may meet another's from another.
Each such round is as fair a sample as the first, and spares drawing types and playing strategies.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats, Ints
from ..base import RecombiningTally, Stretches
from ..market import Market
from ..priors.population import members_of
from . import few_contents, few_in_large_cache, large_cache, many_contents, single_cache
from .step_tally import Steps, StepTally

_FEW_CONTENTS, _FEW_CIRCLES = 20, 256
_BUSY = 1 / 3  # if a draw would visit this part of the links one by one, it adds up them all
# Among more users than this, arrays of many draws leave the processor's cache, and each user then
# costs as much as so many links.
_CACHED_USERS, _LINKS_A_USER = 256, 5

# In the units of a search's work:
_SCORE_WORK, _TOTAL_WORK, _USER_WORK = 0.07, 0.02, 0.3  # over many draws at once
_LEVEL_WORK, _DEPARTURE_WORK, _LINK_WORK, _CONTENT_WORK = 0.8, 0.6, 0.1, 0.1  # one at a time
_CROSSING_WORK, _COMPARING_WORK, _HEIGHT_WORK = 0.15, 0.015, 0.35  # in a large cache

Parts = Iterator[tuple[Steps, float]]  # each with the work that it took


class Recombiner(ABC):
    """Finds the critical scores of the users whose menus run from `lowest` to `highest` scores.

    Those are ∞ and −∞ for a user who is not asked.
    """

    levels_at_once: int  # for all users together
    grains = 1.0  # the height of a step that gains a whole content

    def __init__(self, market: Market, costs: Floats, lowest: Floats, highest: Floats) -> None:
        self._interests, self._costs = market.interests, costs
        self._lowest, self._highest = lowest, highest

    @abstractmethod
    def steps(self, counted: Floats, shifts: list[Ints]) -> Parts:
        """A part for each of `shifts` [rounds, users], on the scores `counted` [users, draws]."""


class AmongFew(Recombiner):
    levels_at_once = 2**15

    def __init__(self, market: Market, costs: Floats, lowest: Floats, highest: Floats) -> None:
        super().__init__(market, costs, lowest, highest)
        circles = members_of(np.unique(_codes(market), return_inverse=True)[1])
        wants = market.interests[[members[0] for members in circles]].toarray() > 0
        self._circles = few_contents.Circles(
            wants=np.pad(wants, ((0, 0), (0, 1))),
            starts=np.cumsum([0, *map(len, circles)]),
            members=np.concatenate(circles),
            is_asked=np.array([highest[members].max() > -np.inf for members in circles]),
        )
        lifted = self._circles.is_asked.sum()
        self._work = _SCORE_WORK * market.n_users + _TOTAL_WORK * wants.sum()
        self._work += _TOTAL_WORK * (lifted + 4) * (market.n_contents + 2)

    def steps(self, counted: Floats, shifts: list[Ints]) -> Parts:
        users, draws = counted.shape
        wrapped = np.hstack([counted, counted[:, : few_contents.TILE]])
        for part in shifts:
            levels = few_contents.critical_scores(self._circles, self._costs, wrapped, draws, part)
            size = levels.shape[1]
            yield Steps(size, np.arange(users + 1) * size, levels.ravel()), self._work * size


class AmongMany(Recombiner):
    levels_at_once = 2**20

    def __init__(self, market: Market, costs: Floats, lowest: Floats, highest: Floats) -> None:
        super().__init__(market, costs, lowest, highest)
        kept = _without_copies(market, costs)
        self._interests, self._costs = market.interests[:, kept].sorted_indices(), costs[kept]
        self._links = many_contents.links_of(self._interests)

    def steps(self, counted: Floats, shifts: list[Ints]) -> Parts:
        moves = many_contents.departures(self._links, self._costs, counted)
        links = np.diff(self._links.user_starts)[moves.users].sum() / counted.shape[1]
        uncached = len(counted) if len(counted) > _CACHED_USERS else 0
        if links + self._costs.size > max(_BUSY * self._interests.nnz, _LINKS_A_USER * uncached):
            return self._all_at_once(counted, shifts)
        return self._one_by_one(counted, shifts, moves)

    def _all_at_once(self, counted: Floats, shifts: list[Ints]) -> Parts:
        users, draws = counted.shape
        links = self._interests.indptr, self._interests.indices
        like = np.where(self._highest > -np.inf, np.arange(users), -1)
        work = _USER_WORK * users + 2 * _TOTAL_WORK * (self._interests.nnz + 4 * self._costs.size)
        windows = sliding_window_view(np.hstack([counted, counted]), draws, axis=1)
        for shift in np.concatenate(shifts):
            scores = windows[np.arange(users), shift]
            totals = single_cache.surpluses(*links, self._costs, scores)
            levels = single_cache.critical_scores(*links, totals, scores, like)[1]
            yield Steps(draws, np.arange(users + 1) * draws, levels.ravel()), work * draws

    def _one_by_one(
        self, counted: Floats, shifts: list[Ints], moves: many_contents.Departures
    ) -> Parts:
        highest = np.maximum(self._highest, counted.max(axis=1))
        reach = float((highest - np.minimum(self._lowest, counted.min(axis=1))).max())
        for part in shifts:
            offsets, levels, visits = many_contents.critical_scores(
                self._links, moves, counted.shape[1], part, self._highest, reach
            )
            draws = len(part) * counted.shape[1]
            work = _LEVEL_WORK * levels.size + _DEPARTURE_WORK * len(part) * moves.users.size
            work += _LINK_WORK * visits + _CONTENT_WORK * draws * self._costs.size
            yield Steps(draws, offsets, levels), work


class InLargeCache(Recombiner):
    levels_at_once = 2**14

    def __init__(self, market: Market, costs: Floats, lowest: Floats, highest: Floats) -> None:
        super().__init__(market, costs, lowest, highest)
        asked = np.flatnonzero(highest > -np.inf)
        _, firsts, circles = np.unique(
            _codes(market)[asked], return_index=True, return_inverse=True
        )
        wants = market.interests[asked[firsts]].toarray() > 0
        self._circle_of = np.full(market.n_users, -1)
        self._circle_of[asked], self._wants = circles, np.pad(wants, ((0, 0), (1, 0)))
        cache = large_cache.Cache.of(market)
        sizes, capacity = cache.sizes[1:], cache.capacity
        self._capacity = min(capacity, sizes.sum())
        self._sizes, self._has_one_size = np.append(self._capacity, sizes), np.ptp(sizes) == 0
        self.grains = few_in_large_cache.grains_for(sizes, self._capacity)
        count, pairs = market.n_contents, wants.sum() * market.n_contents
        self._work = _SCORE_WORK * market.n_users + _TOTAL_WORK * market.interests.nnz
        if self._has_one_size:
            self._work += _COMPARING_WORK * (3 * pairs + count**2)
        else:
            self._work += pairs * (_CROSSING_WORK + _COMPARING_WORK * count)

    def steps(self, counted: Floats, shifts: list[Ints]) -> Parts:
        links = self._interests.indptr, self._interests.indices
        users, draws = counted.shape
        windows = sliding_window_view(np.hstack([counted, counted]), draws, axis=1)
        for part in shifts:
            scores = windows[np.arange(users)[:, None], part.T].reshape(users, -1)
            by_circle = self._by_circle(single_cache.surpluses(*links, self._costs, scores))
            found = few_in_large_cache.steps_by_user(self._circle_of, *by_circle, scores)
            find_draws = partial(few_in_large_cache.draws_by_user, self._circle_of, *by_circle)
            steps = Steps(scores.shape[1], *found)._replace(find_draws=find_draws)
            yield steps, self._work * steps.draws + _HEIGHT_WORK * steps.levels.size

    def _by_circle(self, surpluses: Floats) -> tuple[Ints, Floats]:
        wants, totals = self._wants, np.vstack([np.zeros(surpluses.shape[1]), surpluses])
        if self._has_one_size:
            slots = self._capacity / self._sizes[1]
            return few_in_large_cache.equal_steps_by_circle(wants, totals, slots, self.grains)
        cache = self._sizes, self._capacity, self.grains
        return few_in_large_cache.steps_by_circle(wants, totals, *cache)


def recombiner_for(market: Market) -> type[Recombiner] | None:
    if market.has_weights:
        return None
    has_few = market.n_contents <= _FEW_CONTENTS
    if market.holds_one_content:
        return AmongFew if has_few else AmongMany
    return InLargeCache if has_few and np.unique(_codes(market)).size <= _FEW_CIRCLES else None


class RecombinedSteps(RecombiningTally):
    """A `StepTally` whose charge needs no critical report, on a market that has a recombiner."""

    def __init__(
        self,
        tally: StepTally,
        score: Callable[[Floats], Floats],
        market: Market,
        costs: Floats,
    ) -> None:
        self._tally, self._score = tally, score
        kind = recombiner_for(market)
        assert kind
        self._recombiner = kind(market, costs, *tally.score_ranges())
        # Each thread borrows one. Counts add up exactly, so their sum does not depend on which.
        self._spare_counts: list[Floats] = []
        self._draws: list[int] = []

    def prepare(self, reports: Floats) -> Steps:
        return self._tally.prepare(reports)

    def add(self, prepared: Steps) -> None:
        self._tally.add(prepared)

    def recombine(self, reports: Floats, rounds: int) -> tuple[float, int]:
        try:
            counts = self._spare_counts.pop()
        except IndexError:
            counts = self._tally.no_counts()
        work, found = 0.0, 0
        for steps, cost in self._steps(reports, rounds, counts.shape[1]):
            work, found = work + cost, found + self._tally.count(steps, counts)
        self._spare_counts.append(counts)
        self._draws.append(rounds * len(reports))
        return work, found

    def stretches(self, reports: Floats) -> Iterator[Stretches]:
        return self._tally.stretches(reports)

    def recombined_stretches(
        self, reports: Floats, rounds: int
    ) -> Iterator[tuple[Stretches, float]]:
        for steps, cost in self._steps(reports, rounds, 0):
            heights = steps.heights / self._recombiner.grains
            yield self._tally.between(steps._replace(heights=heights)), cost

    def _steps(self, reports: Floats, rounds: int, entries: int) -> Parts:
        scores = self._score(reports)
        shifts = _shifts(rounds, *scores.shape)
        # Each part brings every menu into the processor's cache, so long menus want long parts.
        at_once = self._recombiner.levels_at_once // scores.size
        at_once = max(at_once, entries // len(reports), 1)
        parts = [shifts[first : first + at_once] for first in range(0, rounds, at_once)]
        return self._recombiner.steps(np.where(scores > -np.inf, scores, 0), parts)

    def take(self) -> tuple[Floats, Floats]:
        if self._draws:
            counts, *others = self._spare_counts
            for other in others:
                counts += other
                other[:] = 0
            if self._recombiner.grains != 1:
                counts /= self._recombiner.grains
            self._tally.add_counts(counts, sum(self._draws))
            self._draws.clear()
        return self._tally.take()


def _without_copies(market: Market, costs: Floats) -> Ints:
    """The contents, less those with an earlier one's audience and cost, which lose every tie."""
    by_content = market.interests.tocsc()
    firsts: dict[tuple[bytes, float], int] = {}
    for content, audience in enumerate(np.split(by_content.indices, by_content.indptr[1:-1])):
        firsts.setdefault((audience.tobytes(), costs[content]), content)
    return np.array(list(firsts.values()))


def _codes(market: Market) -> Floats:
    """A number for each user, shared by its circle: those who want the very same contents."""
    return market.interests @ 2.0 ** np.arange(market.n_contents)


@lru_cache(maxsize=8)
def _shifts(rounds: int, users: int, draws: int) -> Ints:
    """[rounds, users]: by how many draws each user's reports are moved on. Any would be fair."""
    shifts = np.random.default_rng(0).integers(draws, size=(users, rounds), dtype=np.uint32)
    shifts[:, 0] = 0
    return np.ascontiguousarray(shifts.T)
