"""A block of auctions by score: the kernels, put together for a small cache and for a large one.

Methods return [draws, users] or [draws, contents]. Inside, arrays are stored the other way round.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, by_user
from ..base import Tally
from ..charge import Charge
from ..market import Market
from ..priors.ironing import ScoreCurve
from . import large_cache, single_cache
from .recombining import RecombinedSteps, recombiner_for
from .step_tally import Steps, StepTally
from .ticks import build_table, lowest_reports, score_reports


class Scorer:
    """A market in whole ticks, with one score curve for each distinct belief."""

    def __init__(self, market: Market, curves: Sequence[ScoreCurve], excludes: bool) -> None:
        self.market, self.users = market, np.arange(market.n_users)
        self.table, ticks = build_table(market, curves, excludes)
        self.costs = np.rint(market.costs * ticks)
        self.cache = large_cache.whole_sizes(market.sizes, market.capacity)
        self.links = (market.interests.indptr, market.interests.indices)

    def hold(self, reports: Floats) -> "Auction":
        is_single = self.market.holds_one_content and len(reports) > 0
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
            offsets, levels, heights = self.hold(reports).steps(like, highest)
            paid: Floats = np.empty(0)
            if charge.critical:
                paid = lowest_reports(self.table, offsets, levels.copy())
            return Steps(len(reports), offsets, levels, heights, paid)

        tally = StepTally(find_steps, rows, menus, menu_scores, self.market.quality, charge)
        if not self.recombines(charge):
            return tally
        return RecombinedSteps(tally, self.scores, self.market, self.costs)

    def recombines(self, charge: Charge) -> bool:
        return recombiner_for(self.market) is not None and not charge.critical

    def scores(self, reports: Floats) -> Floats:
        """As [users, draws]."""
        return score_reports(self.table, self.users, by_user(reports))


class Auction(ABC):
    """Each user's score, and each content's surplus: its audience's scores less its cost."""

    def __init__(self, scorer: Scorer, reports: Floats) -> None:
        self._scorer, self._market, self._bids = scorer, scorer.market, by_user(reports)
        self._scores = score_reports(scorer.table, scorer.users, self._bids)
        self._surpluses = single_cache.surpluses(*scorer.links, scorer.costs, self._scores)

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

    @abstractmethod
    def steps(self, like: Ints, highest: Floats) -> tuple[Ints, Floats, Floats]:
        """The offsets, levels and heights of `Steps`, up to each user's `highest` score."""

    @cached_property
    @abstractmethod
    def _shares(self) -> Floats: ...


class SingleCacheAuction(Auction):
    """Its kernels overwrite their arrays, so ask for the steps, or else for one outcome."""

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

    def steps(self, like: Ints, highest: Floats) -> tuple[Ints, Floats, Floats]:
        levels = self._critical_scores(like)[1]
        return np.arange(len(levels) + 1) * levels.shape[1], levels.ravel(), np.empty(0)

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
    def __init__(self, scorer: Scorer, reports: Floats) -> None:
        super().__init__(scorer, reports)
        self._surpluses = np.ascontiguousarray(self._surpluses.T)

    def cache_greatest_surplus(self) -> Floats:
        return self._allocation

    def charge_critical_reports(self) -> Floats:
        users, draws = self._bids.shape
        offsets, draw, levels, heights = self._walk(self._scores)
        cells = np.repeat(self._scorer.users, np.diff(offsets)) * draws + draw
        parts = heights * lowest_reports(self._scorer.table, offsets, levels)
        owed = np.bincount(cells, parts, users * draws).reshape(users, draws).T
        return np.minimum(self._market.quality * owed, self.charge_bids())

    def steps(self, like: Ints, highest: Floats) -> tuple[Ints, Floats, Floats]:
        offsets, _, levels, heights = self._walk(np.tile(highest[:, None], self._bids.shape[1]))
        return offsets, levels, heights

    @cached_property
    def _allocation(self) -> Floats:
        return large_cache.fill(self._surpluses, *self._scorer.cache)

    @cached_property
    def _shares(self) -> Floats:
        cached = self._market.cached_interests(self._allocation).T
        return np.where(self._scores > -np.inf, cached, 0.0)

    def _walk(self, highest: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        scorer, table = self._scorer, self._scorer.table
        lowest = np.maximum(table.values[table.first], table.least)
        return large_cache.share_steps(
            *scorer.links, self._surpluses, *scorer.cache, self._scores, lowest, highest
        )
