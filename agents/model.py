"""The Mesa model: a provider, its users, and one auction in each step."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self, TypeVar

import mesa
import numpy as np
from mesa.agent import AgentSet

from cachebid.mechanism import InputError, Mechanism
from cachebid.mechanism.amounts import as_number, shown
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import search_range

from .earlier_members import EarlierMembers
from .equilibrium.players import Players, Watcher
from .equilibrium.settlement import Settlement
from .equilibrium.settling import settle
from .equilibrium.solver import check_effort
from .interim.game import Game, largest_default_tolerance
from .interim.limits import always_affordable
from .interim.route import Way
from .progress import Progress, quiet
from .provider import ProviderAgent
from .regret.gains import DeviationGains, gains_of
from .rounds import batches
from .rounds.memory import require_strategies
from .rounds.records import RoundCollector
from .sampling.draws import Streams
from .sampling.estimates import Estimate, Sums
from .sampling.market_draws import RoundDraws
from .sampling.profile import Profile
from .sampling.seeds import Seed, read_seed
from .sampling.simulation import Rounds, Simulation
from .strategies import Strategy, Truthful
from .user import UserAgent

Value = TypeVar("Value")


class CachingModel(EarlierMembers):
    """A provider and its users, who all start truthful.

    `user_class` builds user j as `user_class(model, j)`, and `users[j]` is then that agent.

    Give `seed` or `rng`, as to any Mesa model: a number, a NumPy generator, or None for fresh
    entropy. With neither, the seed is 0. `draw_seed` is the number that the types are drawn by.

    With `trembles`, a searching user expects each other report to be, with that probability, a
    random one. `tolerance` is the regret, in money, below which play counts as settled; by default
    0.1% of θ × the mean type × the user's largest share, if that is above 1. With `relearn`, the
    provider refits its beliefs to the reports that it has seen, every so many rounds.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        *,
        seed: Seed = ...,
        rng: Seed = ...,
        user_class: Callable[["CachingModel", int], UserAgent] = UserAgent,
        trembles: float = 0.0,
        tolerance: float | None = None,
        relearn: int | None = None,
    ) -> None:
        if not 0 <= as_number(trembles) <= 1:
            raise InputError(f"trembles is a probability, so it cannot be {shown(trembles)}")
        if tolerance is not None and not 0 < as_number(tolerance) < np.inf:
            raise InputError(f"the tolerance must be positive, not {shown(tolerance)}")
        self.draw_seed, source = read_seed(seed, rng)
        super().__init__(rng=source)
        self.market, self.trembles = mechanism.market, trembles
        self.tolerance = tolerance or largest_default_tolerance(self.market)
        self._default_tolerance = None if tolerance else self.tolerance
        self.round = 0  # how many are over
        self.is_trial = False  # whether it is a copy, being stepped on the side
        self.draws = RoundDraws(self.market, self.draw_seed)
        self._streams = Streams(self.market.n_users, self.draw_seed)
        self._present: list[UserAgent] | None = None

        self.provider = ProviderAgent(self, mechanism, relearn)
        self.users: list[UserAgent] = []
        for index in range(self.market.n_users):
            self.users.append(user_class(self, index))
        self.datacollector: mesa.DataCollector = RoundCollector()

    def step(self) -> None:
        """One round: users draw their types and report, and the provider holds its auction."""
        bidders = self.bidders
        bidders.do("draw_type", *self.draws.of_round(self.round))
        bidders.do("step")
        self.provider.hold_auction(self.users)
        self.round += 1
        self.datacollector.collect(self)

    @property
    def bidders(self) -> AgentSet:
        """The users who have not been removed, in the market's order."""
        present = [user for user in self.users if not user.is_removed]
        if present != self._present:
            self._present, self._bidders = present, AgentSet(present, self.random)
        return self._bidders

    # Many rounds at once.

    def simulate(
        self,
        draws: int,
        groups: Floats | None = None,
        *,
        users: Ints | None = None,
        progress: Progress | None = None,
    ) -> Simulation:
        """Expectations over the first `draws` rounds: those that stepping from the start gives.

        If an agent has a memory or draws luck, or a subclass has a `step` of its own, they are
        over the next `draws` rounds of a copy that is stepped. The `users`, by index, also get
        figures of their own.
        """
        return batches.simulate(self, draws, groups, users, progress or quiet)

    def map_rounds(self, function: Callable[[Rounds], Value], draws: int) -> Iterator[Value]:
        """Applies `function` to the rounds that `simulate` covers, in blocks of bounded memory."""
        return batches.map_rounds(self, function, draws)

    def settle(
        self,
        way: Way | None = None,
        progress: Progress | None = None,
        *,
        effort: float = 1.0,
        watch: Watcher | None = None,
    ) -> Settlement:
        """Let users revise, each by its `learner`, until regret is within the tolerance.

        It solves the market as it stands now, and knows nothing of what later steps may change.
        `effort` multiplies the work that this may take. `watch` is called after each revision.
        """
        require_strategies(self)
        check_effort(effort)
        players = self.players(way, effort)
        strategies, settlement = settle(players, self.tolerance, progress or quiet, watch)
        self.adopt(strategies)
        return settlement

    # What a report earns. A `user` is an index, and the others play their present strategies.

    @cached_property
    def report_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest report that each user would consider, as two arrays."""
        return search_range(self.provider.mechanism)

    @cached_property
    def affordable_reports(self) -> Floats:
        """The highest that each user can afford, whatever the others report; NaN if none."""
        return always_affordable(self.provider.mechanism)

    def expected_utilities(self, user: int, own_type: float, reports: Floats, draws: int) -> Sums:
        """What user number `user` can expect from each of the `reports`, if it has this type.

        The others play their present strategies, on `draws` fresh draws of their types. A report
        of NaN stays out. The result's `means` and `stderrs` have an entry for each report. They
        are money: the certainty equivalent if the user minds risk, and NaN at a report that could
        cost more than it has.
        """
        profile = self._play_of_others(user, draws)
        reports = np.atleast_1d(np.asarray(reports, dtype=float))
        values, is_allowed = self.game().prospects(profile, user, own_type, reports, draws)
        return Sums(np.where(is_allowed, values.totals, np.nan), values.counts)

    def expected_gain(
        self, user: int, own_type: float, report: float, instead: float, draws: int
    ) -> Estimate:
        """What this type gains by reporting `instead` in place of `report`, on the same draws.

        The result has a `mean` and a `stderr`.
        """
        utilities = self.expected_utilities(user, own_type, np.array([report, instead]), draws)
        return (utilities[1] - utilities[0]).estimate()

    def interim(
        self,
        user: int,
        reports: Floats,
        draws: int,
        measure: Callable[[Floats, Floats], Floats],
        own_type: float | None = None,
    ) -> Sums:
        """The mean of any `measure` of what the user gets at each of the `reports`.

        `measure(shares, payments)` gets two arrays of [draws, reports], and returns one with the
        draws first. Under a shock, give the `own_type`, from which it reasons about the others'.
        """
        profile = self._play_of_others(user, draws)
        found = self.game().outcomes(profile, user, reports, draws, own_type)
        parts = (Sums.of(measure(shares, payments), first) for first, shares, payments in found)
        return sum(parts, start=next(parts))

    def deviation_gains(
        self,
        users: Sequence[int] | Ints,
        draws: int,
        way: Way | None = None,
        detail: int | None = None,
    ) -> DeviationGains:
        """What these users could gain by deviating, on draws that nothing else has used.

        The result's `largest` and `mean` hold each user's gain for its worst and its mean type.
        """
        return gains_of(self.game(way), self.strategies(), users, draws, detail)

    def _play_of_others(self, user: int, draws: int) -> Profile:
        """The user's own rule is left out, since it may be the one that is asking."""
        if user not in range(self.market.n_users):
            raise InputError(f"user should be an index, such as an agent's `index`, not {user!r}")
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")
        strategies = self.strategies()
        strategies[user] = Truthful()
        return Profile(self.market, strategies)

    # The model as the search sees it.

    def strategies(self) -> list[Strategy]:
        """What each user plays at present."""
        return [user.present_strategy() for user in self.users]

    def game(self, way: Way | None = None, effort: float = 1.0) -> Game:
        """The provider's mechanism, as the users search it."""
        is_default = self.tolerance == self._default_tolerance
        tolerance = None if is_default else self.tolerance
        return Game(self.provider.mechanism, self._streams, way, self.trembles, tolerance, effort)

    def players(self, way: Way | None = None, effort: float = 1.0) -> Players:
        """The users as the solver meets them, starting from their present strategies."""
        rules = [None if user.is_removed else user.learner for user in self.users]
        return Players.named(self.game(way, effort), self.strategies(), rules, self.rng)

    def adopt(self, strategies: Sequence[Strategy]) -> None:
        """Each user who learns takes its own of these."""
        for user, strategy in zip(self.users, strategies, strict=True):
            if user.learner is not None and not user.is_removed:
                user.strategy = strategy

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Mesa 3.3 keeps every model alive in `Agent._ids`; leaving a `with` block lets it go."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.users, self._present = [], None
