"""Under a shock, each band of a group's types learns on a menu of its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.priors.population import members_of

from ...interim.curves import Curves
from ...interim.lotteries.bands import bands_of
from ...strategies import Schedule, ScheduleStack, Strategy
from .menus import Menus, padded_stack
from .rows import Rows


class BandedRows(Rows):
    """Each group has one row for each of its bands."""

    @cached_property
    def possible_factors(self) -> Flags:
        return np.vstack([bands.possible_factors for bands in self._bands])

    def reports_to_ask(self, menus: Menus) -> Floats:
        """A group is asked about all the reports of its bands."""
        grids, self._entries = [], np.zeros(menus.asked.shape, dtype=int)
        for rows in members_of(self.group_of):
            reports, places = np.unique(menus.asked[rows, 1:], return_inverse=True)
            self._entries[rows, 1:] = 1 + places.reshape(rows.size, -1)
            grids.append(np.append(np.nan, reports)[None])
        return padded_stack(grids)

    def curves_by_row(self, by_group: Curves, menus: Menus) -> Curves:
        return by_group[self.group_of[:, None], self._entries]

    def fill(self, by_row: ScheduleStack, ranks: Floats, reports: Floats) -> None:
        """A group's bands lie end to end in one schedule, which is played on regrouped ranks."""
        row_of_piece = np.arange(len(self)).repeat(np.diff(by_row.offsets))
        start = np.concatenate([bands.starts for bands in self._bands])[row_of_piece]
        mass = np.concatenate([bands.masses for bands in self._bands])[row_of_piece]
        by_group = replace(
            by_row,
            offsets=by_row.offsets[np.searchsorted(self.group_of, np.arange(len(self.groups) + 1))],
            lower_edges=start + mass * by_row.lower_edges,
            upper_edges=start + mass * by_row.upper_edges,
        )
        ranks = ranks.copy()
        for user in self.groups.users.tolist():
            ranks[user] = self._bands[self.groups.rows[user]].regrouped(ranks[user])
        super().fill(by_group, ranks, reports)

    def joined(self, group: int, by_row: Callable[[int], Schedule]) -> Schedule:
        rows = np.flatnonzero(self.group_of == group).tolist()
        return self._bands[group].joined([by_row(row) for row in rows])

    def _lay_out(self, starts: list[Strategy]) -> tuple[Ints, list[Prior], list[Strategy]]:
        found = (bands_of(self.game.market, user) for user in self.groups.leaders)
        self._bands = by_group = list(filter(None, found))
        parts = [bands.parts_of(start) for bands, start in zip(by_group, starts, strict=True)]
        return (
            np.arange(len(by_group)).repeat([bands.masses.size for bands in by_group]),
            [prior for bands in by_group for prior in bands.priors],
            [part for of_group in parts for part in of_group],
        )
