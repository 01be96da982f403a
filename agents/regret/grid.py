"""The types and reports at which one strategy is tested."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cachebid.mechanism import Market, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.families import TOP_TAIL

from ..interim.lotteries.bands import bands_of
from ..sampling.ranks import midpoints, type_changes, types_at
from ..strategies import Schedule, Strategy

_INSIDE = 1e-11  # how far inside a cell its ends are tested
_NARROWEST = 1e-9  # a cell with less of the types is not tested
_BESIDE = 1e-7  # of the range of reports: far enough from an atom not to tie with it
_MOST_ATOMS = 256


class DeviationGrid:
    """Cuts the ranks into cells at `edges`, and tests both ends of each against a menu.

    `types`, `reports` and `entries` are [cells, 2]. The menu holds staying out, `others` and every
    report that the strategy makes at those ends.
    """

    def __init__(
        self, strategy: Strategy, prior: Prior, edges: Floats, others: Floats, mixes: bool
    ) -> None:
        self.strategy, self.prior, self.mixes = strategy, prior, mixes
        is_wide = np.diff(edges) > _NARROWEST
        lower, upper = edges[:-1][is_wide], edges[1:][is_wide]
        self._all_edges, self.edges = edges, np.concatenate([[0], lower[1:], [1]])
        self.masses = np.diff(self.edges)
        ranks = np.column_stack([lower + _INSIDE, upper - _INSIDE])
        self.types = types_at(prior, ranks)
        reports = np.array(strategy.play(self.types.ravel(), ranks.ravel()), dtype=float)
        self.reports = _joined(reports.reshape(ranks.shape))
        self.menu = np.append(np.nan, np.unique(np.append(others, self.taking_part)))
        self.entries = self.entries_at(self.reports)
        #: False for the cells above the highest type that a search covers.
        self.covered = np.isfinite(prior.high) | (ranks[:, 0] < 1 - TOP_TAIL)
        is_new_type = np.append(True, np.diff(self.types[:, 0]) != 0) | (not mixes)
        self._type_starts = np.flatnonzero(is_new_type)
        self.type_of_cell = is_new_type.cumsum() - 1
        self._weights = self.covered * self.masses
        self._weights /= np.add.reduceat(self.masses, self._type_starts)[self.type_of_cell]

    @classmethod
    def spanning(
        cls,
        strategy: Strategy,
        prior: Prior,
        low: float,
        high: float,
        cells: int,
        atoms: Floats,
        breaks: Floats,
    ) -> Self:
        """About `cells` cells, and reports from `low` to `high` that crowd near those played.

        They include both ends, and reports at and beside each of the others' `atoms`. No cell
        spans one of the `breaks`, the ranks at which a type's beliefs jump.
        """
        edges: list[Floats] = [_rank_edges(prior, cells), breaks]
        changes = type_changes(prior, most=16 * cells)
        if changes is not None:
            edges.append(changes)
        if isinstance(strategy, Schedule):
            edges.append(strategy.edges)
        ranks = np.unique(np.concatenate(edges))
        inside = np.clip(ranks + _INSIDE, 0, 1 - _INSIDE)
        truths = types_at(prior, inside)
        reach = np.fmax.reduce(strategy.play(truths, inside), initial=low) - low
        near = np.linspace(low, min(low + 1.25 * reach, high), 2 * cells + 1)
        at_atoms = (atoms[:, None] + _BESIDE * (high - low) * np.array([-1, 0, 1])).ravel()
        others = np.concatenate([np.linspace(low, high, 2 * cells + 1), near, truths])
        # Any closer to an atom, a report would pass it by what a budget forgives as rounding.
        gaps = np.abs(others[:, None] - atoms).min(axis=1, initial=np.inf)
        others = np.concatenate([others[gaps >= _BESIDE * (high - low)], at_atoms, [low, high]])
        return cls(strategy, prior, ranks, others.clip(low, high), mixes=changes is not None)

    def refined(self, cell_parts: Ints, gap_parts: Ints) -> "DeviationGrid":
        """With each cell, and each gap between two reports of the menu, cut into equal parts."""
        edges, others = _cut(self.edges, cell_parts), _cut(self.menu[1:], gap_parts)
        edges = np.union1d(edges, self._all_edges)
        return DeviationGrid(self.strategy, self.prior, edges, others, self.mixes)

    @property
    def taking_part(self) -> Floats:
        return self.reports[~np.isnan(self.reports)]

    def entries_at(self, reports: Floats) -> Ints:
        found = np.minimum(np.searchsorted(self.menu[1:], reports) + 1, self.menu.size - 1)
        return np.where(np.isnan(reports), 0, found)

    def by_type(self, by_cell: Floats) -> Floats:
        """From [..., cells] to [..., types]. A type that mixes gets the mean over its whole mix."""
        if not self.mixes:
            return by_cell * self.covered
        return np.add.reduceat(by_cell * self._weights, self._type_starts, axis=-1)


def rank_cells(market: Market, user: int, cells: int) -> Floats:
    """The edges of about so many cells of its types, or of one cell for each if there are few."""
    prior, bands = market.priors[user], bands_of(market, user)
    changes = type_changes(prior, most=cells)
    edges = _rank_edges(prior, cells) if changes is None else changes
    edges = np.union1d(edges, bands.breaks if bands else [])
    return np.append(edges[:-1][np.diff(edges) > _NARROWEST], 1)


def _rank_edges(prior: Prior, cells: int) -> Floats:
    """Evenly spaced, with more in a tail."""
    evenly = np.linspace(0, 1, cells + 1)
    if prior.atoms is not None:
        return evenly
    return np.union1d(evenly, 1 - np.geomspace(1 / cells, TOP_TAIL, 3 + cells // 8))


def atoms_of(market: Market, strategies: Sequence[Strategy]) -> tuple[Floats, bool]:
    """The reports that some user makes with a positive chance; and whether these are all of them.

    If there are very many, they are the likeliest.
    """
    plays = {(id(own), prior): own for own, prior in zip(strategies, market.priors, strict=True)}
    pieces = np.hstack([_flat_pieces(own, prior) for (_, prior), own in plays.items()])
    reports, which = np.unique(pieces[0], return_inverse=True)
    likeliest = np.argsort(-np.bincount(which, pieces[1]), kind="stable")[:_MOST_ATOMS]
    return np.sort(reports[likeliest]), reports.size <= _MOST_ATOMS


def _flat_pieces(strategy: Strategy, prior: Prior) -> Floats:
    """The report and the chance of each."""
    if isinstance(strategy, Schedule):
        edges, starts, ends = strategy.edges, strategy.starts, strategy.ends
    else:
        changes = type_changes(prior, most=2 * _MOST_ATOMS)
        edges = np.union1d(midpoints(1024), [] if changes is None else changes)
        lower, upper = edges[:-1] + _INSIDE, edges[1:] - _INSIDE
        starts, ends = (strategy.play(types_at(prior, at), at) for at in (lower, upper))
    chances = np.diff(edges)
    return np.array([starts, chances])[:, (starts == ends) & (chances > _NARROWEST)]


def _joined(reports: Floats) -> Floats:
    """Where a rising strategy runs on into the next cell, one report serves for both ends."""
    rises, gaps = reports[:, 1] - reports[:, 0], reports[1:, 0] - reports[:-1, 1]
    runs_on = np.abs(gaps) < 1e-5 * np.minimum(rises[:-1], rises[1:])
    reports[:-1, 1] = np.where(runs_on, reports[1:, 0], reports[:-1, 1])
    return reports


def _cut(points: Floats, parts: Ints) -> Floats:
    gap = np.repeat(np.arange(parts.size), parts)
    along = (np.arange(gap.size) - (parts.cumsum() - parts)[gap]) / parts[gap]
    return np.append(points[gap] + along * np.diff(points)[gap], points[-1])
