"""A block of auctions by score: the kernels, put together for a small cache and for a large one.

Methods return [draws, users] or [draws, contents]. Inside, arrays are stored the other way round.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, by_user
from ..base import Tally
from ..charge import Charge
from ..market import Market
from ..priors.ironing import ScoreCurve
from . import few_contents, large_cache, single_cache
from .share_steps import Links, StepsOfSome, share_steps
from .step_tally import Steps, StepTally
from .ticks import build_table, lowest_reports, scaled_weights, score_reports

_DRAWS_AT_ONCE = 64  # so that a walk through a large catalogue stays in the processor's cache


class Scorer:
    """A market in whole ticks, with one score curve for each distinct belief."""

    def __init__(self, market: Market, curves: Sequence[ScoreCurve], excludes: bool) -> None:
        self.market, self.users = market, np.arange(market.n_users)
        self.weights, self.weight_scale = scaled_weights(market)
        self.table, ticks = build_table(market, curves, excludes, self.weight_scale)
        with np.errstate(over="ignore"):  # no score reaches such a cost anyway
            self.costs = np.rint(market.net_costs * (ticks * self.weight_scale))
        self.links = (market.interests.indptr, market.interests.indices)

    @cached_property
    def large(self) -> tuple[Links, large_cache.Cache, Floats]:
        """The links, cache and costs for the kernels that count idle space as a content."""
        links = Links(self.links[0], self.links[1] + 1, self.weights)
        return links, large_cache.Cache.of(self.market), np.append(0, self.costs)

    def narrowed(self, market: Market, users: Ints, weights: Floats, costs: Floats) -> "Scorer":
        """Return a scorer in the same ticks, for a market of only some `users` and contents."""
        part = Scorer.__new__(Scorer)
        part.market, part.users = market, np.arange(users.size)
        part.weights, part.weight_scale, part.costs = weights, self.weight_scale, costs
        part.table = self.table._replace(first=self.table.first[users], last=self.table.last[users])
        part.links = (market.interests.indptr, market.interests.indices)
        return part

    def hold(self, reports: Floats) -> "Auction":
        is_single = self.market.has_unit_shares and len(reports) > 0
        return (SingleCacheAuction if is_single else LargeCacheAuction)(self, reports)

    def tally(self, rows: Ints, menus: Floats, charge: Charge) -> Tally:
        """User j counts toward `menus[rows[j]]`, or not if −1."""
        asked, speakers = np.flatnonzero(rows >= 0), np.zeros(len(menus), dtype=np.int64)
        speakers[rows[asked]] = asked
        menu_scores = score_reports(self.table, speakers, np.ascontiguousarray(menus))
        highest = np.where(rows >= 0, menu_scores[rows, -1], -np.inf)
        labels = self.market.alike[asked]
        _, firsts, kinds = np.unique(labels, return_index=True, return_inverse=True)
        like = np.full(rows.size, -1)
        like[asked] = asked[firsts][kinds]

        def find_steps(reports: Floats) -> Steps:
            steps = self.hold(reports).steps(like, highest)
            if not charge.critical:
                return steps
            paid = lowest_reports(self.table, steps.offsets, steps.levels.copy())
            return steps._replace(reports=paid)

        return StepTally(find_steps, rows, menus, menu_scores, self.market.quality, charge)


class Auction(ABC):
    """Each user's score, and each content's surplus: its audience's scores less its cost."""

    def __init__(self, scorer: Scorer, reports: Floats, scores: Floats | None = None) -> None:
        self._scorer, self._market, self._bids = scorer, scorer.market, by_user(reports)
        if scores is None:
            scores = score_reports(scorer.table, scorer.users, self._bids)
        self._scores = scores

    @abstractmethod
    def cache_greatest_surplus(self) -> Floats:
        """The cached fraction of each content."""

    def serve_audiences(self) -> Floats:
        """Each user's share: what is cached of its interests, unless it was not counted."""
        return self._shares.T

    @abstractmethod
    def charge_critical_reports(self) -> Floats:
        """For each unit of share, θ × the lowest report that would still have earned it."""

    def charge_bids(self) -> Floats:
        """For each unit of share, θ × the user's own report."""
        return (self._market.quality * np.where(self._shares > 0, self._bids, 0) * self._shares).T

    def count_steps(self) -> int:
        """That critical reports are found for."""
        return self._scores.size

    @abstractmethod
    def steps(self, like: Ints, highest: Floats) -> Steps:
        """Without their reports, and up to each user's `highest` score."""

    @cached_property
    @abstractmethod
    def _shares(self) -> Floats: ...


class SingleCacheAuction(Auction):
    """Its kernels overwrite their arrays, so ask for the steps, or else for one outcome."""

    def __init__(self, scorer: Scorer, reports: Floats) -> None:
        super().__init__(scorer, reports)
        self._surpluses = single_cache.surpluses(*scorer.links, scorer.costs, self._scores)

    def cache_greatest_surplus(self) -> Floats:
        winners = self._winners_and_levels[0]
        allocation = np.zeros((winners.size, self._market.n_contents))
        allocation[np.arange(winners.size), winners] = winners >= 0
        return allocation

    def charge_critical_reports(self) -> Floats:
        shares, prices = self._shares, self.critical_reports().T
        return single_cache.charge(prices, shares, self._bids, self._market.quality).T

    def critical_reports(self) -> Floats:
        levels = self._winners_and_levels[1]
        offsets = np.arange(len(levels) + 1) * levels.shape[1]
        return lowest_reports(self._scorer.table, offsets, levels.ravel()).reshape(levels.shape).T

    def steps(self, like: Ints, highest: Floats) -> Steps:
        levels = self._critical_scores(like)[1]
        return Steps(levels.shape[1], np.arange(len(levels) + 1) * levels.shape[1], levels.ravel())

    @cached_property
    def _shares(self) -> Floats:
        return single_cache.serve(self._scores, self._winners_and_levels[1])

    @cached_property
    def _winners_and_levels(self) -> tuple[Ints, Floats]:
        return self._critical_scores(self._scorer.users)

    def _critical_scores(self, like: Ints) -> tuple[Ints, Floats]:
        links = self._scorer.links
        return single_cache.critical_scores(*links, self._surpluses, self._scores, like)


class LargeCacheAuction(Auction):
    def __init__(self, scorer: Scorer, reports: Floats, scores: Floats | None = None) -> None:
        super().__init__(scorer, reports, scores)
        self._links, self._cache, costs = scorer.large
        self._surpluses = large_cache.surpluses(*self._links, costs, self._scores)

    @cached_property
    def _packing(self) -> large_cache.Packing:
        return large_cache.pack(self._cache, self._surpluses)

    def cache_greatest_surplus(self) -> Floats:
        return self._packing.allocation

    def charge_critical_reports(self) -> Floats:
        owed: Floats = np.empty(self._bids.shape)
        for first in range(0, owed.shape[1], _DRAWS_AT_ONCE):
            draws = slice(first, first + _DRAWS_AT_ONCE)
            owed[:, draws] = self._sum_of_steps(draws)
        owed *= self._market.quality / self._scorer.weight_scale
        return np.minimum(owed.T, self.charge_bids())

    def _sum_of_steps(self, draws: slice) -> Floats:
        """Σ height × the report at which the step occurs, as [users, draws]."""
        scores, table = np.ascontiguousarray(self._scores[:, draws]), self._scorer.table
        steps = self._walk(self._packing.of_draws(draws), scores, highest=scores)
        sums = np.empty(scores.shape)
        for users, offsets, cells, levels, heights in steps:
            rows = slice(users.start, users.stop)
            own_table = table._replace(first=table.first[rows], last=table.last[rows])
            parts = heights * lowest_reports(own_table, offsets, levels)
            sums[rows] = np.bincount(cells, parts, sums[rows].size).reshape(sums[rows].shape)
        return sums

    def count_steps(self) -> int:
        parts = self._walk(self._packing, self._scores, highest=self._scores)
        return sum(part.levels.size for part in parts)

    def steps(self, like: Ints, highest: Floats) -> Steps:
        draws = self._bids.shape[1]
        if self._market._has_few_contents and self._scorer.weight_scale == 1:
            asked = np.flatnonzero(highest > -np.inf)
            state = *self._links[:2], *self._cache, self._surpluses, self._scores
            offsets, found = few_contents.share_steps(*state, asked)
            in_draws, levels, heights = found[:, : offsets[-1]]
            return Steps(draws, offsets, levels, heights, find_draws=lambda: in_draws.astype(int))
        highest = np.tile(highest[:, None], draws)
        parts = list(self._walk(self._packing, self._scores, highest))
        counts = np.concatenate([np.diff(part.offsets) for part in parts])
        levels = np.concatenate([part.levels for part in parts])
        heights = np.concatenate([part.heights for part in parts]) / self._scorer.weight_scale
        steps = Steps(draws, np.append(0, counts.cumsum()), levels, heights)
        return steps._replace(
            find_draws=lambda: np.concatenate([own.cells for own in parts]) % draws
        )

    @cached_property
    def _shares(self) -> Floats:
        cached = self._market.cached_interests(self._packing.allocation).T
        return np.where(self._scores > -np.inf, cached, 0.0)

    def _walk(
        self, packing: large_cache.Packing, scores: Floats, highest: Floats
    ) -> Iterator[StepsOfSome]:
        table = self._scorer.table
        lowest = np.maximum(table.values[table.first], table.least)
        return share_steps(self._links, self._cache, packing, scores, lowest, highest)
