"""Values from bids, as Guerre, Perrigne and Vuong find them.

A user who pays its bid b for a share x(b) stops raising it where the last bit of share just pays
for itself. Its value is then b + x / x′, and the observed bids of its rivals give the curve x.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from cachebid.mechanism import Market, PayAsBid
from cachebid.mechanism.arrays import Flags, Floats, Ints

from .evidence import Brackets, Observed, rows_drawn_again

_STEPS = (np.arange(256) + 0.5) / 256
#: Of a group's bids, at which its share is measured. They crowd at the top, where bids bend most.
_RANKS = _STEPS * (3 - _STEPS) / 2
_POINTS = 20  # that a fit is held to
_BATCHES = 8  # of auctions, whose spread tells a share that moves from one that is only noisy
_CELLS_IN_A_BATCH = 2**20
_WINDOW = 3  # times n^(−1/5), the usual rate: the part of the ranks that each cubic is fitted to
_FLAT = 1 / 8  # of the share's mean slope in a window; dividing by less would only magnify noise


@dataclass(frozen=True, eq=False)
class Auction:
    """The auction that the pilot held. The users of one group draw on the same bids."""

    market: Market
    groups: Ints  # of each user
    bids: list[Floats]  # of each group, ascending; 0 may be a user who stayed out
    reserve: float
    is_truthful: bool
    _resamples: dict[int, "Auction"] = field(default_factory=dict, init=False)

    def resampled(self, number: int) -> "Auction":
        if number not in self._resamples:  # which all the groups share
            bids = [own[rows_drawn_again(own, number)] for own in self.bids]
            self._resamples[number] = replace(self, bids=bids)
        return self._resamples[number]

    @cached_property
    def values(self) -> list[Floats]:
        """The value behind each bid of each group, or NaN where the bid only bounds it."""
        if self.is_truthful:
            return [np.where(own >= self.reserve, own, np.nan) for own in self.bids]
        # A bid at the reserve might have been lower still, so it meets no first-order condition.
        free = [own[own > self.reserve] for own in self.bids]
        menus = np.array([np.quantile(own if own.size else [0.0], _RANKS) for own in free])
        shares = self._shares(menus)
        found = [_values(own, menus[k], shares[:, k]) for k, own in enumerate(free)]
        return [
            np.append(np.full(bids.size - values.size, np.nan), values)
            for bids, values in zip(self.bids, found, strict=True)
        ]

    def _shares(self, menus: Floats) -> Floats:
        """Return [batches, groups, entries]: what each bid of a menu wins against the others'."""
        market, groups, rng = self.market, self.groups, np.random.default_rng(0)
        tally = PayAsBid(market, self.reserve)._fast_tally(groups, menus)
        draws = int(np.clip(_CELLS_IN_A_BATCH // (market.n_users + market.interests.nnz), 4, 4096))
        counts = np.array([own.size for own in self.bids])
        pooled, firsts = np.concatenate(self.bids), (counts.cumsum() - counts)[groups]
        batches = []
        for _ in range(_BATCHES):
            strata = rng.permuted(np.tile(np.arange(draws)[:, None], market.n_users), axis=0)
            ranks = (strata + rng.random(strata.shape)) / draws
            tally.add(tally.prepare(pooled[firsts + (ranks * counts[groups]).astype(int)]))
            batches.append(tally.take()[0])
        return np.array(batches)


def _values(bids: Floats, menu: Floats, shares_by_batch: Floats) -> Floats:
    """Apply the first-order condition, with the slopes of bid and share both taken along ranks."""
    from scipy.optimize import isotonic_regression  # slow to import
    from scipy.signal import savgol_filter

    if not bids.size:
        return bids
    half = int(_RANKS.size * min(_WINDOW * bids.size**-0.2, 0.99) / 2)
    curves, window = np.array([menu, shares_by_batch.mean(axis=0)]), 2 * half + 1
    smooth_bids, shares = savgol_filter(curves, window, polyorder=3)
    bid_slopes, share_slopes = savgol_filter(curves, window, polyorder=3, deriv=1)
    mean_slopes = savgol_filter(curves[1], window, polyorder=1, deriv=1)
    moves = _moves_on_both_sides(shares_by_batch, half // 2) & (share_slopes > _FLAT * mean_slopes)
    markups = np.maximum(shares * bid_slopes, 0) / np.where(moves, share_slopes, np.nan)
    ranks = (np.arange(bids.size) + 0.5) / bids.size
    values = np.maximum(np.interp(ranks, _RANKS, smooth_bids + markups), bids)
    if (is_known := ~np.isnan(values)).any():  # a higher value never bids less
        values[is_known] = isotonic_regression(values[is_known]).x
    return values


def _moves_on_both_sides(shares_by_batch: Floats, reach: int) -> Flags:
    """Say for each entry whether the share rises beyond its noise, just below it and just above."""
    rises = shares_by_batch[:, reach:] - shares_by_batch[:, :-reach]
    is_clear = rises.mean(axis=0) > 3 * rises.std(axis=0, ddof=1) / np.sqrt(_BATCHES) + 1e-12
    return np.pad(is_clear, (reach, 0), "edge") & np.pad(is_clear, (0, reach), "edge")


@dataclass(frozen=True, eq=False)
class Bids:
    """The bids of one group in an auction."""

    noun: ClassVar[str] = "bids"
    auction: Auction
    group: int

    @property
    def size(self) -> int:
        return self.auction.bids[self.group].size

    def by_row(self) -> tuple[Floats, Floats]:
        """Put a value that is not known above its own bid, and between its known neighbours."""
        bids, values = self.auction.bids[self.group], self.auction.values[self.group]
        lows = np.fmax(np.fmax.accumulate(values), bids)
        highs = np.fmin(np.fmin.accumulate(values[::-1])[::-1], np.inf)
        reserve = self.auction.reserve
        return lows, np.where(bids < reserve, reserve, np.maximum(highs, lows))

    def brackets(self) -> Brackets:
        return Brackets(*self.by_row(), np.ones(self.size))

    def observed(self) -> Observed:
        values = self.auction.values[self.group]
        places = np.flatnonzero(~np.isnan(values))
        places = places[:: -(-places.size // _POINTS) or 1]
        below = (np.searchsorted(self.by_row()[0], values[places])) / self.size
        return Observed(values[places], below, np.full(places.size, float(self.size)))

    def unseen(self, family: str | None) -> str:
        auction = self.auction
        text = "Each of them gives a value."
        if bounded := int(np.isnan(auction.values[self.group]).sum()):
            text = (
                f"{bounded:,} of them ({bounded / self.size:.0%}) are the lowest possible, or lie "
                "where the share does not move. Such a bid only bounds a value, "
                + (f"which {family} then fills in." if family else "which is put at the low end.")
            )
        if auction.is_truthful or self._has_like_users:
            return text
        return (
            f"{text} The bidders want different contents, but are taken to face their mean "
            "share. That is only approximate; to part them, give the bids a segment."
        )

    @property
    def _has_like_users(self) -> bool:
        """Whether their contents have the same weights, costs, sizes and audiences."""
        market = self.auction.market
        facts = market.net_costs, market.sizes, market.requests, np.ones(market.n_contents)
        users = (self.auction.groups == self.group) & market.has_interests
        sums = (market.weights @ np.transpose(facts))[users]
        return bool(np.allclose(sums, sums[:1]))

    def resampled(self, number: int) -> "Bids":
        return Bids(self.auction.resampled(number), self.group)
