"""A log's requests in their order, as `replay` needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cachebid.mechanism.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Anonymous:
    """The requests without a user. They are in no market, but they pass through a cache."""

    places: Ints  # how many requests with a user come before each
    contents: Ints  # positions among the market's contents, followed by these `names`
    times: Floats | None
    sent: Floats | None
    names: list[str]
    sizes: Floats  # of those names
    costs: Floats
    stations: Ints | None = None


@dataclass(frozen=True, eq=False)
class Requests:
    """A log's requests, in its order. Users and contents are positions in the market."""

    users: Ints
    contents: Ints
    times: Floats | None  # in seconds; None if the log has none that can be read
    time_fault: str | None = None  # the file, the place and the time that could not be read
    has_sites: bool = False  # whether the names of its contents start with their sites
    has_users: bool = True
    anonymous: Anonymous | None = None
    sent: Floats | None = None  # in MB; None if each request moves its whole content
    stations: Ints | None = None  # positions among these names, if each request reaches just one
    station_names: Sequence[str] = ()

    def _with_anonymous(self) -> tuple[Ints, Ints, Floats | None]:
        """Return the users, contents and times of all requests. Anonymous ones have the user −1."""
        if not (more := self.anonymous):
            return self.users, self.contents, self.times
        users = np.insert(self.users, more.places, -1)
        contents = np.insert(self.contents, more.places, more.contents)
        if self.times is None or more.times is None:
            return users, contents, None
        return users, contents, np.insert(self.times, more.places, more.times)

    def _sent_with_anonymous(self) -> Floats | None:
        if self.sent is None or self.anonymous is None or self.anonymous.sent is None:
            return self.sent
        return np.insert(self.sent, self.anonymous.places, self.anonymous.sent)

    def _stations_with_anonymous(self) -> Ints | None:
        if self.stations is None or self.anonymous is None or self.anonymous.stations is None:
            return self.stations
        return np.insert(self.stations, self.anonymous.places, self.anonymous.stations)

    def _at_stations(self, numbers: Ints, names: Sequence[str]) -> "Requests":
        """Return them with each station renumbered to its place among these `names`."""
        more = self.anonymous and replace(self.anonymous, stations=numbers[self.anonymous.stations])
        return replace(self, stations=numbers[self.stations], station_names=names, anonymous=more)

    def weights(self, shape: tuple[int, int]) -> sparse.csr_array:
        """Return how often each pair occurs, as [users, contents]."""
        pairs = self.users, self.contents
        return sparse.csr_array((np.ones(self.users.size), pairs), shape=shape)


def mean_transfers(contents: Ints, sent: Floats | None, sizes: Floats) -> Floats | None:
    """Return the mean that a request for each content moves, which is at most its size."""
    if sent is None:
        return None
    # Summing what falls short leaves no rounding where every request moves the whole content.
    short = np.bincount(contents, np.maximum(sizes[contents] - sent, 0), sizes.size)
    transfers = sizes - short / np.bincount(contents, minlength=sizes.size).clip(1)
    return np.where(np.bincount(contents, sent, sizes.size) > 0, transfers, 0)
