"""The stations of a trace, each of which has a cache of its own."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cachebid.mechanism import InputError, Market
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.market_checks import capacity_in_sizes
from cachebid.mechanism.placing import split_by_request
from cachebid.mechanism.priors.population import members_of
from cachebid.scenarios.scenario import Scenario


class TraceStations:
    """`by_log` gives each request's station. Those without a capacity of their own take the usual.

    Without `keeps_capacities`, all of them do.
    """

    def __init__(
        self, logs: Sequence[Scenario], by_log: Sequence[Ints | None], keeps_capacities: bool
    ) -> None:
        sizes, layout = content_sizes(logs[0].market), logs[0].market.stations
        given = {name: own for log in logs for name, own in log._stations.items()}
        self._capacities = {
            name: capacity_in_sizes(own, sizes) if own and keeps_capacities else None
            for name, own in given.items()
        }
        self._is_whole = bool(layout and layout.whole_contents)
        self.are_needed = len(given) > 1 or self._is_whole
        self._of_requests: Ints | None = None
        if len(given) > 1:
            names = pd.Index(list(given))
            parts = map(_numbered, logs, by_log, [names] * len(logs))
            self._of_requests = np.concatenate(list(parts))

    def copies_of(self, contents: Ints, count: int) -> tuple[Ints, Ints]:
        """Return the copy that each request is for, and the content of each copy."""
        self._of_copies = np.zeros(count, dtype=int)
        if self._of_requests is None:
            return contents, np.arange(count)
        copies, pairs = pd.factorize(self._of_requests.astype(np.int64) * count + contents)
        self._of_copies, originals = np.divmod(pairs, count)
        return copies.astype(np.int32), originals

    def capacities(self, usual: float) -> Floats:
        return np.array([own or usual for own in self._capacities.values()] or [usual])

    def caches(self, usual: float, count: int) -> Iterator[tuple[Ints | slice, float]]:
        """Yield which of the first `count` requests each station gets, and its capacity."""
        capacities = self.capacities(usual).tolist()
        if self._of_requests is None:
            yield slice(count), capacities[0]
        else:
            yield from zip(members_of(self._of_requests[:count]), capacities, strict=False)

    def placed(
        self, market: Market, users: Ints, contents: Ints, copies: Ints
    ) -> tuple[Market, Ints]:
        """Put the market of these requests at the stations, and return each request's column."""
        requests = users, contents, self._of_copies[copies]
        return split_by_request(market, self._capacities, requests, self._is_whole)


def content_sizes(market: Market) -> Floats:
    """Return the size of each content, counted once however many stations may hold it."""
    return market.stations.sizes if market.stations else market.sizes


def _numbered(log: Scenario, stations: Ints | None, names: pd.Index) -> Ints:
    if stations is None:
        raise InputError(
            f"{log.name}: replay runs a cache at each of the stations, so every request must reach "
            "just one. Name the log's `station` column, or give each user one station"
        )
    return names.get_indexer(list(log._stations))[stations]
