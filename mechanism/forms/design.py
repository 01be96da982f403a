"""The linear program of `rules/designed.py`, which states its constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..errors import InputError
from ..market import Market
from .cells import Cells

_MOST_VARIABLES = 60_000


class Design(NamedTuple):
    """Each array has a row for each profile."""

    allocation: Floats
    shares: Floats
    payments: Floats
    profit: float  # that the provider expects


def best_design(market: Market, cells: Cells) -> Design:
    """Solve it, with money in units of the market's mean value."""
    from scipy.optimize import linprog  # slow to import

    chances, users, unit = cells.chances(), market.n_users, market.value_scale
    count, loads = chances.size, _loads(market)
    if (variables := count * (market.n_contents + 2 * users)) > _MOST_VARIABLES:
        raise InputError(
            f"its program would have {variables:,} variables, and the limit is "
            f"{_MOST_VARIABLES:,}. Use fewer cells, contents or users"
        )
    # The variables are the allocations, the shares and the payments, each by profile.
    each = sparse.eye_array(count)
    blocks = [
        [sparse.kron(each, loads), None, None],
        [-sparse.kron(each, market.weights), sparse.eye_array(count * users), None],
    ]
    for user in range(users):
        blocks += [[None, *own] for own in _incentives(cells, user, market.quality / unit)]
    rows = sparse.block_array(blocks, format="csr")
    limits = np.arange(rows.shape[0]) < count * loads.shape[0]

    costs = market.net_costs / unit, np.full(users, market.cost_per_user / unit), -np.ones(users)
    limits_of_each = (
        np.ones(market.n_contents),
        np.full(users, np.inf),
        market.preferences.budgets / unit,
    )
    tops = np.concatenate([np.tile(own, count) for own in limits_of_each])
    objective = np.concatenate([np.kron(chances * count, own) for own in costs])
    found = linprog(
        objective, rows, 1.0 * limits, bounds=np.column_stack([np.zeros(tops.size), tops])
    )
    if not found.success:
        raise InputError(f"its linear program could not be solved: {found.message}")
    parts = np.split(found.x.clip(0, tops), count * np.cumsum([market.n_contents, users]))
    allocation, shares, payments = (own.reshape(count, -1) for own in parts)
    shares = np.minimum(shares, market.cached_interests(allocation))
    profit = -found.fun * unit / count - market.storage_cost
    return Design(allocation, shares, payments * unit, profit)


def _loads(market: Market) -> sparse.sparray:
    """Return [caches, contents]: the part of each cache that each content would fill."""
    if not (stations := market.stations):
        return sparse.csr_array(market.sizes[None] / market.capacity)
    if stations.whole_contents or stations._overlap:
        raise InputError("a linear program cannot take whole_contents, or stations that overlap")
    return sparse.diags_array(1 / stations.capacities) @ stations._loads.T


def _incentives(cells: Cells, user: int, quality: float) -> list[list[sparse.sparray | None]]:
    """Return one user's constraints, each as its terms in the shares and in the payments."""
    size, users = cells.shape[user], len(cells.shape)
    before, after = (int(np.prod(own)) for own in (cells.shape[:user], cells.shape[user + 1 :]))

    def in_every_profile(by_cell: Floats) -> sparse.sparray:
        over_profiles = sparse.kron(
            sparse.kron(sparse.eye_array(before), sparse.csr_array(by_cell)),
            sparse.eye_array(after),
        )
        return sparse.kron(over_profiles, sparse.csr_array(np.eye(1, users, user)))

    lows, highs = quality * cells.lows[user][:, None], quality * cells.highs(user)[:, None]
    own, rise = np.eye(size), np.diff(np.eye(size), axis=0)
    return [
        [in_every_profile(-lows * own), in_every_profile(own)],  # nobody loses
        [in_every_profile(-lows[1:] * rise), in_every_profile(rise)],  # nobody claims less
        [in_every_profile(highs * rise), in_every_profile(-rise)],  # nobody claims more
        [in_every_profile(-rise), None],
    ]
