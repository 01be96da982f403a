"""A mechanism as searching users meet it: the reports open to them, and what those earn."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.base import has_fast_way, search_range

from ..sampling.draws import REPLICATES, Streams, blocks
from ..sampling.equivalents import certainty_equivalents
from ..sampling.estimates import Sums
from ..sampling.market_draws import ExtremeDraws, MarketDraws
from ..sampling.meter import Meter
from ..sampling.profile import Profile
from ..strategies import Strategy, Truthful
from .black_box import own_outcomes
from .by_form import ByForm
from .exact import AmongRivals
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
            return ByForm(mechanism, self.meter)
        if way == "fast":
            raise InputError(f"{type(mechanism).__name__} can only be searched the black-box way")
        return ThroughClear(mechanism, self.meter, self.streams, self.tolerances)

    def route_for(self, asked: Representatives, play: Sequence[Strategy] | None = None) -> Route:
        """The usual route, unless a better one serves for these users and their `play`."""
        is_truth = play is not None and all(type(play[user]) is Truthful for user in asked.users)
        if is_truth and self.route.rewards_truth and not self.route.means_only:
            # What is best in every auction is best for any user, so the means show enough.
            return ByForm(self.mechanism, self.meter, means_only=True)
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

    def fresh_draws(
        self, replicates: int = 1, sobol: bool = True, chances: Floats | None = None
    ) -> MarketDraws:
        seed, stream = self.streams.seed, self.streams.fresh_name()
        return MarketDraws(
            self.market, seed, stream, replicates=replicates, sobol=sobol, chances=chances
        )

    def sampler(
        self,
        reports_at: Callable[[Floats], Floats],
        draws: MarketDraws | ExtremeDraws | None = None,
    ) -> Callable[..., Floats]:
        """Reports as a searching user expects them: with trembles. By default, on fresh draws."""
        draws, slips = draws or self.fresh_draws(), self.streams.fresh()

        def sample(numbers: range, factor: int | None = None) -> Floats:
            reports = reports_at(draws.ranks(numbers, factor))
            if not self.trembles:
                return reports
            luck = slips.ranks(numbers) / self.trembles
            return np.where(luck < 1, self.lows + luck * (self.highs - self.lows), reports)

        return sample

    def outcomes(
        self,
        profile: Profile,
        user: int,
        reports: Floats,
        draws: int,
        own_type: float | None = None,
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Through `clear`, in blocks: the first draw, and its shares and payments [draws, reports].

        The others' types are as its `own_type` leads it to expect.
        """
        beliefs = None if own_type is None else self.market.posteriors(user, np.array(own_type))
        sample = self.sampler(profile.reports, self.fresh_draws(REPLICATES, chances=beliefs))
        width = max(self.market.n_users + self.market.n_contents, reports.size)
        for part in blocks(range(draws), width):
            luck, others = self.streams.luck(), sample(part)
            yield part.start, *own_outcomes(self.mechanism, others, user, reports, luck)

    def prospects(
        self, profile: Profile, user: int, own_type: float, reports: Floats, draws: int
    ) -> tuple[Sums, Flags]:
        """That type's certainty equivalent at each report, and whether it could accept them."""
        _, shares, payments = zip(
            *self.outcomes(profile, user, reports, draws, own_type), strict=True
        )
        paid, preferences = np.vstack(payments), self.market.preferences[user]
        money = self.market.utility(own_type, np.vstack(shares), paid)
        is_refused = preferences.refuses(money, paid).any(axis=0) & ~np.isnan(reports)
        return certainty_equivalents(preferences, money), ~is_refused
