"""The Mesa model: users search for their strategies, and the provider holds an auction each round.

`step` is one round, and `_revise` is one revision of the search. `settle`, every command and a
model that learns as it is stepped all search by `_search_for_equilibrium`.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

import mesa
import numpy as np
from mesa.agent import AgentSet

from cachebid.mechanism import InputError, Mechanism
from cachebid.mechanism.amounts import as_number, shown
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import search_range

from .earlier_members import EarlierMembers
from .interim.game import Game, check_effort, largest_default_tolerance
from .interim.limits import always_affordable
from .interim.routes.route import Way
from .learners.base import Pace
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
from .search.present_play import Revision, Watcher
from .search.referee import Referee
from .search.roster import Roster
from .search.searchers import Searchers
from .search.settlement import Settlement
from .strategies import Strategy, Truthful
from .user import OwnRule, UserAgent

Value = TypeVar("Value")


@dataclass
class _Search:
    """A search has paused after its `latest` revision, or has ended."""

    referee: Referee
    revisions: Iterator[Revision]
    latest: Revision | None = None
    #: The mechanism and the users as it left them. It is empty if the search raised an error.
    situation: list[object] = field(default_factory=list)


class CachingModel(EarlierMembers):
    """A provider and its users, who all start truthful.

    `user_class` builds user j as `user_class(model, j)`, and `users[j]` is then that agent.

    Give `seed` or `rng`, as to any Mesa model: a number, a NumPy generator, or None for fresh
    entropy. With neither, the seed is 0. `draw_seed` is the number that the types are drawn by.

    With `learn`, the users who search revise their strategies once in each step, before they
    report, until play settles. `settlement` is None until then, and afterwards holds the verdict.
    `effort` multiplies the draws that a search may take.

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
        learn: bool = False,
        effort: float = 1.0,
    ) -> None:
        if not isinstance(mechanism, Mechanism):
            raise InputError(
                f"CachingModel needs a mechanism such as VCG(market), not {mechanism!r:.40}. To "
                'name one, use cachebid.Model("paper-uniform", "vcg")'
            )
        check_effort(effort)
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
        self._learns, self._effort = learn, effort
        self.settlement: Settlement | None = None
        self._search: _Search | None = None

        self.provider = ProviderAgent(self, mechanism, relearn)
        self.users: list[UserAgent] = []
        for index in range(self.market.n_users):
            self.users.append(user_class(self, index))
        self.datacollector: mesa.DataCollector = RoundCollector()

    def step(self) -> None:
        """Play one round: users draw their types and report, and the provider holds its auction."""
        if self._learns:
            self._revise_once()
        bidders = self.bidders
        bidders.do("draw_type", *self.draws.of_round(self.round))
        bidders.do("step")
        self.provider.hold_auction(self.users)
        self.round += 1
        self.datacollector.collect(self)

    def settle(
        self,
        way: Way | None = None,
        progress: Progress | None = None,
        *,
        effort: float | None = None,
        watch: Watcher | None = None,
    ) -> Settlement:
        """Let users revise until regret is within the tolerance, with no rounds in between.

        It solves the market as it stands now, and finishes any search that stepping has begun.
        `effort` replaces the model's. `watch` is called after each revision.
        """
        require_strategies(self)
        is_new = way or effort is not None or self.settlement
        search = (None if is_new else self._paused_search()) or self._new_search(way, effort)
        return self._finish(search, progress or quiet, watch)

    # The search.

    def _search_for_equilibrium(self, referee: Referee) -> Iterator[Revision]:
        """Revise in stages, each on finer menus and more draws, and pause after each revision.

        After each stage the referee measures the regret of its average play.
        """
        stage = referee.first_stage()
        while stage:
            for pace in stage.paces(referee.searchers):
                revision = self._revise(referee.searchers, stage.draws, pace)
                referee.watch(revision)
                yield revision
            stage = referee.next_stage(stage)
        strategies, self.settlement = referee.verdict(self.tolerance)
        self.adopt(strategies)

    def _revise(self, searchers: Searchers, draws: int, pace: Pace) -> Revision:
        """Make one revision: the provider quotes what each report earns, and the users respond.

        One user responds for each group of alike users, and the rest of them follow it.
        """
        curves = self.provider._quote_curves(searchers, draws)
        responses = []
        for leader, followers, quote in searchers.hand_out(curves, pace):
            user = self.users[leader]
            user.respond_to(quote)
            for follower in followers:
                self.users[follower].strategy = user.strategy
            is_individual = leader in searchers.individuals
            responses.append(user._response() if is_individual else user.strategy)
        return searchers.take_responses(curves, responses)

    # Starting, pausing and finishing a search.

    def _new_search(self, way: Way | None = None, effort: float | None = None) -> _Search:
        referee = Referee(self._roster(way, self._effort if effort is None else effort))
        self.settlement = None
        self._search = _Search(referee, self._search_for_equilibrium(referee))
        return self._search

    def _roster(self, way: Way | None, effort: float, fineness: float = 1) -> Roster:
        # A search has streams of its own, so that asking the model questions does not change it.
        game = self._game(self._streams.branch(), way, effort)
        rules = [None if user.is_removed else user.learner for user in self.users]
        individuals = {user.index for user in self.users if user._has_own_response}
        return Roster(game, self.strategies(), rules, self.rng, individuals, fineness)

    def _revise_once(self) -> None:
        """Make the next revision, if any is left. If the market has changed, start a new search."""
        if not (search := self._paused_search()):
            if any(user.learner for user in self.bidders):
                require_strategies(self)
            search = self._new_search()
        search.situation = []
        search.latest = next(search.revisions, None)
        search.situation = self._situation()

    def _finish(self, search: _Search, progress: Progress, watch: Watcher | None) -> Settlement:
        search.referee.narrator.progress, search.latest, search.situation = progress, None, []
        for number, revision in enumerate(search.revisions, 1):
            if watch:
                watch(number, revision.responses.reports)
        search.situation = self._situation()
        assert self.settlement
        return self.settlement

    def _paused_search(self) -> _Search | None:
        """Return the latest search, unless something else has changed the market or the users."""
        before, now = self._search.situation if self._search else [], self._situation()
        is_same = len(before) == len(now) and all(map(operator.is_, before, now))
        return self._search if is_same else None

    def _situation(self) -> list[object]:
        of_users = ((user, user.learner, user.strategy, user.is_removed) for user in self.users)
        return [self.provider.mechanism, *(part for parts in of_users for part in parts)]

    def _mean_gain(self) -> float:
        """Return what the average type of the average searcher could gain, or NaN if none does."""
        if self._search and self._search.latest:
            return self._search.latest.mean_gain()
        if self.settlement and self.settlement.users_checked:
            return self.settlement.mean_gain
        return np.nan

    @property
    def bidders(self) -> AgentSet:
        """These are the users who have not been removed, in the market's order."""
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
        """Average over the first `draws` rounds, as the present strategies would play them.

        If an agent has a memory or draws luck, or a subclass has a `step` of its own, they are
        over the next `draws` rounds of a copy that is stepped. The `users`, by index, also get
        figures of their own.
        """
        return batches.simulate(self, draws, groups, users, progress or quiet)

    def map_rounds(self, function: Callable[[Rounds], Value], draws: int) -> Iterator[Value]:
        """Apply `function` to the rounds that `simulate` covers, in blocks of bounded memory."""
        return batches.map_rounds(self, function, draws)

    # What a report earns. A `user` is an index, and the others play their present strategies.

    @cached_property
    def report_range(self) -> tuple[Floats, Floats]:
        """Each user considers the reports from its entry in one array to that in the other."""
        return search_range(self.provider.mechanism)

    @cached_property
    def affordable_reports(self) -> Floats:
        """Each user can afford this report whatever the others report, or none if it is NaN."""
        return always_affordable(self.provider.mechanism)

    def expected_utilities(self, user: int, own_type: float, reports: Floats, draws: int) -> Sums:
        """Return what user number `user` expects from each of the `reports`, if it has this type.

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
        """Return what this type gains by reporting `instead` of `report`, on the same draws.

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
        """Return the mean of any `measure` of what the user gets at each of the `reports`.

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
        """Measure what these users could gain by deviating, on draws that nothing else has used.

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
        """Return what each user plays at present."""
        return [user.present_strategy() for user in self.users]

    def game(self, way: Way | None = None, effort: float = 1.0) -> Game:
        """Return the provider's mechanism, as the users search it."""
        return self._game(self._streams, way, effort)

    def _game(self, streams: Streams, way: Way | None, effort: float) -> Game:
        check_effort(effort)
        is_default = self.tolerance == self._default_tolerance
        tolerance = None if is_default else self.tolerance
        return Game(self.provider.mechanism, streams, way, self.trembles, tolerance, effort)

    def adopt(self, strategies: Sequence[Strategy]) -> None:
        """Give each user who learns its entry in the `strategies`."""
        for user, strategy in zip(self.users, strategies, strict=True):
            is_its_own_rule = isinstance(strategy, OwnRule)
            if user.learner is not None and not (user.is_removed or is_its_own_rule):
                user.strategy = strategy

    def __repr__(self) -> str:
        state = ", searching" if self._search and not self.settlement else ""
        if self.settlement:
            state = ", settled" if self.settlement.converged else ", NOT settled"
        rule, users = type(self.provider.mechanism).__name__, self.market.n_users
        return (
            f"<{type(self).__name__} of {users:,} users under {rule}, round {self.round:,}{state}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves any search behind, and would start its own from the present play."""
        return vars(self) | {"_search": None}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Mesa 3.3 keeps every model alive in `Agent._ids`; leaving a `with` block lets it go."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.users, self._present, self._search = [], None, None
