"""Base stations, and contents that cannot be split.

A market with stations stays linear. Its "contents" are the columns of an allocation, of two kinds:

- A copy is one content at one station. It takes up room there and has the content's cost, and its
  audience is the requests that reach only that station.
- A shared content has the requests that reach the same several stations. It costs nothing, and
  min(1, Σ of its copies there) of it is served.

So shares, costs and backhaul add up as with one cache. Only the feasible allocations differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .arrays import Flags, Floats, Ints
from .errors import InputError
from .market_checks import capacity_in_sizes
from .placements import Knapsack, Placements, whole_knapsack
from .priors.population import members_of

_MOST_SOLVED, _LEAST_SOLVED = 256, 16  # draws, for one pool
_POOLED_FOR_EACH_SOLVED = 4
# Solving a group takes about as long as its columns and this many more.
_COLUMNS_OF_A_START, _COLUMNS_SOLVED = 40, 120_000


@dataclass(frozen=True, eq=False)
class Stations:
    """The stations of a market, which `at_stations` makes. A placement is what each one holds."""

    names: Sequence[str]
    content_names: Sequence[str]
    sizes: Floats  # by content
    whole_contents: bool
    _contents: Ints  # of each column
    _reach: sparse.csr_array  # [columns, stations]
    _own_capacities: Sequence[float | str | None]
    _usual_capacity: float | str = 1.0  # of the stations that have none of their own

    def __repr__(self) -> str:
        pairs = zip(self.names, self.capacities, strict=True)
        return f"<Stations: {', '.join(f'{name} holds {room:g}' for name, room in pairs)}>"

    @cached_property
    def capacities(self) -> Floats:
        """Of each station, in the unit of sizes."""
        given = (self._usual_capacity if own is None else own for own in self._own_capacities)
        return np.array([capacity_in_sizes(own, self.sizes) for own in given])

    def allocation(self, placement: ArrayLike) -> Floats:
        """Return the allocation that a `placement` [..., stations, contents] of fractions makes."""
        given, shape = np.asarray(placement, dtype=float), (len(self.names), self.sizes.size)
        if given.shape[-2:] != shape:
            raise InputError(f"a placement must end in the shape [stations, contents] = {[*shape]}")
        rows = given.reshape(-1, *shape)[:, self._station, self._contents] * self._is_copy
        return self._served_by(rows).reshape(*given.shape[:-2], -1)

    def placement(self, allocation: ArrayLike) -> Floats:
        """Return what each station holds under an `allocation`, as [..., stations, contents]."""
        given, copies = np.asarray(allocation, dtype=float), self._is_copy
        held = np.zeros((*given.shape[:-1], len(self.names), self.sizes.size))
        held[..., self._station[copies], self._contents[copies]] = given[..., copies]
        return held

    def _fitted(self, capacity: float | str, sizes: Floats) -> "Stations":
        """Return them for a market with this capacity; itself if it can, to keep its solutions."""
        if not np.array_equal(sizes, self.sizes[self._contents]):
            raise InputError("a market's contents and sizes cannot change once it has stations")
        return self if capacity == self._usual_capacity else replace(self, _usual_capacity=capacity)

    # The columns.

    @cached_property
    def _is_copy(self) -> Flags:
        return np.diff(self._reach.indptr) == 1

    @cached_property
    def _station(self) -> Ints:
        """Of each column; the first, if it has several."""
        return self._reach.indices[self._reach.indptr[:-1]]

    @cached_property
    def _serving(self) -> sparse.csr_array:
        """[columns, columns]: 1 where the second is a copy that serves the first."""
        columns, stations = self._reach.nonzero()
        copies = np.flatnonzero(self._is_copy)
        places = self._contents[copies].astype(np.int64) * len(self.names) + self._station[copies]
        wanted = self._contents[columns].astype(np.int64) * len(self.names) + stations
        order = np.argsort(places)
        servers = copies[order[np.searchsorted(places, wanted, sorter=order)]]
        return sparse.csr_array(
            (np.ones(columns.size), (columns, servers)), (self._contents.size,) * 2
        )

    @cached_property
    def _loads(self) -> sparse.csr_array:
        """[columns, stations]: the room that each takes up."""
        return sparse.diags_array(self.sizes[self._contents] * self._is_copy) @ self._reach

    def _served_by(self, allocation: Floats) -> Floats:
        """Return the allocation [draws, columns] that follows from the copies in this one."""
        served = (self._serving @ allocation.T).T
        return np.where(self._is_copy, allocation, np.minimum(served, 1))

    def _column_names(self) -> list[str]:
        if len(self.names) == 1:
            return [self.content_names[content] for content in self._contents]
        areas = np.split(
            np.array(self.names, dtype=object)[self._reach.indices], self._reach.indptr[1:-1]
        )
        pairs = zip(self._contents.tolist(), areas, strict=True)
        return [f"{self.content_names[content]} at {' or '.join(area)}" for content, area in pairs]

    # The groups, each of which is filled apart from the others.

    @property
    def _overlap(self) -> bool:
        return not self._is_copy.all()

    @cached_property
    def _groups(self) -> list[Knapsack | Placements]:
        from scipy.sparse.csgraph import connected_components  # slow to import

        labels = connected_components(self._reach.T @ self._reach, directed=False)[1]
        by_label = zip(members_of(labels[self._station]), members_of(labels), strict=False)
        groups = [self._group(columns, stations) for columns, stations in by_label if columns.size]
        return [own for own in groups if isinstance(own, Placements) or own.capacity]

    def _group(self, columns: Ints, stations: Ints) -> Knapsack | Placements:
        sizes, capacities = self.sizes[self._contents[columns]], self.capacities[stations]
        if stations.size == 1 and not self.whole_contents:
            return Knapsack(columns, sizes, capacities[0])
        if stations.size == 1 and np.ptp(sizes) == 0:
            return whole_knapsack(columns, sizes[0], capacities[0])
        copies, shared = columns[self._is_copy[columns]], columns[~self._is_copy[columns]]
        loads = sparse.csr_array(self._loads[copies][:, stations].T)
        serving = self._serving[shared][:, copies]
        return Placements(
            np.append(copies, shared), loads, capacities, serving, self.whole_contents
        )

    @cached_property
    def _pooled(self) -> list[Placements]:
        """The groups whose placements cannot be listed."""
        return [own for own in self._groups if isinstance(own, Placements) and own.listed is None]

    @cached_property
    def _draws_solved(self) -> int:
        """How many draws each of those groups is solved for; fewer in a larger market."""
        columns = sum(own.columns.size + _COLUMNS_OF_A_START for own in self._pooled)
        size = min(_COLUMNS_SOLVED // max(columns, 1), _MOST_SOLVED)
        if size < _LEAST_SOLVED:
            raise InputError(
                f"this market is too large to solve: its placements would take programs of "
                f"{columns:,} variables, and the limit is {_COLUMNS_SOLVED // _LEAST_SOLVED:,}. "
                "Use fewer contents; or let each user reach one station and leave out "
                "whole_contents, which is solved at any size"
            )
        return size

    def _count_choices(self, group: Knapsack | Placements) -> int:
        """Return the most placements that an auction chooses among in this group."""
        if isinstance(group, Knapsack):
            return 0
        if group.listed is None:
            return _POOLED_FOR_EACH_SOLVED * self._draws_solved
        return len(group.listed)
