"""A cache of any capacity, with weights: the fractional knapsack.

Contents are cached in order of density, which is their surplus per unit of size. A tie goes to the
one listed first. The marginal content is the one that fills the cache.

Content 0 is idle space: it has no surplus, and is larger than the cache. So nothing without a
surplus is cached, and there is always a marginal content.
"""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import kernel
from ..market import Market
from ..placements import Knapsack
from .ticks import decimal_scale


class Cache(NamedTuple):
    """In a unit that makes decimals whole, so that ten sizes of 0.1 fill exactly 1."""

    sizes: Floats  # idle space comes first
    capacity: float

    @classmethod
    def of(cls, room: Market | Knapsack) -> Self:
        amounts = np.append(room.sizes, min(room.capacity, 2 * room.sizes.sum()))
        if scale := decimal_scale(amounts):
            amounts = np.rint(amounts * scale)
        return cls(np.append(2 * amounts[-1], amounts[:-1]), float(amounts[-1]))


class Packing(NamedTuple):
    """How the cache is filled in each draw. Contents count from idle space."""

    surpluses: Floats  # [contents, draws]
    order: Ints  # [draws, places]: the content in each place, from the densest
    places: Ints  # [contents, draws]
    margins: Ints  # the place of the marginal content
    rooms: Floats  # how much of its size is cached, which is more than 0
    allocation: Floats  # [draws, contents], without idle space

    def of_draws(self, draws: slice) -> "Packing":
        return Packing(
            np.ascontiguousarray(self.surpluses[:, draws]),
            self.order[draws],
            np.ascontiguousarray(self.places[:, draws]),
            self.margins[draws],
            self.rooms[draws],
            self.allocation[draws],
        )


def pack(cache: Cache, surpluses: Floats) -> Packing:
    """The most surplus that fits. `surpluses` is [contents, draws], with idle space first."""
    keys = np.divide(surpluses.T, -cache.sizes, order="C")
    order = np.argsort(keys, axis=1)  # many times as fast as a stable sort, so ties come after
    places = _order_ties(keys, order)
    return Packing(surpluses, order, places, *_fill(order, *cache))


def fill_cache(market: Market, worths: Floats) -> Floats:
    """Return the allocation of greatest worth for each row of `worths`."""
    if not market.stations:
        return _by_density(Cache.of(market), worths)
    allocation = np.zeros(worths.shape)
    for group in market.stations._groups:
        own = worths[:, group.columns]
        allocation[:, group.columns] = (
            _by_density(Cache.of(group), own)
            if isinstance(group, Knapsack)
            else group.best_for(own)
        )
    return allocation


def _by_density(cache: Cache, worths: Floats) -> Floats:
    """Cache the contents of positive worth, by their worth per unit of size.

    It gives the allocation of `pack`, and spares a tariff the wait for that to compile.
    """
    order = np.argsort(worths / -cache.sizes[1:], axis=1, kind="stable")
    sizes, allocation = cache.sizes[1:][order], np.empty(worths.shape)
    rooms = np.subtract.accumulate(np.insert(sizes[:, :-1], 0, cache.capacity, axis=1), axis=1)
    np.put_along_axis(allocation, order, (rooms / sizes).clip(0, 1), axis=1)
    return allocation * (worths > 0)


@kernel()
def surpluses(
    starts: Ints, contents: Ints, weights: Floats, costs: Floats, scores: Floats
) -> Floats:
    """Σ w_ji·score_j − r_i, as [contents, draws]. The first three arguments are the CSR form."""
    draws = scores.shape[1]
    totals, counted = np.empty((costs.size, draws)), np.empty(draws)
    for content in range(costs.size):
        for draw in range(draws):
            totals[content, draw] = -costs[content]
    for user in range(scores.shape[0]):
        for draw in range(draws):
            counted[draw] = scores[user, draw] if scores[user, draw] > -np.inf else 0.0
        for link in range(starts[user], starts[user + 1]):
            row, weight = np.uint64(contents[link]), weights[link]
            for draw in range(draws):
                totals[row, draw] += np.rint(weight * counted[draw])
    return totals


@kernel()
def _order_ties(keys: Floats, order: Ints) -> Ints:
    """Puts contents with equal keys into the order in which they are listed. Returns the places."""
    draws, count = keys.shape
    places = np.empty((count, draws), np.int32)
    run_of, next_free = np.empty(count, np.int64), np.empty(count, np.int64)
    for draw in range(draws):
        run, run_key = 0, np.nan
        for place in range(count):
            content = order[draw, place]
            run = run if keys[draw, content] == run_key else place
            run_of[content], next_free[place], run_key = run, place, keys[draw, content]
        for content in range(count):
            place = next_free[run_of[content]]
            next_free[run_of[content]] += 1
            order[draw, place], places[content, draw] = content, place
    return places


@kernel()
def _fill(order: Ints, sizes: Floats, capacity: float) -> tuple[Ints, Floats, Floats]:
    draws, count = order.shape
    margins, rooms = np.empty(draws, np.int64), np.empty(draws)
    allocation = np.zeros((draws, count - 1))
    for draw in range(draws):
        room = capacity
        for place in range(count):
            content = order[draw, place]
            if content > 0:
                allocation[draw, content - 1] = min(room / sizes[content], 1.0)
            if room <= sizes[content]:
                margins[draw], rooms[draw] = place, room
                break
            room -= sizes[content]
    return margins, rooms, allocation
