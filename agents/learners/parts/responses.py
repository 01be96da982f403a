"""How often each entry of a menu is played when every type responds to the interim curves."""

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.compiling import inner_kernel, kernel

from .rows import Values


@kernel()
def response_weights(
    shares: Floats,
    payments: Floats,
    anchor: Floats,
    values: Values,
    orders: Ints,
    stiffness: Floats,
) -> Floats:
    """Return the best response that pays a quadratic penalty for leaving the weights `anchor`.

    Take the entries in their `orders`. Let G_k be the rank at which play passes from entry k to
    the next, and v(G) the value there. Expected utility is concave in G, with slope
    Δpayment_k − v(G_k)·Δshare_k. So the penalised optimum is one equation for each k, pooled with
    its neighbours wherever G would fall. That is linear in the curves, so sampling noise averages
    out where an arg max would turn it to bias. With next to no stiffness, it is the plain best
    response, in which indifference moves nobody.
    """
    rows, size = shares.shape
    response, lengths = np.zeros((rows, size)), np.empty(size, np.int64)
    stiff, rise, pull, solved = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    knots = np.empty(size, np.uint64)  # below each solution
    for row in range(rows):
        ranks, amounts = values.ranks[values.kinds[row]], values.amounts[values.kinds[row]]
        order, pools, rank = orders[row], 0, 0.0
        for position in range(size - 1):
            entry, following = order[position], order[position + 1]
            rank += anchor[row, entry]
            stiff[position] = stiffness[row, position]
            rise[position] = shares[row, following] - shares[row, entry]
            pull[position] = (
                stiff[position] * rank + payments[row, following] - payments[row, entry]
            )
            if rise[position] < 0:  # out of order in this sample: keep the equation increasing
                pull[position] -= rise[position] * _value_at(ranks, amounts, rank)
                rise[position] = 0.0
        _find_knots(ranks, amounts, stiff[:-1], rise, pull, knots)

        for position in range(size - 1):
            own_stiff, own_rise, own_pull = stiff[position], rise[position], pull[position]
            knot, length = knots[position], 1
            rank = _rank_after(ranks, amounts, knot, own_stiff, own_rise, own_pull)
            while pools > 0 and rank < solved[pools - 1]:
                pools -= 1
                own_stiff, own_rise = own_stiff + stiff[pools], own_rise + rise[pools]
                own_pull, length = own_pull + pull[pools], length + lengths[pools]
                # The joint solution lies between the two.
                knot = _knot_up_to(
                    ranks, amounts, knot, knots[pools], own_stiff, own_rise, own_pull
                )
                rank = _rank_after(ranks, amounts, knot, own_stiff, own_rise, own_pull)
            stiff[pools], rise[pools], pull[pools] = own_stiff, own_rise, own_pull
            knots[pools], lengths[pools], solved[pools] = knot, length, rank
            pools += 1

        position, rank = 0, 0.0
        for pool in range(pools):
            response[row, order[position]] = solved[pool] - rank
            position, rank = position + lengths[pool], solved[pool]
        response[row, order[size - 1]] = 1 - rank
    return response


@kernel()
def values_between_entries(weights: Floats, values: Values, orders: Ints) -> Floats:
    """Return v(G_k): the value of the type at which play passes from each entry to the next."""
    found = np.empty((len(weights), weights.shape[1] - 1))
    for row in range(len(weights)):
        ranks, amounts = values.ranks[values.kinds[row]], values.amounts[values.kinds[row]]
        rank = 0.0
        for position in range(found.shape[1]):
            rank += weights[row, orders[row, position]]
            found[row, position] = _value_at(ranks, amounts, rank)
    return found


@inner_kernel()
def _value_at(ranks: Floats, amounts: Floats, rank: float) -> float:
    knot, remaining = 0, ranks.size - 1
    while remaining > 1:  # np.searchsorted would take a second to compile
        half = remaining >> 1
        knot += half * (ranks[knot + half] < rank)
        remaining -= half
    along = (min(rank, 1.0) - ranks[knot]) / (ranks[knot + 1] - ranks[knot] + 1e-300)
    return amounts[knot] + (amounts[knot + 1] - amounts[knot]) * min(along, 1.0)


# The rest solve stiffness·G + rise·v(G) = pull for the rank G: first the knot below it, then G.


@inner_kernel()
def _find_knots(
    ranks: Floats, amounts: Floats, stiffness: Floats, rise: Floats, pull: Floats, knots: Ints
) -> None:
    """All searches take each halving together, so that none waits for its last step."""
    knots[:] = 0
    remaining = np.uint64(ranks.size - 1)
    while remaining > 1:
        half = remaining >> np.uint64(1)
        for k in range(stiffness.size):
            tried = knots[k] + half
            is_reached = stiffness[k] * ranks[tried] + rise[k] * amounts[tried] <= pull[k]
            knots[k] += half * np.uint64(is_reached)
        remaining -= half


@inner_kernel()
def _knot_up_to(
    ranks: Floats,
    amounts: Floats,
    knot: np.uint64,
    last: np.uint64,
    stiffness: float,
    rise: float,
    pull: float,
) -> np.uint64:
    remaining = max(last, knot) - knot + np.uint64(1)
    while remaining > 1:
        half = remaining >> np.uint64(1)
        is_reached = stiffness * ranks[knot + half] + rise * amounts[knot + half] <= pull
        knot += half * np.uint64(is_reached)
        remaining -= half
    return knot


@inner_kernel(error_model="numpy")
def _rank_after(
    ranks: Floats, amounts: Floats, knot: np.uint64, stiffness: float, rise: float, pull: float
) -> float:
    following = knot + np.uint64(1)
    below = stiffness * ranks[knot] + rise * amounts[knot]
    above = stiffness * ranks[following] + rise * amounts[following]
    along = min(max((pull - below) / (above - below + 1e-300), 0.0), 1.0)
    return ranks[knot] + (ranks[following] - ranks[knot]) * along
