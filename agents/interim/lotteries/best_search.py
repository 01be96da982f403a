"""The best entry for many types, where utility is not linear in the type.

A higher type wants a share at least as high (Topkis). So after a few types have tried every entry,
each other one tries only those between the best entries of its two neighbours.
"""

from collections.abc import Callable

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import kernel

_TRY_EVERYTHING = 12  # types, beside the lowest and the highest of each band
_PAIRS_AT_ONCE = 2**15

#: What some types earn at some entries, given their rows, their places and the entries.
Earnings = Callable[[Ints, Ints, Ints], Floats]


def best_entries(earnings: Earnings, orders: Ints, bands: Ints) -> Ints:
    """[rows, types]. `orders` [rows, entries] are by share, and the types ascend in each band."""
    count, size = bands.size, orders.shape[1]
    is_known = np.diff(bands, prepend=-1) != 0
    is_known |= np.roll(is_known, -1)
    is_known[:: max(count // _TRY_EVERYTHING, 1)] = True
    best, places = np.zeros((len(orders), count), dtype=np.int64), np.flatnonzero(is_known)
    lows, highs = best[:, places], best[:, places] + size - 1
    while places.size:
        best[:, places], is_known[places] = (
            _best_between(earnings, orders, places, lows, highs),
            True,
        )
        known = np.flatnonzero(is_known)
        gaps = np.flatnonzero(np.diff(known) > 1)
        below, above = best[:, known[gaps]], best[:, known[gaps + 1]]
        lows, highs = np.minimum(below, above), np.maximum(below, above)
        places = (known[gaps] + known[gaps + 1]) // 2
    return np.take_along_axis(orders, best, 1)


def _best_between(earnings: Earnings, orders: Ints, places: Ints, lows: Ints, highs: Ints) -> Ints:
    """Positions in the `orders`, as [rows, places]."""
    best, searches = lows.flatten(), np.flatnonzero(highs > lows)
    counts = (highs - lows + 1).ravel()[searches]
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _PAIRS_AT_ONCE)) + 1
    for part, lengths in zip(np.split(searches, cuts), np.split(counts, cuts), strict=True):
        utilities = earnings(*_pairs(part, lengths, best, places, orders))
        best[part] += _first_greatest(utilities, lengths)
    return best.reshape(lows.shape)


@kernel()
def _pairs(searches: Ints, lengths: Ints, lows: Ints, places: Ints, orders: Ints) -> Ints:
    pairs, count = np.empty((3, lengths.sum()), np.int64), 0
    for k, search in enumerate(searches):
        row, place = divmod(search, places.size)
        for position in range(lows[search], lows[search] + lengths[k]):
            pairs[0, count], pairs[1, count] = row, places[place]
            pairs[2, count] = orders[row, position]
            count += 1
    return pairs


@kernel()
def _first_greatest(values: Floats, lengths: Ints) -> Ints:
    """In each run of so many values."""
    found, start = np.zeros(lengths.size, np.int64), 0
    for run, length in enumerate(lengths):
        for k in range(1, length):
            if values[start + k] > values[start + found[run]]:
                found[run] = k
        start += length
    return found
