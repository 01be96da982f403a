"""Results by content and by station, from an allocation over the copies of a market."""

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.agents.sampling import Sums
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Flags

from .results.output import columns

_MOST_IN_FULL = 50


def by_content(market: Market, allocation: Sums) -> Sums:
    """Return how many copies of each content are held, at all stations together."""
    if not (stations := market.stations):
        return allocation
    places = np.arange(market.n_contents), stations._contents
    return _through(allocation, sparse.csr_array((1.0 * stations._is_copy, places)))


def are_copies(market: Market) -> Flags:
    """Say for each column of an allocation whether it takes up room, as all do in one cache."""
    return market.stations._is_copy if market.stations else np.ones(market.n_contents, dtype=bool)


def copies_table(market: Market) -> pd.DataFrame:
    """Return the names of those columns."""
    if not (stations := market.stations):
        return pd.DataFrame({"content": market.content_names})
    at = np.array(stations.names, dtype=object)[stations._station[stations._is_copy]]
    contents = np.array(stations.content_names, dtype=object)[stations._contents[stations._is_copy]]
    return pd.DataFrame({"station": at, "content": contents})


def allocation_table(market: Market, allocation: Sums) -> pd.DataFrame:
    """Return how much of each copy is held. A large market lists only those that ever were."""
    copies = are_copies(market)
    table = copies_table(market).assign(
        cached=allocation.means[copies], cached_stderr=allocation.stderrs[copies]
    )
    return table[table.cached > 0] if len(table) > _MOST_IN_FULL else table


def station_table(market: Market, allocation: Sums) -> pd.DataFrame:
    """Return a row for each station. A request counts at every station that it reaches."""
    stations = market.stations
    assert stations
    reaching = sparse.diags_array(market.requests) @ stations._reach
    requests = reaching.sum(axis=0)
    figures = {
        "used": stations._loads,
        "contents": sparse.diags_array(1.0 * stations._is_copy) @ stations._reach,
        "cached": reaching / np.where(requests > 0, requests, 1),
    }
    found = {name: _through(allocation, own) for name, own in figures.items()}
    return pd.DataFrame(
        {"station": name, "capacity": stations.capacities[k], "requests": requests[k]}
        | columns(**{figure: own[k] for figure, own in found.items()})
        for k, name in enumerate(stations.names)
    )


def _through(sums: Sums, matrix: sparse.sparray) -> Sums:
    solver_errors = np.broadcast_to(sums.solver_error, sums.totals.shape[1:]) @ matrix
    return Sums(sums.totals @ matrix, sums.counts, solver_errors)
