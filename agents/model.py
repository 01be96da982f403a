"""The Mesa model: rounds one at a time, or many at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import mesa
import numpy as np

from cachebid.mechanism import InputError, Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import is_built_in, search_range

from .draws import REPLICATES, Draws, blocks
from .estimates import Estimate, Sums
from .participants import OwnRule, ProviderAgent, UserAgent
from .profile import Profile
from .search import Way, average, best_way, own_outcomes
from .settling import Settlement, settle
from .simulation import Simulation
from .strategies import Strategy
from .survey import Survey
from .threads import in_order

Value = TypeVar("Value")

RELATIVE_TOLERANCE = 1e-3
_RECORDED = ("name", "type", "report", "share", "payment", "utility")


@dataclass(frozen=True)
class Rounds:
    """A block of consecutive rounds."""

    numbers: range
    types: Floats
    reports: Floats
    outcome: Outcome


class CachingModel(mesa.Model):
    """A provider and its users, who all start truthful.

    `user_class` builds user j as `user_class(model, j)`. With `trembles`, a searching user expects
    each other report to be, with that probability, a random one. `tolerance` is the regret, in
    money, below which play counts as settled; by default 0.1% of θ × the mean type.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        *,
        seed: int = 0,
        user_class: Callable[["CachingModel", int], UserAgent] = UserAgent,
        trembles: float = 0.0,
        tolerance: float | None = None,
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed must not be negative, but is {seed}")
        if not 0 <= trembles <= 1:
            raise InputError(f"trembles is a probability, so it cannot be {trembles:g}")
        if tolerance is not None and not 0 < tolerance < np.inf:
            raise InputError(f"the tolerance must be positive, not {tolerance:g}")
        super().__init__(rng=int(seed))
        self.market, self.trembles = mechanism.market, trembles
        self.tolerance = tolerance or RELATIVE_TOLERANCE * self.market.value_scale
        self.round = 0
        self.provider = ProviderAgent(self, mechanism)
        self.users = [user_class(self, index) for index in range(self.market.n_users)]
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "profit": lambda model: model.provider.profit,
                "user_utility": lambda model: float(np.mean([u.utility for u in model.users])),
                "welfare": lambda model: (
                    model.provider.profit + sum(u.utility for u in model.users)
                ),
            },
            agent_reporters={name: _attribute(name) for name in _RECORDED},
        )
        self._draw_seed, self._streams_used = int(seed), 0
        self._rounds = Draws(self.market.n_users, self._draw_seed, "rounds")

    def step(self) -> None:
        """One round: draw types, report, clear, learn the outcome, record."""
        ranks = self._rounds.ranks(range(self.round, self.round + 1))
        types = self.market.priors.types_at(ranks)
        for user, own_type, rank in zip(
            self.users, types[0].tolist(), ranks[0].tolist(), strict=True
        ):
            user.submit(own_type, rank)
        outcome = self.provider.serve(np.array([user.report for user in self.users]))
        for user in self.users:
            user.receive(
                float(outcome.shares[0, user.index]), float(outcome.payments[0, user.index])
            )
        self.round += 1
        self.datacollector.collect(self)

    def simulate(self, draws: int) -> Simulation:
        """Expectations over the first `draws` rounds: those that stepping from the start gives."""
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")
        parts = self.map_rounds(lambda rounds: Simulation.of(self.market, rounds), draws)
        return sum(parts, start=next(parts))

    def map_rounds(self, function: Callable[[Rounds], Value], draws: int) -> Iterator[Value]:
        """Applies `function` to the first `draws` rounds, in blocks of bounded memory."""
        profile = self.profile()

        def play(numbers: range) -> Value:
            ranks = self._rounds.ranks(numbers)
            types = self.market.priors.types_at(ranks)
            reports = profile.reports(ranks, types)
            return function(Rounds(numbers, types, reports, self.provider.clear(reports)))

        return in_order(play, blocks(range(draws), self.width), parallel=self.is_parallel(profile))

    def settle(
        self, way: Way | None = None, progress: Callable[[str], None] | None = None
    ) -> Settlement:
        """Let users revise until their regret on fresh draws is within the tolerance."""
        return settle(self, best_way(self.provider.mechanism, way), progress or (lambda _: None))

    def survey(
        self,
        users: Sequence[int] | Ints,
        draws: int,
        way: Way | None = None,
        detail: int | None = None,
    ) -> Survey:
        """What these users could gain by deviating, on draws that nothing else has used."""
        mechanism, speakers = self.provider.mechanism, np.array(users, dtype=np.int64)
        way = best_way(mechanism, way)
        strategies, profile = self.strategies(), self.profile()
        cohort = self.cohorts(strategies)
        row_of_cohort = np.full(cohort.max() + 1, -1)
        row_of_cohort[cohort[speakers]] = np.arange(speakers.size)
        if np.unique(cohort[speakers]).size < speakers.size:
            raise InputError("users who are alike share one answer, so ask for only one of them")
        sample = self.sampler(profile.reports)

        def ask(menus: Floats) -> tuple[Floats, Floats]:
            tally = self.provider.quote(row_of_cohort[cohort], menus, way)
            return average(tally, sample, range(draws), self.width, self.is_parallel(profile))

        lows, highs = search_range(mechanism)
        return Survey(
            speakers,
            [strategies[user] for user in speakers],
            [self.market.priors[user] for user in speakers],
            (lows[speakers], highs[speakers]),
            self.market.quality,
            detail or (16 if way == "black-box" else 128),
            self.rng,
            ask,
        )

    def expected_utilities(self, user: int, own_type: float, reports: Floats, draws: int) -> Sums:
        """Through `clear`, on fresh draws: what this type of the user gets at each report."""
        return self.interim(
            user, reports, draws, lambda q, p: self.market.quality * own_type * q - p
        )

    def expected_gain(
        self, user: int, own_type: float, report: float, instead: float, draws: int
    ) -> Estimate:
        """Through `clear`, on fresh draws: what this type gains by `instead` over `report`."""
        value, menu = self.market.quality * own_type, np.array([report, instead])
        return self.interim(user, menu, draws, lambda q, p: np.diff(value * q - p)[:, 0]).estimate()

    def speakers(self, among: Ints | None = None) -> Ints:
        """The first of each set of users who are alike and play alike: asking one asks them all."""
        users = np.arange(self.market.n_users) if among is None else among
        return users[
            np.sort(np.unique(self.cohorts(self.strategies())[users], return_index=True)[1])
        ]

    def interim(
        self, user: int, reports: Floats, draws: int, measure: Callable[[Floats, Floats], Floats]
    ) -> Sums:
        """The mean of any `measure` of the user's shares and payments [draws, reports]."""
        sample, mechanism = (
            self.sampler(self.profile().reports, REPLICATES),
            self.provider.mechanism,
        )
        parts = (
            Sums.of(measure(*own_outcomes(mechanism, sample(block), user, reports)), block.start)
            for block in blocks(range(draws), max(self.width, reports.size))
        )
        return sum(parts, start=next(parts))

    def strategies(self) -> list[Strategy]:
        return [OwnRule(user) if user.has_own_rule else user.strategy for user in self.users]

    def profile(self) -> Profile:
        return Profile(self.market, self.strategies())

    def cohorts(self, traits: Sequence[Any]) -> Ints:
        """A label per user, shared by those who are alike and have the very same trait object.

        A mechanism of the user's own may treat anyone differently, so under it nobody is alike.
        """
        if not is_built_in(self.provider.mechanism):
            return np.arange(self.market.n_users)
        labels: dict[tuple[int, int], int] = {}
        keys = zip(self.market.alike.tolist(), map(id, traits), strict=True)
        return np.array([labels.setdefault(key, len(labels)) for key in keys])

    def fresh_draws(self, replicates: int = 1, sobol: bool = True) -> Draws:
        self._streams_used += 1
        stream = f"search {self._streams_used}"
        return Draws(
            self.market.n_users, self._draw_seed, stream, replicates=replicates, sobol=sobol
        )

    def sampler(
        self, reports_at: Callable[[Floats], Floats], replicates: int = 1
    ) -> Callable[[range], Floats]:
        """Reports on a fresh stream of draws, as a searching user expects them: with trembles."""
        draws, slips = self.fresh_draws(replicates), self.fresh_draws(sobol=False)
        lows, highs = search_range(self.provider.mechanism)

        def sample(numbers: range) -> Floats:
            reports = reports_at(draws.ranks(numbers))
            if not self.trembles:
                return reports
            luck = slips.ranks(numbers) / self.trembles
            return np.where(luck < 1, lows + luck * (highs - lows), reports)

        return sample

    @property
    def width(self) -> int:
        return self.market.n_users + self.market.n_contents

    def is_parallel(self, profile: Profile) -> bool:
        return profile.thread_safe and is_built_in(self.provider.mechanism)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Mesa 3.3 keeps every model alive in `Agent._ids`; leaving a `with` block lets it go."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.users = []


def _attribute(name: str) -> Callable[[mesa.Agent], Any]:
    """None for the provider. Given a plain name, Mesa 3.5 would raise there."""
    return lambda agent: getattr(agent, name, None)
