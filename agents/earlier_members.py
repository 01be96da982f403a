"""Members that earlier releases offered. Programs may still call them, but cachebid does not."""

from collections.abc import Callable, Sequence
from typing import Any

import mesa
import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import has_fast_way

from .interim.groups import Groups, labels_of
from .interim.routes.route import Way
from .regret.gains import DeviationGains
from .rounds.stepping import batched_rounds, stepped_rounds
from .sampling.market_draws import MarketDraws
from .sampling.profile import Profile
from .sampling.simulation import Rounds
from .search.roster import Roster


class Survey:
    """Gives a measurement of deviation gains the names that `survey` gave its parts."""

    def __init__(self, found: DeviationGains) -> None:
        self.users, self.gains, self.mean_gains = found.users, found.largest, found.mean
        self.worst = found.deviation(int(found.largest.argmax()))
        self.deviation, self.stderr = found.deviation, found.stderr
        self.best_reports = found.best_reports


class EarlierMembers(mesa.Model):
    """Each of these is a thin call of what `CachingModel` has today."""

    def play_rounds(self, count: int, one_by_one: bool) -> Rounds:
        """Play the next rounds unrecorded. Users hear of them only if they go `one_by_one`."""
        return stepped_rounds(self, count) if one_by_one else batched_rounds(self, count)

    def ranks(self, rounds: range) -> Floats:
        """Return the rank of each user's type in its prior, as [rounds, users]."""
        return self.draws.ranks(rounds)

    def survey(
        self,
        users: Sequence[int] | Ints,
        draws: int,
        way: Way | None = None,
        detail: int | None = None,
    ) -> Survey:
        """Measure what these users could gain, as `deviation_gains` does."""
        return Survey(self.deviation_gains(users, draws, way, detail))

    def players(self, way: Way | None = None, effort: float = 1.0) -> Roster:
        """Return the users who search, ready to start from their present strategies."""
        return self._roster(way, effort)

    def profile(self) -> Profile:
        """Return everyone's present strategies, ready to be played together."""
        return Profile(self.market, self.strategies())

    def cohorts(self, traits: Sequence[Any]) -> Ints:
        """Label the users, so that twins with the very same trait object share a label."""
        twins = self.market.alike.tolist()
        return labels_of(zip(twins, self.game().peers.tolist(), map(id, traits), strict=True))

    def speakers(self, among: Ints | None = None) -> Ints:
        """Return the first of each set of users who are alike and play alike."""
        users = np.arange(self.market.n_users) if among is None else among
        return Groups.of(users, self.cohorts(self.strategies())).leaders

    def fresh_draws(self, replicates: int = 1, sobol: bool = True) -> MarketDraws:
        """Return a stream of ranks that nothing else has used."""
        return self.game().fresh_draws(replicates, sobol)

    def sampler(
        self, reports_at: Callable[[Floats], Floats], replicates: int = 1
    ) -> Callable[[range], Floats]:
        """Return a function from the numbers of fresh draws to the reports that users expect."""
        return self.game().sampler(reports_at, self.fresh_draws(replicates))

    @property
    def width(self) -> int:
        """The users and the contents together are this many."""
        return self.market.n_users + self.market.n_contents

    def is_parallel(self, profile: Profile) -> bool:
        """Say whether rounds of this play may be cleared on several threads."""
        return profile.thread_safe and has_fast_way(self.provider.mechanism)
