"""Who takes part in a search, by which rule, and who learns together with whom."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.population import members_of

from ..interim.game import Game
from ..interim.groups import Groups, labels_of
from ..interim.limits import always_affordable
from ..learners import check_learner, learner_class
from ..learners.base import Learner
from ..learners.logit import LogitLearner
from ..strategies import Strategy
from .levels import level_play
from .rules import Level, Logit, read_rule

_MOST_FINENESS = 4  # more effort buys logit users finer tables, up to so many times


class Roster:
    """User j starts from `starts[j]`, and revises by the learner named `rules[j]`, if any.

    Each of the `individuals` has a response of its own, so it shares no search. Level-k users think
    ahead once, when the roster is made. `fineness` scales their grids, and those of logit users.
    """

    def __init__(
        self,
        game: Game,
        starts: Sequence[Strategy],
        rules: Sequence[str | None],
        rng: np.random.Generator,
        individuals: Collection[int] = (),
        fineness: float = 1,
    ) -> None:
        self.game, self._rng, self._fineness = game, rng, fineness
        self._names = {j: check_learner(name) for j, name in enumerate(rules) if name is not None}
        read = {name: read_rule(name) for name in set(self._names.values())}
        self._imperfect = {j: rule for j, name in self._names.items() if (rule := read[name])}
        levels = {j: rule.level for j, rule in self._imperfect.items() if isinstance(rule, Level)}
        thought_out, self.misfit_of_levels = level_play(game, levels, fineness)
        self.starts = [thought_out.get(user, start) for user, start in enumerate(starts)]
        self.has_imperfect_users = bool(self._imperfect)

        rational = [user for user in self._names if user not in self._imperfect]
        # Under a rule of known form, a user who wants nothing has nothing to learn or to gain.
        may_gain = game.market.has_interests | (not game.route.ignores_idle_users)
        #: How many users look for their very best reports, and those of them who need to search.
        self.rational_count = len(rational)
        self.maximisers = _array(j for j in rational if may_gain[j] or j in individuals)
        self.logit_users = _array(j for j in self._imperfect if j not in levels)
        self.users = np.union1d(self.maximisers, self.logit_users)
        self.individuals = np.intersect1d(self.users, _array(individuals))

    def teams(self, play: Sequence[Strategy], apart: bool) -> list[Groups]:
        """Part the users into teams, each of which has one learner, and those into groups.

        Users who are alike, and start from the same strategy, form a group unless kept `apart`.
        A team of logit users has only one kind of user.
        """
        kinds, alike = self.game.market.kinds, self.game.alike(play)
        keys = ((self._names[j], j in self._imperfect and kinds[j]) for j in self.users.tolist())
        teams = [self.users[places] for places in members_of(labels_of(keys))]
        return [Groups.of(team, self._labels(int(team[0]), alike, apart)) for team in teams]

    def learner_for(
        self, team: Groups, play: Sequence[Strategy], cells: int, all_groups: int
    ) -> Learner:
        """Make the team's learner, which starts from this play on menus of so many cells."""
        game, leader = self.game, int(team.leaders[0])
        if isinstance(rule := self._imperfect.get(leader), Logit):
            fineness = self._fineness * min(max(game.effort, 1) ** 0.5, _MOST_FINENESS)
            return LogitLearner(game, team, self._rng, rule.noise, self._tops, all_groups, fineness)
        return learner_class(self._names[leader])(game, team, self._rng, play, cells)

    def _labels(self, member: int, alike: Ints, apart: bool) -> Ints:
        """Label the users, so that those of this member's team who learn as one share a label."""
        market = self.game.market
        if member in self._imperfect:
            labels = self._logit_labels.copy()
        elif apart or not learner_class(self._names[member]).shares_a_search:
            labels = np.arange(market.n_users)
        elif (market.preferences.budgets < market.stakes).any():
            # Bids tie at a budget, and only twins fare alike in a tie.
            labels = labels_of(zip(alike.tolist(), market.alike.tolist(), strict=True))
        else:
            labels = alike.copy()
        labels[self.individuals] = -1 - self.individuals
        return labels

    @cached_property
    def _logit_labels(self) -> Ints:
        """A tie between contents may be broken for good, as under a tariff, whatever is bid."""
        return self.game.route.treated_alike(self.game.peers, lambda: None)

    @cached_property
    def _tops(self) -> Floats:
        """A logit user errs no higher than it can afford, whatever the others report."""
        game = self.game
        return np.fmax(np.minimum(always_affordable(game.mechanism), game.highs), game.lows)


def _array(users: Iterable[int]) -> Ints:
    return np.fromiter(users, dtype=np.int64)
