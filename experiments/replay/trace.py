"""All requests in order of time, cut into those that are learned from and those that test."""

import copy
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from cachebid.mechanism import InputError, Market, Prior
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.scenarios.files import mean_transfers, spelling_key
from cachebid.scenarios.scenario import Scenario

from .stations import TraceStations

Objects = NDArray[np.object_]

_BYTES = 1e6  # in a size of 1, if sizes are a log's
_MOST_UNITS = 2.0**52  # in all contents together, so that sums are exact


class Trace:
    """The first `trained` requests are the training part.

    Users and contents are numbered as in the first of the `logs`, and then as the second adds them.
    Contents that only anonymous requests want come last, and such a request has the user −1.
    With several stations, each copy of a content counts as a content of its own.
    """

    def __init__(
        self,
        logs: Sequence[Scenario],
        train: float | None,
        file_order: bool,
        keeps_capacities: bool,
    ) -> None:
        self._markets = [log.market for log in logs]
        self.pilots = [pilot for log in logs for pilot in log._pilots]
        self._is_weighted = (logs[0].data or {}).get("population", {}).get("weighted") is not False
        anonymous = [_anonymous_contents(log) for log in logs]
        users = _Numbering([market.user_names for market in self._markets], str)
        listed = [_contents_of(market) for market in self._markets] + anonymous
        contents = _Numbering([names for names, *_ in listed], spelling_key)
        ordered = [_in_order(log, file_order) for log in logs]
        self.users = np.concatenate(
            [np.append(users.by_list[k], np.int32(-1))[own] for k, (own, *_) in enumerate(ordered)]
        )
        self.contents = np.concatenate(
            [
                np.concatenate(contents.by_list[k :: len(logs)])[own]
                for k, (_, own, *_) in enumerate(ordered)
            ]
        )
        self._user_places, self._user_names = users.places, users.names
        self.stations = TraceStations(logs, [own for *_, own in ordered], keeps_capacities)
        self.contents, self._originals = self.stations.copies_of(self.contents, contents.names.size)
        self.content_names = contents.names[self._originals]
        self.sizes, self.costs = (
            np.concatenate([own[k] for own in listed])[contents.places[self._originals]]
            for k in (1, 2)
        )
        #: What each request moves, which is at most its content's size.
        self.sent = self.sizes[self.contents]
        sent = [own for _, _, own, _ in ordered if own is not None]
        if len(sent) == len(logs):
            np.minimum(self.sent, np.concatenate(sent), out=self.sent)
        self._latest_window: dict[tuple[range, float], Window] = {}
        self.trained = ordered[0][0].size if train is None else _part(train, self.contents.size)

    @property
    def tested(self) -> range:
        return range(self.trained, self.contents.size)

    @cached_property
    def carried(self) -> float:
        """What the test requests move, in the unit of sizes."""
        return float(self.sent[self.trained :].sum())

    @cached_property
    def _units(self) -> float:
        """In a size of 1: bytes, unless the sizes are finer than that or too large for it."""
        in_bytes, total = self.sizes * _BYTES, float(self.sizes.sum())
        are_whole = np.allclose(in_bytes, in_bytes.round(), rtol=1e-12, atol=0)
        if are_whole and total * _BYTES < _MOST_UNITS:
            return _BYTES
        return 2.0 ** math.floor(math.log2(_MOST_UNITS / total))

    @cached_property
    def whole_sizes(self) -> Ints:
        return np.maximum(self.sizes * self._units, 1).round().astype(np.int64)

    def whole(self, capacity: float) -> int:
        """In the units of `whole_sizes`. It forgives the rounding of a sum of sizes."""
        return int(min(capacity * self._units * (1 + 1e-13), 2**62))

    def window(self, requests: range, capacity: float) -> "Window":
        """The market that these requests make. Nothing in it depends on any later request."""
        if (requests, capacity) not in self._latest_window:  # which the next mechanism may share
            self._latest_window.clear()
            self._latest_window[requests, capacity] = self._new_window(requests, capacity)
        return self._latest_window[requests, capacity]

    def _new_window(self, requests: range, capacity: float) -> "Window":
        part = slice(requests.start, requests.stop)
        if not (self.users[part] >= 0).any():
            raise InputError(
                f"none of the requests {requests.start + 1:,} to {requests.stop:,} has a user, so "
                "no auction can be held on them; give a larger train or window"
            )
        return self.window_of(part, capacity)

    def window_of(self, chosen: slice | Flags, capacity: float, weighted: bool = False) -> "Window":
        """Make a market of the chosen requests that have users, `weighted` if the scenario's is."""
        has_user = self.users[chosen] >= 0
        askers, asked = self.users[chosen][has_user], self.contents[chosen][has_user]
        users, copies = pd.unique(askers), pd.unique(asked)
        # One copy of each content stands for it, until the market is put at its stations.
        firsts = copies[~pd.Index(self._originals[copies]).duplicated()]
        rows = places_in(users, askers)
        columns = places_in(self._originals[firsts], self._originals)[asked]
        sent = self.sent[chosen][has_user]
        market = self._markets[0].replace(
            interests=sparse.csr_array((np.ones(rows.size), (rows, columns))),
            weighted=weighted or self._is_weighted,
            capacity=capacity,
            costs=self.costs[firsts],
            sizes=self.sizes[firsts],
            transfers=mean_transfers(columns, sent, self.sizes[firsts]),
            content_names=self.content_names[firsts].tolist(),
            stations=None,
            **{key: by_user[users].tolist() for key, by_user in self._users_parts.items()},
        )
        if self.stations.are_needed:
            market, columns = self.stations.placed(market, rows, columns, asked)
            market = market.replace(transfers=mean_transfers(columns, sent, market.sizes))
            copies[columns] = asked
        return Window(self, market, users, copies)

    def with_priors(self, others: Mapping[Prior, Prior]) -> "Trace":
        """Return the same requests, from users whose priors and beliefs are these `others`."""
        trace, parts = copy.copy(self), dict(self._users_parts)
        for key in parts.keys() & {"priors", "beliefs"}:
            parts[key] = np.fromiter(map(others.get, parts[key], parts[key]), dtype=object)
        trace._users_parts, trace._latest_window = parts, {}
        return trace

    @cached_property
    def _users_parts(self) -> dict[str, Objects]:
        """A market's arguments that have an entry for each user.

        Users of one segment share a prior, so all take the one that their segment's first has.
        """

        def joined(part: Callable[[Market], Any]) -> Objects:
            every = itertools.chain.from_iterable(map(part, self._markets))
            return np.fromiter(every, dtype=object)[self._user_places]

        segments = joined(lambda market: market.segments)
        codes = pd.factorize(segments)[0]
        firsts = np.unique(codes, return_index=True)[1][codes]
        parts = {"user_names": self._user_names, "segments": segments}
        parts["priors"] = joined(lambda market: market.priors_before_shock)[firsts]
        parts["preferences"] = joined(lambda market: market.preferences)[firsts]
        if self._markets[0].beliefs is not self._markets[0].priors:
            parts["beliefs"] = joined(lambda market: market.beliefs)[firsts]
        return parts


class Window:
    """A market, with the number that each of its users and contents has in the trace."""

    def __init__(self, trace: Trace, market: Market, users: Ints, contents: Ints) -> None:
        self.market, self.users, self.contents, self._trace = market, users, contents, trace

    def traffic(self, requests: range) -> tuple[Floats, Floats]:
        """Return how many of these requests are for each of its contents, and what they move."""
        trace, part = self._trace, slice(requests.start, requests.stop)
        counts = np.bincount(trace.contents[part], minlength=trace.sizes.size).astype(float)
        volumes = np.bincount(trace.contents[part], trace.sent[part], trace.sizes.size)
        return counts[self.contents], volumes[self.contents].astype(float)

    def repeated(self, requests: range) -> sparse.coo_array:
        """[users, contents]: how many of the market's own requests come again among these."""
        part = slice(requests.start, requests.stop)
        rows = places_in(self.users, self._trace.users[part])
        columns = places_in(self.contents, self._trace.contents[part])
        known = (rows >= 0) & (columns >= 0)
        pairs, weights = (rows[known], columns[known]), self.market.weights
        later = sparse.csr_array((np.ones(pairs[0].size), pairs), shape=weights.shape)
        return sparse.coo_array(later.minimum(weights))


def places_in(listed: Ints, numbers: Ints) -> Ints:
    """Return where each of the `numbers` is `listed`, or −1 if it is not, or is −1 itself."""
    places = np.full(max(listed.max(), numbers.max()) + 2, -1, dtype=np.int32)
    places[listed] = np.arange(listed.size)
    return places[numbers]


def logs_of(
    scenario: Scenario, test: str | os.PathLike[str] | None, needs_its_users: bool
) -> list[Scenario]:
    """The scenario; and the same scenario on the `test` log, so that its keys apply there too."""
    if scenario.requests is None:
        raise InputError(
            f"{scenario.name}: replay needs a request log, as in [population] log = {{ file }}; "
            "`cachebid init --log FILE` writes such a scenario"
        )
    if test is None:
        return [scenario]
    if "log" not in (scenario.data or {}).get("population", {}):
        raise InputError(f"test: {scenario.name} has no `log` whose names a test file could share")
    later = scenario._on_another_log(os.path.abspath(test), forgives_strangers=not needs_its_users)
    if (scenario.market.sizes == 1).all() != (later.market.sizes == 1).all():
        raise InputError(
            f"{os.fspath(test)}: only one of the two logs has sizes; to count every content as one "
            "size, set content_size"
        )
    if later.requests and later.requests.has_sites != scenario.requests.has_sites:
        raise InputError(
            f"{os.fspath(test)}: only one of the two logs has several sites; in `log`, set "
            "site = true to tell them apart in both, or site = false to take them as one"
        )
    return [scenario, later]


def _contents_of(market: Market) -> tuple[Sequence[str], Floats, Floats]:
    """Return the names, sizes and costs of its contents, whatever stations they are at."""
    if not (stations := market.stations):
        return market.content_names, market.sizes, market.costs
    costs = np.zeros(stations.sizes.size)
    np.maximum.at(costs, stations._contents, market.costs)
    return stations.content_names, stations.sizes, costs


def _anonymous_contents(log: Scenario) -> tuple[list[str], Floats, Floats]:
    """Return the names, sizes and costs of the contents that only anonymous requests want."""
    anonymous = log.requests and log.requests.anonymous
    if not anonymous:
        return [], np.empty(0), np.empty(0)
    return anonymous.names, anonymous.sizes, anonymous.costs


def _in_order(log: Scenario, file_order: bool) -> tuple[Ints, Ints, Floats | None, Ints | None]:
    """Return each request's user, content, bytes and station. Equal times keep their order."""
    requests = log.requests
    assert requests
    if requests.time_fault and not file_order:
        raise InputError(
            f"{requests.time_fault}. Write times as seconds or as in 2025-03-01T10:00:00, or take "
            "the requests as they are listed, with --file-order"
        )
    users, contents, times = requests._with_anonymous()
    sent, stations = requests._sent_with_anonymous(), requests._stations_with_anonymous()
    order: Ints | slice = slice(None)
    if not (file_order or times is None or (np.diff(times) >= 0).all()):
        order = np.argsort(times, kind="stable")
    return (
        users[order],
        contents[order],
        None if sent is None else sent[order],
        None if stations is None else stations[order],
    )


def _part(train: float, count: int) -> int:
    return math.floor(train * count * (1 + 1e-12))  # so that 0.29 of 100 is 29


class _Numbering:
    """Numbers the names in some lists by their keys. Each first comes at its place, end to end."""

    def __init__(self, lists: Sequence[Sequence[str]], key: Callable[[str], str]) -> None:
        joined = np.array([name for own in lists for name in own], dtype=object)
        codes = pd.factorize(np.fromiter(map(key, joined), object, joined.size))[0]
        self.places = np.unique(codes, return_index=True)[1]
        self.names = joined[self.places]
        self.by_list = np.split(codes.astype(np.int32), np.cumsum(list(map(len, lists)))[:-1])
