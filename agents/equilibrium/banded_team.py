"""A team under a shock, in which each band of a cohort's types learns on a menu of its own."""

from dataclasses import replace

import numpy as np

from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.priors.population import members_of

from ..interim.bands import bands_of
from ..interim.curves import Curves
from ..interim.limits import Play, highest_affordable
from ..strategies import Schedule, Strategy
from .team import Rows, Team, padded_stack


class BandedTeam(Team):
    def reports_to_ask(self) -> Floats:
        """A cohort is asked about all the reports of its bands."""
        asked, grids = self.learner.menus.asked, []
        self._entries = np.zeros(asked.shape, dtype=int)
        for rows in members_of(self._rows.cohorts):
            reports, places = np.unique(asked[rows, 1:], return_inverse=True)
            self._entries[rows, 1:] = 1 + places.reshape(rows.size, -1)
            grids.append(np.append(np.nan, reports)[None])
        return padded_stack(grids)

    def play(self, ranks: Floats, reports: Floats) -> None:
        """A cohort's bands lie end to end in one schedule, which is played on regrouped ranks."""
        stack, cohorts = (
            self.learner.menus.stack(self.learner.weights),
            self.cohorts.rows[self.users],
        )
        starts = np.concatenate([own.starts for own in self._bands])
        row_of_piece = np.arange(starts.size).repeat(np.diff(stack.offsets))
        start, mass = starts[row_of_piece], self._rows.masses[row_of_piece]
        first_rows = np.searchsorted(self._rows.cohorts, np.arange(len(self._bands) + 1))
        joined = replace(
            stack,
            offsets=stack.offsets[first_rows],
            lower_edges=start + mass * stack.lower_edges,
            upper_edges=start + mass * stack.upper_edges,
        )
        ranks = ranks.copy()
        for user, cohort in zip(self.users.tolist(), cohorts.tolist(), strict=True):
            ranks[user] = self._bands[cohort].regrouped(ranks[user])
        joined.play(self.users, cohorts, ranks, reports)

    def _make_rows(self, starts: list[Strategy]) -> Rows:
        found = (bands_of(self._game.market, user) for user in self.cohorts.users)
        self._bands = bands = list(filter(None, found))
        parts = [own.parts_of(start) for own, start in zip(bands, starts, strict=True)]
        return Rows(
            cohorts=np.arange(len(bands)).repeat([own.masses.size for own in bands]),
            masses=np.concatenate([own.masses for own in bands]),
            priors=[prior for own in bands for prior in own.priors],
            starts=[part for own in parts for part in own],
        )

    def _learned(self) -> list[Schedule]:
        by_row = self.learner.strategies()
        parts = zip(self._bands, members_of(self._rows.cohorts), strict=True)
        return [bands.joined([by_row[row] for row in rows]) for bands, rows in parts]

    def _by_row(self, found: Curves) -> Curves:
        return found[self._rows.cohorts[:, None], self._entries]

    def _caps(self, play: Play) -> Floats:
        caps = highest_affordable(self._game, play, self.cohorts.rows)[:, self._rows.cohorts].T
        is_possible = np.vstack([own.possible_factors for own in self._bands])
        return caps.min(axis=1, where=is_possible, initial=np.inf)
