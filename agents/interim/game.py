"""A mechanism as searching users meet it: the reports open to them, and what those earn."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from numbers import Real

import numpy as np

from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.amounts import as_float, shown
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.base import has_fast_way, search_range

from ..sampling.budget import work_per_draw
from ..sampling.draws import REPLICATES, Streams, blocks
from ..sampling.equivalents import certainty_equivalents
from ..sampling.estimates import Sums
from ..sampling.market_draws import ExtremeDraws, MarketDraws
from ..sampling.meter import Meter
from ..sampling.profile import Profile
from ..strategies import Strategy, Truthful
from .groups import Groups, interchangeable, labels_of, swap_tested, tied_profiles, varied_profiles
from .routes.black_box import own_outcomes
from .routes.by_form import ByForm
from .routes.exact import AmongRivals
from .routes.route import Route, Way
from .routes.through_clear import ThroughClear

RELATIVE_TOLERANCE = 1e-3

# The auctions of a search at effort 1, times the market's size. That is about a minute of one core.
_USUAL_EFFORT = 5e9
_LEAST_SIZE = 5  # an auction takes some time, however few its users
_MANY_USERS, _MOST_GROWTH = 100, 6.5  # among more, noise is greater, and so is the allowance


def user_tolerances(market: Market, tolerance: float | Floats | None) -> Floats:
    """Return the gain that counts as none for each user; by default, 0.1% of its stake."""
    if tolerance is None:
        tolerance = RELATIVE_TOLERANCE * market.typical_stakes
    return np.full(market.n_users, tolerance, dtype=float)


def largest_default_tolerance(market: Market) -> float:
    """Return the one figure that results show. No user has a larger tolerance."""
    return RELATIVE_TOLERANCE * market.value_scale * max(float(market.largest_shares.max()), 1)


def check_effort(effort: float) -> None:
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < as_float(effort) <= 1000:
        raise InputError(f"effort: should be a number above 0, up to 1,000 (found {shown(effort)})")


class Game:
    """With `trembles`, a user expects each other report to be random with that probability.

    `tolerance` is the regret that counts as none; by default, 0.1% of what is at stake for each
    user. `effort` multiplies the `allowance`, which is how many auctions a search may clear.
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
        self.tolerances = user_tolerances(self.market, tolerance)
        self.meter, size = Meter(), work_per_draw(self.market) + _LEAST_SIZE
        growth = np.clip((self.market.n_interested / _MANY_USERS) ** 0.4, 1, _MOST_GROWTH)
        self.allowance = float(effort * _USUAL_EFFORT * growth / size)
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

    def usual_auctions(self, part: float) -> float:
        """Return this part of the allowance that effort 1 would give."""
        return part * self.allowance / self.effort

    def route_for(self, asked: Groups, play: Sequence[Strategy] | None = None) -> Route:
        """Return the usual route, unless a better one serves for these groups and their `play`."""
        is_truth = play is not None and all(type(play[user]) is Truthful for user in asked.leaders)
        if is_truth and self.route.rewards_truth and not self.route.means_only:
            # What is best in every auction is best for any user, so the means show enough.
            return ByForm(self.mechanism, self.meter, means_only=True)
        if self.trembles or not isinstance(self.route, ByForm):
            return self.route
        if not AmongRivals.fits(self.mechanism, asked.rows):
            return self.route
        exact = self._exact_route
        suits = play is None or all(exact.suits(user, play[user]) for user in asked.leaders)
        return exact if suits else self.route

    @cached_property
    def _exact_route(self) -> AmongRivals:
        return AmongRivals(self.mechanism, self.meter)

    @cached_property
    def peers(self) -> Ints:
        """Users whom the mechanism treats alike, apart from ties, share one of these labels."""
        keys = interchangeable(self.market).tolist(), self.lows.tolist(), self.highs.tolist()
        labels, mechanism = labels_of(zip(*keys, strict=True)), self.mechanism
        if isinstance(self.route, ByForm):
            return labels
        return swap_tested(mechanism, labels, lambda: varied_profiles(mechanism, self.streams.seed))

    def alike(self, play: Sequence[Strategy]) -> Ints:
        """Label the users, so that peers who have the very same strategy share a label."""
        return labels_of(zip(self.peers.tolist(), map(id, play), strict=True))

    def parted_by_ties(
        self, labels: Ints, route: Route, play: Sequence[Strategy], atoms: Floats
    ) -> Ints:
        """Part the `labels` wherever a tie at one of the play's `atoms` tells users apart."""

        def profiles() -> Floats | None:
            if atoms.size == 0:
                return None
            others = Profile(self.market, play)
            return tied_profiles(self.mechanism, self.streams.seed, others, atoms)

        return route.treated_alike(labels, profiles)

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
        """Return a function from numbers of draws to the reports that a searching user expects.

        Those include trembles. By default the draws are fresh.
        """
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
        """Yield each block's first draw, and its shares and payments [draws, reports] by `clear`.

        The others' types are as its `own_type` leads it to expect.
        """
        beliefs = None if own_type is None else self.market.posteriors(user, np.array(own_type))
        sample = self.sampler(profile.reports, self.fresh_draws(REPLICATES, chances=beliefs))
        width = max(self.market._width, reports.size)
        for part in blocks(range(draws), width):
            luck, others = self.streams.luck(), sample(part)
            yield part.start, *own_outcomes(self.mechanism, others, user, reports, luck)

    def prospects(
        self, profile: Profile, user: int, own_type: float, reports: Floats, draws: int
    ) -> tuple[Sums, Flags]:
        """Return that type's certainty equivalent at each report, and whether it can accept it."""
        _, shares, payments = zip(
            *self.outcomes(profile, user, reports, draws, own_type), strict=True
        )
        paid, preferences = np.vstack(payments), self.market.preferences[user]
        money = self.market.utility(own_type, np.vstack(shares), paid)
        is_refused = preferences.refuses(money, paid).any(axis=0) & ~np.isnan(reports)
        return certainty_equivalents(preferences, money), ~is_refused
