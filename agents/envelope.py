"""Best responses from interim curves.

A type t gets θ·t·share − payment from a report, which is linear in t. So the reports that are
best for some type are the lower convex hull of the points (share, payment), and the slope
between neighbours is the value θ·t at which the choice switches.
"""

import numpy as np
from numba import njit

from cachebid.mechanism.arrays import Floats, Ints

_SAME = 1e-11  # outcomes this close, relative to their size, differ only by rounding


@njit(cache=True, nogil=True)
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


def best_utilities(shares: Floats, payments: Floats, values: Floats) -> Floats:
    """The most that each value can get, as [rows, k]."""
    best = best_entries(
        *(np.require(a, np.float64, ["C", "W"]) for a in (shares, payments, values))
    )
    return values * np.take_along_axis(shares, best, 1) - np.take_along_axis(payments, best, 1)


@njit(cache=True, nogil=True)
def best_response_weights(
    shares: Floats, payments: Floats, weights: Floats, values: Floats, kinds: Ints
) -> tuple[Floats, Floats]:
    """How often each entry is played if every type best-responds, and the mean gain from that.

    `values[kinds[row]]` holds θ·t at evenly spaced ranks from 0 to 1. `weights` is the present
    play, higher types on higher shares. Among entries with the same outcome, a type takes the one
    nearest to its present report: indifference moves nobody.
    """
    rows, size = shares.shape
    response, gains = np.zeros((rows, size)), np.zeros(rows)
    order, vertices, switches = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    played_below = np.empty(size)
    for row in range(rows):
        share, payment, table = shares[row], payments[row], values[kinds[row]]
        count = _hull(share, payment, order, vertices, switches)
        total = 0.0
        for position in range(size):
            entry = order[position]
            weight = weights[row, entry]
            gains[row] -= weight * (
                _value_at(table, total + weight / 2) * share[entry] - payment[entry]
            )
            total += weight
            played_below[position] = total

        lower = 0.0
        for vertex in range(count):
            upper = _solve_rank(table, 0.0, 1.0, switches[vertex]) if vertex < count - 1 else 1.0
            if upper <= lower:
                continue
            position = vertices[vertex]
            entry = order[position]
            middle = _value_at(table, (lower + upper) / 2)
            gains[row] += (upper - lower) * (middle * share[entry] - payment[entry])
            while position + 1 < size and _same_outcome(share, payment, entry, order[position + 1]):
                reached = min(max(played_below[position], lower), upper)
                response[row, order[position]] = reached - lower
                lower, position = reached, position + 1
            response[row, order[position]] = upper - lower
            lower = upper
    return response, gains


@njit(cache=True, nogil=True)
def smoothed_response_weights(
    shares: Floats,
    payments: Floats,
    weights: Floats,
    values: Floats,
    kinds: Ints,
    usual_shares: Floats,
    usual_payments: Floats,
    menu_values: Floats,
    step: float,
) -> Floats:
    """As `best_response_weights`, but paying a quadratic penalty for moving away from `weights`.

    Let G_k be the rank at which play passes from entry k to the next, and v(G) the value there.
    Expected utility is concave in G, with slope Δpayment_k − v(G_k)·Δshare_k. So the penalised
    optimum is one equation for each k, pooled with its neighbours wherever G would fall. That is
    linear in the curves, so sampling noise averages out where an arg max would turn it to bias.
    The penalty is scaled by the usual curves, so that rare winners move as fast as frequent ones.
    """
    rows, size = shares.shape
    response = np.zeros((rows, size))
    order, lengths = np.empty(size, np.int64), np.empty(size, np.int64)
    stiffness, rise, pull, solved = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row in range(rows):
        table = values[kinds[row]]
        scale = max(table[-1], -table[0])
        _sort_by_share(usual_shares[row], order)
        pools, rank = 0, 0.0
        for position in range(size - 1):
            entry, following = order[position], order[position + 1]
            rank += weights[row, entry]
            usual_rise = abs(usual_shares[row, following] - usual_shares[row, entry])
            usual_cost = usual_payments[row, following] - usual_payments[row, entry]
            surcharge = abs(usual_cost - menu_values[row, entry] * usual_rise)
            floor = 1e-9 * scale * abs(usual_shares[row, following]) + 1e-200
            margin = abs(_value_at(table, rank) - menu_values[row, following]) + 0.02 * scale
            stiffness[pools] = (margin * usual_rise + surcharge + floor) / step
            rise[pools] = shares[row, following] - shares[row, entry]
            pull[pools] = stiffness[pools] * rank + payments[row, following] - payments[row, entry]
            if rise[pools] < 0:  # out of order in this sample: keep the equation increasing
                pull[pools] -= rise[pools] * _value_at(table, rank)
                rise[pools] = 0.0
            lengths[pools] = 1
            solved[pools] = _solve_rank(table, stiffness[pools], rise[pools], pull[pools])
            while pools > 0 and solved[pools] < solved[pools - 1]:
                pools -= 1
                stiffness[pools] += stiffness[pools + 1]
                rise[pools] += rise[pools + 1]
                pull[pools] += pull[pools + 1]
                lengths[pools] += lengths[pools + 1]
                solved[pools] = _solve_rank(table, stiffness[pools], rise[pools], pull[pools])
            pools += 1

        position, rank = 0, 0.0
        for pool in range(pools):
            response[row, order[position]] = solved[pool] - rank
            position, rank = position + lengths[pool], solved[pool]
        response[row, order[size - 1]] = 1 - rank
    return response


@njit(cache=True, nogil=True)
def _sort_by_share(shares: Floats, order: Ints) -> None:
    for entry in range(shares.size):  # an insertion sort, since most curves already ascend
        slot = entry
        while slot > 0 and shares[order[slot - 1]] > shares[entry] * (1 + _SAME):
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = entry


@njit(cache=True, nogil=True)
def _hull(shares: Floats, payments: Floats, order: Ints, vertices: Ints, switches: Floats) -> int:
    """Fills `order` by share, then the hull's positions in it and the slopes between them."""
    _sort_by_share(shares, order)
    count = 0
    for position in range(shares.size):
        entry = order[position]
        while count > 0:
            top = order[vertices[count - 1]]
            rise = shares[entry] - shares[top]
            if rise <= _SAME * shares[top]:
                if payments[entry] >= payments[top] - _SAME * abs(payments[top]):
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


@njit(cache=True, nogil=True, inline="always")
def _same_outcome(shares: Floats, payments: Floats, first: int, second: int) -> bool:
    return abs(shares[second] - shares[first]) <= _SAME * shares[first] and abs(
        payments[second] - payments[first]
    ) <= _SAME * abs(payments[first])


@njit(cache=True, nogil=True, inline="always")
def _value_at(table: Floats, rank: float) -> float:
    place = max(rank, 0.0) * (table.size - 1)
    cell = min(int(place), table.size - 2)
    return table[cell] + (table[cell + 1] - table[cell]) * (place - cell)


@njit(cache=True, nogil=True)
def _solve_rank(table: Floats, stiffness: float, rise: float, pull: float) -> float:
    """The rank G in [0, 1] at which stiffness·G + rise·v(G) = pull."""
    cells = table.size - 1
    if pull >= stiffness + rise * table[cells]:
        return 1.0
    if pull < rise * table[0]:
        return 0.0
    cell, remaining, per_cell = 0, cells, stiffness / cells
    while remaining > 1:
        half = remaining >> 1
        cell += half if per_cell * (cell + half) + rise * table[cell + half] <= pull else 0
        remaining -= half
    slope = per_cell + rise * (table[cell + 1] - table[cell])
    return (cell + min((pull - per_cell * cell - rise * table[cell]) / slope, 1.0)) / cells
