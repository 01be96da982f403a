"""Who takes part in settling, and how."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..imperfect.logit import LogitUsers
from ..imperfect.rules import Imperfect, read_rule
from ..interim.game import Game, Representatives
from ..strategies import Strategy
from . import settings

#: Hears the number of revisions so far, and a function from ranks to the reports of present play.
Watcher = Callable[[int, Callable[[Floats], Floats]], None]


@dataclass(frozen=True)
class Players:
    """User j starts from `starts[j]`, and revises by the learner named `rules[j]`, if any.

    The `imperfect` users have no learner. Once `logit` is set, those of them revise with the rest.
    """

    game: Game
    starts: Sequence[Strategy]
    rules: Sequence[str | None]
    rng: np.random.Generator
    imperfect: Mapping[int, Imperfect] = field(default_factory=dict)
    logit: LogitUsers | None = None

    @classmethod
    def named(
        cls,
        game: Game,
        starts: Sequence[Strategy],
        names: Sequence[str | None],
        rng: np.random.Generator,
    ) -> "Players":
        """From each user's `learner`."""
        read = {name: read_rule(name) for name in set(names) if name}
        imperfect = {j: rule for j, name in enumerate(names) if name and (rule := read[name])}
        rules = [None if user in imperfect else name for user, name in enumerate(names)]
        return cls(game, starts, rules, rng, imperfect)

    @property
    def with_a_rule(self) -> int:
        return sum(rule is not None for rule in self.rules)

    @cached_property
    def first_cells(self) -> int:
        """Of a menu. Coarse stages are worth their time in three cases.

        A crowd's cells are dear, exact curves make stages cheap, and the pools that discrete types
        form must slide to their places before cells get narrow.
        """
        game = self.game
        cohorts = Representatives.of(self.learning, game.cohorts(self.starts))
        has_atoms = any(prior.atoms is not None for prior in game.market.priors.distinct)
        is_crowd = cohorts.users.size > settings.CROWD
        is_coarse = is_crowd or has_atoms or game.route_for(cohorts).is_exact
        return settings.LEAST_CELLS if is_coarse else settings.FIRST_CELLS

    @cached_property
    def learning(self) -> Ints:
        """Under a rule of known form, a user who wants nothing has nothing to learn or to gain."""
        has_rule = np.array([rule is not None for rule in self.rules])
        if self.game.route.ignores_idle_users:
            has_rule &= self.game.market.has_interests
        return np.flatnonzero(has_rule)
