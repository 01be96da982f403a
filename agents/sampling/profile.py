"""Everyone's strategies at once, for many draws at a time."""

from collections.abc import Sequence

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, by_user

from ..strategies import Schedule, ScheduleStack, Shader, Strategy, Truthful, is_built_in


class Profile:
    """One strategy per user. Those who share one are played in one call, as are all who shade."""

    def __init__(self, market: Market, strategies: Sequence[Strategy]) -> None:
        self._priors = market.priors
        players: dict[int, list[int]] = {}
        for user, strategy in enumerate(strategies):
            if type(strategy) not in (Truthful, Shader):
                players.setdefault(id(strategy), []).append(user)
        shaders = {user: own for user, own in enumerate(strategies) if type(own) is Shader}
        self._shading = np.array(list(shaders), dtype=int)
        self._factors = np.array([[own.factor] for own in shaders.values()])
        self._floors = np.array([[own.floor] for own in shaders.values()])
        groups = [(strategies[users[0]], np.array(users)) for users in players.values()]
        self._others = [group for group in groups if type(group[0]) is not Schedule]
        learned = [(rule, users) for rule, users in groups if type(rule) is Schedule]
        self._stack = ScheduleStack.of([rule for rule, _ in learned]) if learned else None
        if learned:
            self._scheduled = np.concatenate([users for _, users in learned])
            self._which = np.repeat(np.arange(len(learned)), [users.size for _, users in learned])
        self._needs_types = not learned or self._scheduled.size < market.n_users
        #: Users' own strategies may keep state, so only ours run on several threads.
        self.thread_safe = all(is_built_in(rule) for rule, _ in self._others)

    def reports(self, ranks: Floats, types: Floats | None = None) -> Floats:
        """Everyone's reports at these ranks, as [draws, users]."""
        rank_rows = by_user(ranks)
        if types is not None:
            is_changed = self._stack or self._others or self._shading.size
            reports = by_user(types).copy() if is_changed else by_user(types)
        elif self._needs_types:
            reports = by_user(self._priors.types_at(ranks))
        else:
            reports = np.empty_like(rank_rows)
        if self._shading.size:
            shaded = self._factors * reports[self._shading]
            reports[self._shading] = np.maximum(shaded, self._floors)
        for strategy, users in self._others:
            flat = strategy.play(reports[users].ravel(), rank_rows[users].ravel())
            reports[users] = np.reshape(flat, (users.size, -1))
        if self._stack:
            self._stack.play(self._scheduled, self._which, rank_rows, reports)
        return reports.T
