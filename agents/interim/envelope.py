"""Best responses from interim curves.

A type t gets θ·t·share − payment from a report, which is linear in t. So the reports that are
best for some type are the lower convex hull of the points (share, payment), and the slope
between neighbours is the value θ·t at which the choice switches.
"""

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import inner_kernel, kernel

SAME = 1e-11  # outcomes this close, relative to their size, differ only by rounding


@kernel()
def best_entries(shares: Floats, payments: Floats, values: Floats) -> Ints:
    """For each row of the curves [rows, entries], a best entry for each value θ·t [rows, k]."""
    best = np.empty(values.shape, np.int64)
    order, vertices = np.empty(shares.shape[1], np.int64), np.empty(shares.shape[1], np.int64)
    switches = np.empty(shares.shape[1])
    for row in range(shares.shape[0]):
        count = _hull(shares[row], payments[row], order, vertices, switches)
        vertex = 0
        for k in range(values.shape[1]):
            while vertex < count - 1 and switches[vertex] < values[row, k]:
                vertex += 1
            while vertex > 0 and switches[vertex - 1] >= values[row, k]:
                vertex -= 1
            best[row, k] = order[vertices[vertex]]
    return best


@kernel()
def share_orders(shares: Floats) -> Ints:
    """By row, the entries in order of share; those with the same share keep their order."""
    orders = np.empty(shares.shape, np.int64)
    for row in range(len(shares)):
        _sort_by_share(shares[row], orders[row])
    return orders


@inner_kernel()
def _sort_by_share(shares: Floats, order: Ints) -> None:
    for entry in range(shares.size):  # an insertion sort, since most curves already ascend
        slot = entry
        while slot > 0 and shares[order[slot - 1]] > shares[entry] + SAME * abs(shares[entry]):
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = entry


@inner_kernel()
def _hull(shares: Floats, payments: Floats, order: Ints, vertices: Ints, switches: Floats) -> int:
    """Fills `order` by share, then the hull's positions in it and the slopes between them."""
    _sort_by_share(shares, order)
    count = 0
    for position in range(shares.size):
        entry = order[position]
        while count > 0:
            top = order[vertices[count - 1]]
            rise = shares[entry] - shares[top]
            if rise <= SAME * abs(shares[top]):
                if payments[entry] >= payments[top] - SAME * abs(payments[top]):
                    entry = -1
                    break
            else:
                switches[count - 1] = (payments[entry] - payments[top]) / rise
                if count == 1 or switches[count - 1] > switches[count - 2]:
                    break
            count -= 1
        if entry >= 0:
            vertices[count] = position
            count += 1
    return count
