"""An auction at several stations, as a sum of auctions with one cache each.

A station that shares no request is a knapsack of its own. A group of others picks one placement,
which is the paper's auction: each placement is a "content" that fills the cache, and a user's
weight on it is the share that it gives. Where placements cannot be listed, the auction picks from
a pool that is fixed before the reports, and so stays exactly truthful.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..market import Market
from ..placements import Knapsack, Placements
from ..priors.families import Uniform
from ..priors.ironing import ScoreCurve
from ..priors.population import members_of
from .auction import Auction, LargeCacheAuction, Scorer
from .step_tally import Steps

_DRAWN_FOR_EACH_SOLVED, _MOST_CELLS = 32, 2**24
_COLUMNS_CHECKED = 16_000  # over all the draws that are solved exactly
_POOL, _CHECK = range(2)  # streams of luck, which no seed changes: a rule is the same in every run


class _Part(NamedTuple):
    """The auction of one group."""

    users: Ints
    scorer: Scorer
    columns: Ints
    placements: Floats | None  # [choices, columns]; None if it chooses among the columns


class StationsScorer(Scorer):
    """Its own market has a content for each choice of each group, so that all share its ticks."""

    def __init__(self, market: Market, curves: Sequence[ScoreCurve], excludes: bool) -> None:
        assert market.stations
        self.whole_market, self._curves, self._excludes = market, curves, excludes
        self._stations = stations = market.stations
        self.pools = self._pools() if stations._pooled else {}
        by_column, groups = market.weights.tocsc(), stations._groups
        choices = [self._choices(group) for group in groups]
        blocks, costs = [], []
        for group, own in zip(groups, choices, strict=True):
            placements = (
                sparse.eye_array(group.columns.size) if own is None else sparse.csc_array(own.T)
            )
            blocks.append(sparse.csc_array(by_column[:, group.columns] @ placements))
            costs.append(market.net_costs[group.columns] @ placements)
        idle = sparse.csc_array((market.n_users, 1))  # so that there is a content, whatever fits
        of_choices = _plain(market, sparse.hstack([*blocks, idle]), np.concatenate([*costs, [0]]))
        super().__init__(of_choices, curves, excludes)

        scaled = sparse.csr_array(
            (self.weights, *self.links[::-1]), of_choices.weights.shape
        ).tocsc()
        ends = np.cumsum([block.shape[1] for block in blocks], dtype=int)
        self.parts = []
        for group, own, block, end in zip(groups, choices, blocks, ends, strict=True):
            among, users = slice(end - block.shape[1], end), np.unique(block.indices)
            sizes, capacity = (
                (group.sizes, group.capacity) if isinstance(group, Knapsack) else (1, 1)
            )
            users = users if users.size else np.zeros(1, dtype=int)
            cache = Market(
                block.tocsr()[users],
                0,
                Uniform(0, 1),
                quality=market.quality,
                sizes=sizes,
                capacity=capacity,
                weighted=True,
            )
            scorer = self.narrowed(
                cache, users, scaled[:, among].tocsr()[users].data, self.costs[among]
            )
            self.parts.append(_Part(users, scorer, group.columns, own))

    def hold(self, reports: Floats) -> "Auction":
        return _SummedAuction(self, reports)

    def pool_losses(self) -> Floats:
        """Return how much more the best placement is worth than the pool's, in some fresh draws."""
        columns = sum(group.columns.size for group in self.pools)
        worths = self._worths(int(np.clip(_COLUMNS_CHECKED // columns, 8, 128)), _CHECK)
        losses = np.zeros(len(worths))
        for group, pool in self.pools.items():
            own = worths[:, group.columns]
            exact = (own * group.solved(own)).sum(axis=1)
            losses += np.maximum(exact - (own @ pool.T).max(axis=1, initial=0), 0)
        return losses

    def _choices(self, group: Knapsack | Placements) -> Floats | None:
        if isinstance(group, Knapsack):
            return None
        return self.pools[group] if group.listed is None else group.listed

    def _pools(self) -> dict[Placements, Floats]:
        """Fix each on draws from the provider's beliefs."""
        stations, solved = self._stations, self._stations._draws_solved
        drawn = min(_DRAWN_FOR_EACH_SOLVED * solved, _MOST_CELLS // self.whole_market._width)
        worths = self._worths(max(drawn, solved), _POOL)
        return {
            group: group.pool(worths[:, group.columns], solved, stations._count_choices(group))
            for group in stations._pooled
        }

    def _worths(self, draws: int, stream: int) -> Floats:
        """Return [draws, columns]: the scores of each one's audience, less its cost."""
        market, rng = self.whole_market, np.random.default_rng(stream)
        types = market.beliefs.types_at(rng.random((draws, market.n_users)))
        scores = np.zeros(types.shape)
        for curve, users in zip(self._curves, members_of(market.beliefs.kind), strict=True):
            own = market.quality * curve(types[:, users]) - market.cost_per_user
            scores[:, users] = own * (types[:, users] >= curve.starts[0])
        return (scores.clip(0) if self._excludes else scores) @ market.weights - market.net_costs


def _plain(market: Market, weights: sparse.sparray, net_costs: Floats) -> Market:
    """Return the market's users, with these contents in one cache."""
    plain = market.replace(
        interests=weights, weighted=True, costs=0, sizes=1, content_names=None, stations=None
    )
    plain.net_costs = net_costs
    return plain


class _SummedAuction(Auction):
    def __init__(self, scorer: StationsScorer, reports: Floats) -> None:
        super().__init__(scorer, reports)
        self._columns = scorer.whole_market.n_contents
        self._parts = [
            (
                part,
                LargeCacheAuction(part.scorer, self._bids[part.users].T, self._scores[part.users]),
            )
            for part in scorer.parts
        ]

    def cache_greatest_surplus(self) -> Floats:
        allocation = np.zeros((self._bids.shape[1], self._columns))
        for part, auction in self._parts:
            chosen = auction.cache_greatest_surplus()
            if part.placements is not None:
                chosen = part.placements[chosen.argmax(axis=1)] * chosen.sum(axis=1)[:, None]
            allocation[:, part.columns] = chosen
        return allocation

    def charge_critical_reports(self) -> Floats:
        payments = np.zeros(self._bids.shape)
        for part, auction in self._parts:
            payments[part.users] += auction.charge_critical_reports().T
        return np.minimum(payments.T, self.charge_bids())

    def count_steps(self) -> int:
        return sum(auction.count_steps() for _, auction in self._parts)

    def steps(self, like: Ints, highest: Floats) -> Steps:
        found = [(part.users, own.steps(like, highest[part.users])) for part, own in self._parts]
        users = _joined([np.repeat(users, np.diff(own.offsets)) for users, own in found], int)
        order = np.argsort(users, kind="stable")
        return Steps(
            self._bids.shape[1],
            np.append(0, np.bincount(users, minlength=highest.size).cumsum()),
            _joined([own.levels for _, own in found], float)[order],
            _joined([own.heights for _, own in found], float)[order],
            find_draws=lambda: _joined(
                [own.find_draws() for _, own in found if own.find_draws], int
            )[order],
        )

    @cached_property
    def _shares(self) -> Floats:
        shares = np.zeros(self._bids.shape)
        for part, auction in self._parts:
            shares[part.users] += auction.serve_audiences().T
        return shares


def _joined(arrays: list[Any], kind: type) -> Any:
    return np.concatenate([np.empty(0, kind), *arrays])
