"""The Mesa model: rounds one at a time, or many at once."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self, TypeVar

import mesa
import numpy as np

from cachebid.mechanism import InputError, Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import has_fast_way, search_range
from cachebid.mechanism.outcome import joined_outcome

from .equilibrium.players import Players, Watcher
from .equilibrium.settlement import Settlement
from .equilibrium.solver import Solver, check_effort
from .interim.game import Game, largest_default_tolerance
from .interim.limits import always_affordable
from .interim.route import Way
from .memory import find_memory, memory_refusal, twin_of
from .progress import Progress, draws_done, quiet
from .provider import ProviderAgent
from .records import RoundCollector
from .regret.gains import DeviationGains, gains_of
from .sampling.draws import REPLICATES, Streams, blocks
from .sampling.estimates import Estimate, Sums
from .sampling.market_draws import MarketDraws
from .sampling.profile import Profile
from .sampling.simulation import Rounds, Simulation
from .sampling.threads import in_order
from .strategies import Strategy
from .user import OwnRule, UserAgent

Value = TypeVar("Value")


class CachingModel(mesa.Model):
    """A provider and its users, who all start truthful.

    `user_class` builds user j as `user_class(model, j)`. With `trembles`, a searching user expects
    each other report to be, with that probability, a random one. `tolerance` is the regret, in
    money, below which play counts as settled; by default 0.1% of θ × the mean type × the
    user's largest share, if that is above 1. With `relearn`, the provider refits its beliefs to the
    reports that it has seen, every so many rounds.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        *,
        seed: int = 0,
        user_class: Callable[["CachingModel", int], UserAgent] = UserAgent,
        trembles: float = 0.0,
        tolerance: float | None = None,
        relearn: int | None = None,
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed must not be negative, but is {seed}")
        if not 0 <= trembles <= 1:
            raise InputError(f"trembles is a probability, so it cannot be {trembles:g}")
        if tolerance is not None and not 0 < tolerance < np.inf:
            raise InputError(f"the tolerance must be positive, not {tolerance:g}")
        if relearn is not None and not (isinstance(relearn, int | np.integer) and relearn >= 1):
            raise InputError(f"relearn should be a number of rounds from 1 up, not {relearn!r}")
        super().__init__(rng=int(seed))
        self.market, self.trembles = mechanism.market, trembles
        self.tolerance = tolerance or largest_default_tolerance(self.market)
        self._default_tolerance = None if tolerance else self.tolerance
        self.round, self.draw_seed = 0, int(seed)
        self.is_trial = False  # whether it is a copy, being stepped on the side
        self.provider = ProviderAgent(self, mechanism, relearn)
        self._rounds = MarketDraws(self.market, self.draw_seed, "rounds")
        self._streams = Streams(self.market.n_users, self.draw_seed)
        self.users = [user_class(self, index) for index in range(self.market.n_users)]
        self.datacollector = RoundCollector()

    @cached_property
    def report_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest report that each user would consider."""
        return search_range(self.provider.mechanism)

    @cached_property
    def affordable_reports(self) -> Floats:
        """The highest that each user can afford, whatever the others report; NaN if none."""
        if not self.market.preferences.has_budgets:
            return np.full(self.market.n_users, np.inf)
        return always_affordable(Game(self.provider.mechanism, Streams(self.market.n_users, 0)))

    def ranks(self, rounds: range) -> Floats:
        """[rounds, users]: the rank of each user's type in its prior."""
        return self._rounds.ranks(rounds)

    def step(self) -> None:
        """One round: draw types, report, clear, learn the outcome, record."""
        ranks = self.ranks(range(self.round, self.round + 1))
        self._play_round(self.market.priors.types_at(ranks)[0], ranks[0])
        self.datacollector.collect(self)

    def _play_round(self, types: Floats, ranks: Floats) -> tuple[Floats, Outcome]:
        for user, own_type, rank in zip(self.users, types.tolist(), ranks.tolist(), strict=True):
            user.submit(own_type, rank)
        reports = np.array([user.report for user in self.users])
        outcome = self.provider.serve(reports)
        shares, payments = outcome.shares[0].tolist(), outcome.payments[0].tolist()
        for user in self.users:
            user.receive(shares[user.index], payments[user.index])
        self.round += 1
        return reports, outcome

    def play_rounds(self, count: int, one_by_one: bool) -> Rounds:
        """The next rounds, unrecorded. Users hear of them only if they go `one_by_one`."""
        numbers = range(self.round, self.round + count)
        ranks = self.ranks(numbers)
        types, outcomes = self.market.priors.types_at(ranks), []
        if one_by_one:
            reports: Floats = np.empty(types.shape)
            for row in range(count):
                self.steps += 1
                reports[row], outcome = self._play_round(types[row], ranks[row])
                outcomes.append(outcome)
        else:
            reports = Profile(self.market, self.strategies()).reports(ranks, types)
            outcomes, self.round = self.provider.serve_many(reports), numbers.stop
        return Rounds(numbers, types, reports, joined_outcome(outcomes))

    def simulate(
        self,
        draws: int,
        groups: Floats | None = None,
        *,
        users: Ints | None = None,
        progress: Progress | None = None,
    ) -> Simulation:
        """Expectations over the first `draws` rounds: those that stepping from the start gives.

        If an agent has a memory, they are over the next `draws` rounds of a copy that is stepped.
        The `users`, by index, also get figures of their own.
        """
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")

        def summed(rounds: Rounds) -> Simulation:
            return Simulation.of(self.market, rounds, groups, users)

        stepped = self._stepped_copy(draws)
        if stepped is None:
            parts = self._map_draws(summed, draws)
        else:
            parts = (summed(rounds).as_replicate(batch) for batch, rounds in stepped)
        total = next(parts)
        for part in parts:
            (progress or quiet)(draws_done(int(total.profit.counts.sum()), draws))
            total += part
        return total.without_dust(self.market.value_scale)

    def map_rounds(self, function: Callable[[Rounds], Value], draws: int) -> Iterator[Value]:
        """Applies `function` to the rounds that `simulate` covers, in blocks of bounded memory."""
        if (stepped := self._stepped_copy(draws)) is not None:
            return (function(rounds) for _, rounds in stepped)
        return self._map_draws(function, draws)

    def _stepped_copy(self, draws: int) -> Iterator[tuple[int, Rounds]] | None:
        """The next rounds, each with the number of its batch; None if nobody has a memory."""
        users_remember = bool(find_memory(self).possible)
        if self.is_trial or not (users_remember or self.provider.relearn):
            return None
        twin, width = twin_of(self), self.market.n_users + self.market.n_contents
        ends = np.arange(REPLICATES + 1) * draws // REPLICATES
        return (
            (batch, twin.play_rounds(len(block), users_remember))
            for batch in range(REPLICATES)
            for block in blocks(range(ends[batch], ends[batch + 1]), width)
        )

    def _map_draws(self, function: Callable[[Rounds], Value], draws: int) -> Iterator[Value]:
        profile = Profile(self.market, self.strategies())

        def play(numbers: range) -> Value:
            ranks = self.ranks(numbers)
            types = self.market.priors.types_at(ranks)
            reports = profile.reports(ranks, types)
            outcome = self.provider.clear(reports, numbers.start)
            return function(Rounds(numbers, types, reports, outcome))

        parts = blocks(range(draws), self.market.n_users + self.market.n_contents)
        parallel = profile.thread_safe and has_fast_way(self.provider.mechanism)
        return in_order(play, parts, parallel=parallel)

    def settle(
        self,
        way: Way | None = None,
        progress: Progress | None = None,
        *,
        effort: float = 1.0,
        watch: Watcher | None = None,
    ) -> Settlement:
        """Let users revise until a bound on their regret is within the tolerance.

        `effort` multiplies the work that this may take. `watch` is called after each revision.
        """
        if remembering := find_memory(self).shown:
            raise InputError(memory_refusal(self.users[remembering[0]].name))
        check_effort(effort)
        solver = Solver(self.players(way, effort), progress or quiet)
        for number, training in enumerate(solver.revisions(), 1):
            if watch:
                watch(number, training.reports_at)
        self.adopt(solver.strategies)
        return solver.settlement(self.tolerance)

    def players(self, way: Way | None = None, effort: float = 1.0) -> Players:
        """The users as the solver meets them, starting from their present strategies."""
        rules = [user.learner for user in self.users]
        return Players(self.game(way, effort), self.strategies(), rules, self.rng)

    def adopt(self, strategies: Sequence[Strategy]) -> None:
        """Each user who learns takes its own of these."""
        for user, strategy in zip(self.users, strategies, strict=True):
            if user.learner is not None:
                user.strategy = strategy

    def game(self, way: Way | None = None, effort: float = 1.0) -> Game:
        """The provider's mechanism, as the users search it."""
        is_default = self.tolerance == self._default_tolerance
        tolerance = None if is_default else self.tolerance
        return Game(self.provider.mechanism, self._streams, way, self.trembles, tolerance, effort)

    def strategies(self) -> list[Strategy]:
        return [OwnRule(user) if user.has_own_rule else user.strategy for user in self.users]

    def deviation_gains(
        self,
        users: Sequence[int] | Ints,
        draws: int,
        way: Way | None = None,
        detail: int | None = None,
    ) -> DeviationGains:
        """What these users could gain by deviating, on draws that nothing else has used."""
        return gains_of(self.game(way), self.strategies(), users, draws, detail)

    def interim(
        self,
        user: int,
        reports: Floats,
        draws: int,
        measure: Callable[[Floats, Floats], Floats],
        own_type: float | None = None,
    ) -> Sums:
        """Through `clear`, on fresh draws: the mean of a `measure` of shares and payments.

        Under a shock, give the user's `own_type`, from which it reasons about the others'.
        """
        profile = Profile(self.market, self.strategies())
        found = self.game().outcomes(profile, user, reports, draws, own_type)
        parts = (Sums.of(measure(shares, payments), first) for first, shares, payments in found)
        return sum(parts, start=next(parts))

    def expected_utilities(self, user: int, own_type: float, reports: Floats, draws: int) -> Sums:
        """This type's certainty equivalent at each report; NaN at one that it could not accept."""
        profile = Profile(self.market, self.strategies())
        values, is_allowed = self.game().prospects(profile, user, own_type, reports, draws)
        return Sums(np.where(is_allowed, values.totals, np.nan), values.counts)

    def expected_gain(
        self, user: int, own_type: float, report: float, instead: float, draws: int
    ) -> Estimate:
        """What this type gains by `instead` over `report`."""
        utilities = self.expected_utilities(user, own_type, np.array([report, instead]), draws)
        return (utilities[1] - utilities[0]).estimate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Mesa 3.3 keeps every model alive in `Agent._ids`; leaving a `with` block lets it go."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.users = []
