"""From a scenario's keys on stations to its market at those stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from cachebid.mechanism import InputError, Market, at_stations
from cachebid.mechanism.arrays import Ints
from cachebid.mechanism.placing import split_by_request

from .data_files import DataFiles
from .error_messages import Place
from .files import Requests, StationsSource, mean_transfers, read_reach
from .schema import ScenarioSpec
from .suggestions import suggestion


class StationBuilder:
    """It notes in a log's `requests` which station each reaches, where that is just one."""

    def __init__(
        self, spec: ScenarioSpec, root: Place, files: DataFiles, requests: Requests | None
    ) -> None:
        self._spec, self._root, self._files, self.requests = spec, root, files, requests
        #: By name; None for a station that has the scenario's.
        self.capacities = {own.name: own.capacity for own in spec.stations or []}
        if len(self.capacities) < len(spec.stations or []):
            raise (root / "stations").error("a name is used twice")

    def placed(self, market: Market) -> Market:
        """Return the market at its stations, or as it is if it has one cache of the usual kind."""
        reach, whole = None, self._spec.whole_contents
        if self.requests and self.requests.stations is not None:
            place = self._root / "population" / "log" / "station"
            numbers = self._numbers(self.requests.station_names, place, may_add=True)
            self.requests = self.requests._at_stations(numbers, list(self.capacities))
        else:
            reach = self._reach(market)
        if (log := self.requests) and log.stations is not None:
            asked = log.users, log.contents, log.stations
            placed, columns = split_by_request(market, self.capacities, asked, whole)
            return placed.replace(transfers=mean_transfers(columns, log.sent, placed.sizes))
        if not (self.capacities or whole):
            return market
        try:
            return at_stations(market, self.capacities, reach, whole)
        except InputError as error:
            raise self._root.error(str(error)) from None

    def _reach(self, market: Market) -> sparse.csr_array | None:
        """Return [users, stations], or None if everyone reaches all."""
        if self._spec.population:
            source = self._spec.population.stations
            return source and self._reach_from_a_file(source, market)
        users = self._spec.users or []
        if all(user.stations is None for user in users):
            return None
        marks = np.ones((len(users), max(len(self.capacities), 1)))
        for position, user in enumerate(users):
            place = self._root / "users" / position / "stations"
            if user.stations == []:
                raise place.error("this user reaches no station; leave the key out to reach all")
            if user.stations:
                marks[position] = np.isin(
                    range(marks.shape[1]), self._numbers(user.stations, place)
                )
        return sparse.csr_array(marks)[np.repeat(range(len(users)), [own.count for own in users])]

    def _reach_from_a_file(self, source: StationsSource, market: Market) -> sparse.csr_array:
        place = self._root / "population" / "stations"
        read = self._files.read(read_reach, source, place)
        stations = self._numbers(read.stations.texts, place, may_add=True)[read.stations.codes]
        users = pd.Index(market.user_names).get_indexer(read.users.texts)[read.users.codes]
        pairs, shape = (
            (users[users >= 0], stations[users >= 0]),
            (market.n_users, len(self.capacities)),
        )
        reach = sparse.csr_array((np.ones(pairs[0].size), pairs), shape)
        counts = np.diff(reach.indptr)
        if (missing := np.flatnonzero(counts == 0)).size:
            raise place.error(
                f"{source.file} gives no station for {missing.size:,} users, such as "
                f"{market.user_names[missing[0]]!r}"
            )
        if self.requests and not self.requests.anonymous and (counts == 1).all():
            own, names = reach.indices[self.requests.users], list(self.capacities)
            self.requests = replace(self.requests, stations=own, station_names=names)
        return reach

    def _numbers(self, names: Sequence[str], place: Place, may_add: bool = False) -> Ints:
        """Return their positions. If the scenario lists no stations, a file `may_add` its own."""
        if may_add and not self._spec.stations:
            self.capacities = dict.fromkeys(names)
        numbers = pd.Index(list(self.capacities), dtype=object).get_indexer(list(names))
        for unknown in np.flatnonzero(numbers < 0).tolist():
            known = self.capacities
            hint = suggestion(names[unknown], known) if known else "list them as [[stations]]"
            raise place.error(f"unknown station {names[unknown]!r}; {hint}")
        return numbers
