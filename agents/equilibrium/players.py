"""Who takes part in settling, and how."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.game import Game
from ..strategies import Strategy

#: Hears the number of revisions so far, and a function from ranks to the reports of present play.
Watcher = Callable[[int, Callable[[Floats], Floats]], None]


@dataclass(frozen=True)
class Players:
    """User j starts from `starts[j]`, and revises by the learner named `rules[j]`, if any."""

    game: Game
    starts: Sequence[Strategy]
    rules: Sequence[str | None]
    rng: np.random.Generator

    @property
    def with_a_rule(self) -> int:
        return sum(rule is not None for rule in self.rules)

    @cached_property
    def learning(self) -> Ints:
        """Under a rule of known form, a user who wants nothing has nothing to learn or to gain."""
        has_rule = np.array([rule is not None for rule in self.rules])
        if self.game.route.ignores_idle_users:
            has_rule &= self.game.market.has_interests
        return np.flatnonzero(has_rule)
