"""From a market with one cache to the same market at several stations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .amounts import shown
from .arrays import Floats, Ints
from .errors import InputError
from .market import Market
from .market_checks import capacity_in_sizes, weight_matrix
from .stations import Stations

Capacities = Mapping[str, float | str | None]
MOST_COPIES = 20_000_000
ONLY_STATION = "the cache"


def at_stations(
    market: Market,
    capacities: Capacities | None = None,
    reach: Any = None,
    whole_contents: bool = False,
) -> Market:
    """Return the market with these stations in place of its one cache.

    `capacities` gives each station's by its name, with None for the market's own. `reach` is a
    users × stations matrix, and by default everyone reaches all. With `whole_contents`, a station
    holds all of a content or none.
    """
    capacities = capacities or {ONLY_STATION: None}
    shape = market.n_users, len(capacities)
    if reach is None:
        areas, area_of_user = sparse.csr_array(np.ones((1, shape[1]))), np.zeros(shape[0], int)
    else:
        areas, area_of_user = _areas(market, reach, shape)
    weights = market.weights.tocoo()
    requests = weights.row, weights.col, area_of_user[weights.row], weights.data
    return _split(market, capacities, areas, requests, whole_contents)[0]


def split_by_request(
    market: Market,
    capacities: Capacities,
    requests: tuple[Ints, Ints, Ints],
    whole_contents: bool,
) -> tuple[Market, Ints]:
    """Return the market of a log in which each request reaches one station, and each one's column.

    The `requests` are given by their users, contents and stations.
    """
    capacities = capacities or {ONLY_STATION: None}
    areas, weights = sparse.eye_array(len(capacities), format="csr"), np.ones(requests[0].size)
    return _split(market, capacities, areas, (*requests, weights), whole_contents)


def _split(
    market: Market,
    capacities: Capacities,
    areas: sparse.csr_array,
    requests: tuple[Ints, Ints, Ints, Floats],
    whole_contents: bool,
) -> tuple[Market, Ints]:
    """Return the market at its stations, and the column that each of the `requests` falls into.

    The requests are given by their users, contents, areas and weights. An area is a row of `areas`
    [areas, stations], which marks the stations that it reaches. No two are the same.
    """
    users, contents, in_areas, weights = requests
    _check(market, capacities)
    if len(capacities) == 1 and not whole_contents:
        (only,) = capacities.values()
        return market if only is None else market.replace(capacity=only), contents

    # The first areas are now the single stations, so that a copy has the key of its own audience.
    count = len(capacities)
    is_single = np.diff(areas.indptr) == 1
    renumbered = np.where(
        is_single, areas.indices[areas.indptr[:-1]], count + np.arange(len(is_single))
    )
    areas = sparse.vstack([sparse.eye_array(count), areas], format="csr")
    width = np.int64(areas.shape[0])
    keys = contents * width + renumbered[in_areas]
    wanted, wanted_in = np.divmod(np.unique(keys), width)
    if (copies := int(np.diff(areas.indptr)[wanted_in].sum())) > MOST_COPIES:
        raise InputError(
            f"this market is too large to solve: its requests reach {copies:,} copies, and the "
            f"limit is {MOST_COPIES:,}. Use fewer contents, or let each user reach fewer stations"
        )
    rows, stations = areas[wanted_in].nonzero()
    unwanted = np.setdiff1d(np.arange(market.n_contents), wanted)
    listed = np.unique(np.concatenate([keys, wanted[rows] * width + stations, unwanted * width]))
    of_column, area_of_column = np.divmod(listed, width)

    own = list(capacities.values())
    layout = Stations(
        list(capacities),
        market.content_names,
        market.sizes,
        whole_contents,
        of_column,
        areas[area_of_column],
        own,
    )
    columns = np.searchsorted(listed, keys)
    placed = market.replace(
        interests=sparse.csr_array((weights, (users, columns)), (market.n_users, listed.size)),
        costs=market.costs[of_column] * layout._is_copy,
        sizes=market.sizes[of_column],
        transfers=market.transfers[of_column],
        content_names=None,
        stations=layout,
    )
    return placed, columns


def _areas(market: Market, reach: Any, shape: tuple[int, int]) -> tuple[sparse.csr_array, Ints]:
    """Return the different rows of `reach`, and which is each user's."""
    marks = weight_matrix(reach, weighted=False)
    if marks.shape != shape:
        raise InputError(f"reach must have the shape [users, stations] = {[*shape]}")
    for user in np.flatnonzero(np.diff(marks.indptr) == 0)[:1]:
        raise InputError(f"the user {market.user_names[user]!r} reaches no station")
    numbers: dict[bytes, int] = {}
    rows: Sequence[Ints] = np.split(marks.indices, marks.indptr[1:-1])
    of_user = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
    return marks[np.unique(of_user, return_index=True)[1]], of_user


def _check(market: Market, capacities: Capacities) -> None:
    if market.stations:
        raise InputError("this market already has stations")
    for name, own in capacities.items():
        if own is not None and not 0 < capacity_in_sizes(own, market.sizes) < np.inf:
            raise InputError(f"the capacity of {name!r} must be positive, not {shown(own)}")
