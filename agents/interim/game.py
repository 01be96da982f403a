"""A mechanism as a searching user meets it: ask about some reports, and hear what they earn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import has_fast_way, search_range

from ..sampling.draws import REPLICATES, Streams, blocks
from ..sampling.estimates import Sums
from ..sampling.meter import Meter
from ..sampling.profile import Profile
from ..sampling.reuse import Reuse
from .black_box import own_outcomes
from .symmetry import interchangeable, labels_of, treated_alike

Way = Literal["fast", "black-box"]
Sampler = Callable[[range], Floats]  # everyone's reports in these draws

RELATIVE_TOLERANCE = 1e-3
_CACHED_ENTRIES = 20_000


def default_tolerances(market: Market) -> Floats:
    """0.1% of what is at stake for each user."""
    return RELATIVE_TOLERANCE * market.typical_stakes


def largest_default_tolerance(market: Market) -> float:
    """The one figure that results show. No user's own is larger."""
    return RELATIVE_TOLERANCE * market.value_scale * max(float(market.largest_shares.max()), 1)


def best_way(mechanism: Mechanism, asked: Way | None = None) -> Way:
    if asked not in (None, "fast", "black-box"):
        raise InputError(f"the way must be 'fast' or 'black-box', not {asked!r}")
    if asked == "fast" and not has_fast_way(mechanism):
        raise InputError(f"{type(mechanism).__name__} can only be searched the black-box way")
    return asked or ("fast" if has_fast_way(mechanism) else "black-box")


@dataclass(frozen=True)
class Panel:
    """The users who are asked. `speakers[rows[j]]` answers for user j, or nobody does if −1."""

    speakers: Ints
    rows: Ints

    @classmethod
    def of(cls, users: Ints, labels: Ints) -> "Panel":
        """The first of `users` with each label speaks for the rest of them."""
        rows = np.full(labels.size, -1)
        rows[users] = labels_of(labels[users].tolist())
        return cls(users[np.unique(rows[users], return_index=True)[1]], rows)


class Game:
    """With `trembles`, a user expects each other report to be random with that probability.

    `tolerance` is the regret that counts as none. By default each user has its own: see
    `default_tolerances`.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        streams: Streams,
        way: Way | None = None,
        trembles: float = 0.0,
        tolerance: float | None = None,
    ) -> None:
        self.mechanism, self.market = mechanism, mechanism.market
        self.streams, self.way, self.trembles = streams, best_way(mechanism, way), trembles
        self.lows, self.highs = search_range(mechanism)
        self.tolerance = tolerance or largest_default_tolerance(self.market)
        self.tolerances = default_tolerances(self.market)
        if tolerance:
            self.tolerances[:] = tolerance
        self.meter = Meter(self.market)
        self.bisects = True  # until that is found not to suit the mechanism
        self.steps_per_search = 1.0  # as the latest bisections found
        self.reuse = Reuse(self.market) if self.way == "fast" and mechanism._recombines() else None

    @cached_property
    def peers(self) -> Ints:
        """A label per user, shared by those whom the mechanism treats alike, apart from ties."""
        labels = self._with_ranges(interchangeable(self.market))
        if self.way == "fast":
            return labels
        return treated_alike(self.mechanism, labels, self.streams.seed)

    def cohorts(self, traits: Sequence[object], *, ties_too: bool = False) -> Ints:
        """A label per user, shared by peers who have the very same trait object.

        With `ties_too`, the fast way parts those whom a tie tells apart. The black-box way cannot
        know who they are, so it sets apart each cohort's last member, as the least like its first.
        """
        twins = self.way == "fast" and ties_too
        kinds = self._with_ranges(self.market.alike) if twins else self.peers
        labels = labels_of(zip(kinds.tolist(), map(id, traits), strict=True))
        if ties_too and not twins:
            lasts = labels.size - 1 - np.unique(labels[::-1], return_index=True)[1]
            labels[lasts] += labels.size
        return labels

    def sampler(self, reports_at: Callable[[Floats], Floats], replicates: int = 1) -> Sampler:
        """Reports on a fresh stream of draws, as a searching user expects them: with trembles."""
        draws, slips = self.streams.fresh(replicates), self.streams.fresh(sobol=False)

        def sample(numbers: range) -> Floats:
            reports = reports_at(draws.ranks(numbers))
            if not self.trembles:
                return reports
            luck = slips.ranks(numbers) / self.trembles
            return np.where(luck < 1, self.lows + luck * (self.highs - self.lows), reports)

        return sample

    def draw_work(self, rows: Ints, entries: int) -> float:
        """What one draw costs, if user j counts toward the menu `rows[j]`, or none if −1."""
        if self.reuse:
            distinct = int(np.count_nonzero(self.reuse.without_twins(rows) >= 0))
            return self.reuse.draw_work(distinct, (rows.max() + 1) * entries)
        if self.way == "fast":  # about half goes to those who are asked, and more on long menus
            asked = min(np.count_nonzero(rows >= 0) / self.market.n_interested, 1)
            for_asked = 0.5 * self._walks + min(entries / _CACHED_ENTRIES, 2.5)
            return self.meter.per_draw * (0.5 + asked * for_asked)
        auctions = self.steps_per_search * bisection_depth(entries) if self.bisects else entries
        return float(rows.max() + 1) * min(auctions, entries) * self.meter.per_auction

    def interim(
        self,
        profile: Profile,
        user: int,
        reports: Floats,
        draws: int,
        measure: Callable[[Floats, Floats], Floats],
    ) -> Sums:
        """Through `clear`: the mean of a `measure` of its shares and payments [draws, reports]."""
        sample = self.sampler(profile.reports, REPLICATES)
        width = max(self.market.n_users + self.market.n_contents, reports.size)

        def summed(part: range) -> Sums:
            own = own_outcomes(self.mechanism, sample(part), user, reports, self.streams.luck())
            return Sums.of(measure(*own), part.start)

        parts = map(summed, blocks(range(draws), width))
        return sum(parts, start=next(parts))

    @cached_property
    def _walks(self) -> float:
        """Among contents of several sizes, each of a user's interests takes a walk of its own."""
        market = self.market
        return 2 * market.interests.nnz / market.n_interested if np.ptp(market.sizes) else 1.0

    def _with_ranges(self, labels: Ints) -> Ints:
        return labels_of(zip(labels.tolist(), self.lows.tolist(), self.highs.tolist(), strict=True))


def bisection_depth(entries: int) -> float:
    """The auctions that it takes to find one step in a menu."""
    return float(np.log2(entries)) + 5
