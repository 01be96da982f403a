"""Bands: the sets of one user's types that believe much the same about the shock.

Within a band, a higher type is taken to want a higher share, as without a shock. Across bands it
may not: a type that learns that its partners are rich may bid less, and let them pay.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cachebid.mechanism import Market, Prior
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.priors.shock import ShockedPrior

from ...sampling.ranks import midpoints
from ...strategies import Schedule, Strategy

_ALIKE = 0.15  # the most by which a belief in a band departs from its centre's, in total variation
_MOST_BANDS = 16


class Bands:
    """A band need not be one run of ranks. `regrouped` ranks put the bands one after another."""

    def __init__(self, shocked: ShockedPrior) -> None:
        self._shocked, self._of_cell = shocked, _nearest_centres(shocked)
        self.masses = np.bincount(self._of_cell, shocked.masses)
        self.starts = self.masses.cumsum() - self.masses
        cells = np.flatnonzero(shocked.masses)
        firsts = cells[np.diff(self._of_cell[cells], prepend=-1) != 0]
        #: The ranks at which a run of one band begins.
        self.breaks = shocked.edges[firsts]
        self._order = np.argsort(self._of_cell[firsts], kind="stable")
        widths = np.diff(self.breaks, append=1)[self._order]
        self._regrouped_breaks = widths.cumsum() - widths
        self._shifts = self._regrouped_breaks[np.argsort(self._order)] - self.breaks

    @cached_property
    def priors(self) -> list[Prior]:
        """The distribution of the type within each band."""
        return [self._shocked.among(self._of_cell == band) for band in range(self.masses.size)]

    @cached_property
    def possible_factors(self) -> Flags:
        """[bands, factors]: those that some type of the band cannot rule out."""
        joint = self._shocked.posteriors * self._shocked.masses
        return np.array([np.bincount(self._of_cell, own) > 0 for own in joint]).T

    def of(self, types: Floats) -> Ints:
        return self._of_cell[self._shocked.cells_of(types)]

    def regrouped(self, ranks: Floats) -> Floats:
        if (np.diff(self._order) > 0).all():
            return ranks
        runs = np.searchsorted(self.breaks, ranks, side="right") - 1
        return (ranks + self._shifts[runs]).clip(0, 1)

    def ungrouped(self, ranks: Floats) -> Floats:
        places = np.searchsorted(self._regrouped_breaks, ranks, side="right") - 1
        return (ranks - self._shifts[self._order[places]]).clip(0, 1)

    def parts_of(self, strategy: Strategy) -> list[Strategy]:
        """One for each band, which takes ranks within that band."""
        return [_Part(strategy, self, band) for band in range(self.masses.size)]

    def joined(self, parts: list[Schedule]) -> Schedule:
        """One schedule for all the types, from one for each band."""
        spans = zip(parts, self.starts, self.masses, strict=True)
        edges = np.concatenate(
            [*(start + mass * own.edges[:-1] for own, start, mass in spans), [1]]
        )
        starts = np.concatenate([own.starts for own in parts])
        rises = np.concatenate([own.ends for own in parts]) - starts
        cuts = np.union1d(edges, self._regrouped_breaks)
        is_real = np.diff(cuts) > 1e-13
        ends = np.array([cuts[:-1], cuts[1:]])[:, is_real]
        pieces = np.searchsorted(edges, ends.mean(axis=0)) - 1
        along = ((ends - edges[pieces]) / np.diff(edges)[pieces]).clip(0, 1)
        order = np.argsort(self.ungrouped(ends.mean(axis=0)))
        reports = (starts[pieces] + along * rises[pieces])[:, order]
        ranks = np.append(0, np.diff(ends, axis=0)[0, order].cumsum())
        return Schedule(self._shocked.marginal, ranks / ranks[-1], reports[0], reports[1])


@dataclass(frozen=True, eq=False)
class _Part(Strategy):
    whole: Strategy
    bands: Bands
    band: int

    def report(self, types: Floats) -> Floats:
        return self.whole.report(types)

    def play(self, types: Floats, ranks: Floats) -> Floats:
        regrouped = self.bands.starts[self.band] + self.bands.masses[self.band] * ranks
        return self.whole.play(types, self.bands.ungrouped(regrouped))


def bands_of(market: Market, user: int) -> Bands | None:
    """None if types are independent."""
    return None if market.has_independent_types else _bands(market.shocked_prior(user))


_bands = lru_cache(maxsize=2048)(Bands)


def _nearest_centres(shocked: ShockedPrior) -> Ints:
    """By cell. Each new centre is the belief that lies farthest from the others (Gonzalez 1985)."""
    beliefs, usual = shocked.posteriors, np.searchsorted(shocked.edges, midpoints(512)) - 1
    centres, distances = [usual[0]], []
    while True:
        centre = beliefs[:, centres[-1:]]
        rules_out_others = ((beliefs > 0) != (centre > 0)).any(axis=0)
        distances.append(np.abs(beliefs - centre).sum(axis=0) / 2 + rules_out_others)
        nearest = np.min(distances, axis=0)[usual]
        if nearest.max() <= _ALIKE or len(centres) == _MOST_BANDS:
            return np.argmin(np.array(distances)[np.argsort(centres)], axis=0)
        centres.append(usual[nearest.argmax()])
