"""A mechanism as searching users meet it: the reports open to them, and what those earn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import has_fast_way, search_range

from ..sampling.draws import REPLICATES, Streams, blocks
from ..sampling.estimates import Sums
from ..sampling.meter import Meter
from ..sampling.profile import Profile
from ..strategies import Strategy
from .black_box import own_outcomes
from .by_form import ByForm
from .exact import AmongRivals
from .recombined import Recombined
from .route import Route, Way
from .symmetry import interchangeable, labels_of, swap_tested, tied_profiles, varied_profiles
from .through_clear import ThroughClear

RELATIVE_TOLERANCE = 1e-3

_USUAL_WORK = 3e9  # from 30 to 60 seconds of one core
_LARGE_MARKET, _MOST_GROWTH = 160, 2.8  # past this work per draw, the allowance grows


def largest_default_tolerance(market: Market) -> float:
    """The one figure that results show. No user's own is larger."""
    return RELATIVE_TOLERANCE * market.value_scale * max(float(market.largest_shares.max()), 1)


@dataclass(frozen=True)
class Representatives:
    """The users who are asked. `users[rows[j]]` stands for user j, or nobody does if −1."""

    users: Ints
    rows: Ints

    @classmethod
    def of(cls, users: Ints, labels: Ints) -> "Representatives":
        """The first of `users` with each label stands for the rest of them."""
        rows = np.full(labels.size, -1)
        rows[users] = labels_of(labels[users].tolist())
        return cls(users[np.unique(rows[users], return_index=True)[1]], rows)

    def only(self, rows: Ints) -> "Representatives":
        new_rows = np.full(self.users.size + 1, -1)
        new_rows[rows] = np.arange(rows.size)
        return Representatives(self.users[rows], new_rows[self.rows])


class Game:
    """With `trembles`, a user expects each other report to be random with that probability.

    `tolerance` is the regret that counts as none; by default, 0.1% of what is at stake for each
    user. `effort` multiplies the `allowance`, which is the work that settling may take.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        streams: Streams,
        way: Way | None = None,
        trembles: float = 0.0,
        tolerance: float | Floats | None = None,
        effort: float = 1.0,
    ) -> None:
        self.mechanism, self.market = mechanism, mechanism.market
        self.streams, self.trembles, self.effort = streams, trembles, effort
        self.lows, self.highs = search_range(mechanism)
        if tolerance is None:
            tolerance = RELATIVE_TOLERANCE * self.market.typical_stakes
        self.tolerances = np.full(self.market.n_users, tolerance, dtype=float)
        self.meter = Meter(self.market)
        growth = np.clip((self.meter.per_draw / _LARGE_MARKET) ** 0.4, 1, _MOST_GROWTH)
        self.allowance = float(effort * _USUAL_WORK * growth)
        self.route = self._choose_route(way)

    def _choose_route(self, way: Way | None) -> Route:
        mechanism = self.mechanism
        if way not in (None, "fast", "black-box"):
            raise InputError(f"the way must be 'fast' or 'black-box', not {way!r}")
        if way != "black-box" and has_fast_way(mechanism):
            return (Recombined if mechanism._recombines() else ByForm)(mechanism, self.meter)
        if way == "fast":
            raise InputError(f"{type(mechanism).__name__} can only be searched the black-box way")
        return ThroughClear(mechanism, self.meter, self.streams, self.tolerances)

    def route_for(self, asked: Representatives, play: Sequence[Strategy] | None = None) -> Route:
        """The exact route, if it serves for these users and their `play`; or else the usual one."""
        if self.trembles or not isinstance(self.route, ByForm):
            return self.route
        if not AmongRivals.fits(self.mechanism, asked.rows):
            return self.route
        exact = AmongRivals(self.mechanism, self.meter)
        suits = play is None or all(exact.suits(user, play[user]) for user in asked.users)
        return exact if suits else self.route

    @cached_property
    def peers(self) -> Ints:
        """A label per user, shared by those whom the mechanism treats alike, apart from ties."""
        keys = interchangeable(self.market).tolist(), self.lows.tolist(), self.highs.tolist()
        labels, mechanism = labels_of(zip(*keys, strict=True)), self.mechanism
        if isinstance(self.route, ByForm):
            return labels
        return swap_tested(mechanism, labels, lambda: varied_profiles(mechanism, self.streams.seed))

    def cohorts(self, strategies: Sequence[Strategy]) -> Ints:
        """A label per user, shared by peers who have the very same strategy."""
        return labels_of(zip(self.peers.tolist(), map(id, strategies), strict=True))

    def parted_by_ties(
        self, cohorts: Ints, route: Route, play: Sequence[Strategy], atoms: Floats
    ) -> Ints:
        """The `cohorts`, parted wherever a tie at one of the play's `atoms` tells users apart."""

        def profiles() -> Floats | None:
            if atoms.size == 0:
                return None
            others = Profile(self.market, play)
            return tied_profiles(self.mechanism, self.streams.seed, others, atoms)

        return route.treated_alike(cohorts, profiles)

    def sampler(
        self, reports_at: Callable[[Floats], Floats], replicates: int = 1
    ) -> Callable[[range], Floats]:
        """Reports on a fresh stream of draws, as a searching user expects them: with trembles."""
        draws, slips = self.streams.fresh(replicates), self.streams.fresh(sobol=False)

        def sample(numbers: range) -> Floats:
            reports = reports_at(draws.ranks(numbers))
            if not self.trembles:
                return reports
            luck = slips.ranks(numbers) / self.trembles
            return np.where(luck < 1, self.lows + luck * (self.highs - self.lows), reports)

        return sample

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
