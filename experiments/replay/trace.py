"""All requests in order of time, cut into those that are learned from and those that test."""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from cachebid.mechanism import InputError, Market
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.scenarios.files import spelling_key
from cachebid.scenarios.scenario import Scenario
from cachebid.scenarios.schema import BY_SEGMENT

Objects = NDArray[np.object_]

_BYTES = 1e6  # in a size of 1, if sizes are a log's
_MOST_UNITS = 2.0**52  # in all contents together, so that sums are exact


class Trace:
    """The first `trained` requests are the training part.

    Users and contents are numbered as in the first of the `logs`, and then as the second adds them.
    Contents that only anonymous requests want come last, and such a request has the user −1.
    """

    def __init__(self, logs: Sequence[Scenario], train: float | None, file_order: bool) -> None:
        self._markets = [log.market for log in logs]
        self._is_weighted = (logs[0].data or {}).get("population", {}).get("weighted") is not False
        anonymous = [_anonymous_contents(log) for log in logs]
        users = _Numbering([market.user_names for market in self._markets], str)
        names = [market.content_names for market in self._markets] + [own for own, _ in anonymous]
        contents = _Numbering(names, spelling_key)
        ordered = [_in_order(log, file_order) for log in logs]
        self.users = np.concatenate(
            [np.append(users.by_list[k], np.int32(-1))[own] for k, (own, _) in enumerate(ordered)]
        )
        self.contents = np.concatenate(
            [
                np.concatenate(contents.by_list[k :: len(logs)])[own]
                for k, (_, own) in enumerate(ordered)
            ]
        )
        self._user_places = users.places
        self._user_names, self.content_names = users.names, contents.names
        sizes = [market.sizes for market in self._markets] + [own for _, own in anonymous]
        self.sizes = np.concatenate(sizes)[contents.places]
        costs = np.concatenate([market.costs for market in self._markets])
        self._costs = costs[contents.places[contents.places < costs.size]]
        self._latest_window: dict[tuple[range, float], Window] = {}
        self.trained = ordered[0][0].size if train is None else _part(train, self.contents.size)

    @property
    def tested(self) -> range:
        return range(self.trained, self.contents.size)

    @cached_property
    def tested_volume(self) -> float:
        """Σ size over the test requests."""
        return self.volume_of(self.contents[self.trained :])

    def volume_of(self, contents: Ints) -> float:
        return float(np.bincount(contents, minlength=self.sizes.size) @ self.sizes)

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
        has_user = self.users[part] >= 0
        if not has_user.any():
            raise InputError(
                f"none of the requests {requests.start + 1:,} to {requests.stop:,} has a user, so "
                "no auction can be held on them; give a larger train or window"
            )
        (rows, users), (columns, contents) = map(
            pd.factorize, (self.users[part][has_user], self.contents[part][has_user])
        )
        market = self._markets[0].replace(
            interests=sparse.csr_array((np.ones(rows.size), (rows, columns))),
            weighted=self._is_weighted,
            capacity=capacity,
            costs=self._costs[contents],
            sizes=self.sizes[contents],
            content_names=self.content_names[contents].tolist(),
            **{key: by_user[users].tolist() for key, by_user in self._users_parts.items()},
        )
        return Window(self, market, users, contents)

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
        self.market, self.contents = market, contents
        self._trace, self._users = trace, pd.Index(users)

    def counts(self, requests: range) -> Floats:
        """How often each of its contents is among these requests, from anyone."""
        later = self._trace.contents[requests.start : requests.stop]
        return np.bincount(later, minlength=self._trace.sizes.size)[self.contents].astype(float)

    def repeated(self, requests: range) -> sparse.coo_array:
        """[users, contents]: how many of the market's own requests come again among these."""
        part = slice(requests.start, requests.stop)
        rows = self._users.get_indexer(self._trace.users[part])
        columns = pd.Index(self.contents).get_indexer(self._trace.contents[part])
        known = (rows >= 0) & (columns >= 0)
        pairs, weights = (rows[known], columns[known]), self.market.weights
        later = sparse.csr_array((np.ones(pairs[0].size), pairs), shape=weights.shape)
        return sparse.coo_array(later.minimum(weights))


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
    population = dict((scenario.data or {}).get("population", {}))
    if "log" not in population:
        raise InputError(f"test: {scenario.name} has no `log` whose names a test file could share")
    population["log"] = population["log"] | {"file": os.path.abspath(test)}
    if not needs_its_users:  # so that newcomers need no segment
        population = {
            k: v for k, v in population.items() if k not in ("segments", "belief", *BY_SEGMENT)
        }
        population["prior"] = {"kind": "uniform", "low": 0, "high": 1}
    later = scenario.with_values({"population": population})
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


def _anonymous_contents(log: Scenario) -> tuple[list[str], Floats]:
    """Return the names and sizes of the contents that are in its log but not in its market."""
    anonymous = log.requests and log.requests.anonymous
    return (anonymous.names, anonymous.sizes) if anonymous else ([], np.empty(0))


def _in_order(log: Scenario, file_order: bool) -> tuple[Ints, Ints]:
    """Return the user and the content of each request. Equal times keep the file's order."""
    requests = log.requests
    assert requests
    if requests.time_fault and not file_order:
        raise InputError(
            f"{requests.time_fault}. Write times as seconds or as in 2025-03-01T10:00:00, or take "
            "the requests as they are listed, with --file-order"
        )
    users, contents, times = requests._with_anonymous()
    if file_order or times is None or (np.diff(times) >= 0).all():
        return users, contents
    order = np.argsort(times, kind="stable")
    return users[order], contents[order]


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
