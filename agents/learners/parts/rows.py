"""The rows of a learner's menus, and the types that each row holds."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachebid.mechanism import Prior
from cachebid.mechanism.arrays import Flags, Floats, Ints
from cachebid.mechanism.priors.families import TOP_TAIL
from cachebid.mechanism.priors.population import Priors

from ...interim.curves import Curves
from ...interim.game import Game
from ...interim.groups import Groups
from ...sampling.ranks import type_changes, types_at
from ...strategies import Schedule, ScheduleStack, Strategy
from .menus import Menus, interpolate_rows

MOST_EXACT_TYPES = 512  # a discrete prior with more is treated as a continuous one
# A thin lower tail rises at once, so a line from its very end would undervalue the lowest types.
_LOWEST_RANKS = (1e-8, 1e-7, 1e-6)


class Values(NamedTuple):
    """Holds θ·t as a broken line in the rank. Row r has the knots at `kinds[r]`."""

    kinds: Ints
    ranks: Floats
    amounts: Floats

    def at(self, ranks: Floats) -> Floats:
        """Return each row's values at its own row of `ranks`."""
        return interpolate_rows(ranks, self.ranks[self.kinds], self.amounts[self.kinds])


class Rows:
    """A learner has one menu for each row. Without a shock, each row is a whole group of users."""

    def __init__(self, game: Game, groups: Groups, play: Sequence[Strategy]) -> None:
        self.game, self.groups, self.quality = game, groups, game.market.quality
        self.group_of, priors, self.starts = self._lay_out([play[j] for j in groups.leaders])
        self.priors, self.leaders = Priors(priors, len(priors)), groups.leaders[self.group_of]

    def __len__(self) -> int:
        return self.group_of.size

    @cached_property
    def possible_factors(self) -> Flags:
        """The types of each row cannot rule out these factors of the shock, as [rows, factors]."""
        return np.ones((len(self), 1), dtype=bool)

    def reports_to_ask(self, menus: Menus) -> Floats:
        """Return the reports at which each group needs its curves."""
        return menus.asked

    def curves_by_row(self, by_group: Curves, menus: Menus) -> Curves:
        """Take the curves at `reports_to_ask`, and return each row's at `menus.asked`."""
        return by_group[:, : menus.asked.shape[1]]

    def fill(self, by_row: ScheduleStack, ranks: Floats, reports: Floats) -> None:
        """Fill in the groups' part of `reports` [users, draws], by the rows' schedules."""
        users = self.groups.users
        by_row.play(users, self.groups.rows[users], ranks, reports)

    def joined(self, group: int, by_row: Callable[[int], Schedule]) -> Schedule:
        """Return the group's strategy, given the schedule of each row."""
        return by_row(group)

    def _lay_out(self, starts: list[Strategy]) -> tuple[Ints, list[Prior], list[Strategy]]:
        """Return each row's group, prior and first strategy, from each group's first strategy."""
        priors = [self.game.market.priors[user] for user in self.groups.leaders]
        return np.arange(len(starts)), priors, starts

    def starting_reports(self, ranks: Floats) -> Floats:
        """Return what each row reports at first, as [rows, ranks]."""
        played: dict[tuple[int, Prior], Floats] = {}
        for start, prior in zip(self.starts, self.priors, strict=True):
            if (id(start), prior) not in played:
                played[id(start), prior] = start.play(types_at(prior, ranks), ranks)
        pairs = zip(self.starts, self.priors, strict=True)
        return np.array([played[id(start), prior] for start, prior in pairs], dtype=float)

    def values_at(self, ranks: Floats) -> Floats:
        """Return θ·t, as [rows, ranks]."""
        types = np.array([types_at(prior, ranks) for prior in self.priors.distinct])
        return self.quality * types[self.priors.kind]

    @cached_property
    def values(self) -> Values:
        detail = 256 if len(self.priors.distinct) <= 100 else 32
        knots = [_knots(prior, detail) for prior in self.priors.distinct]
        size = max(own.shape[1] for own in knots)
        padded = np.stack([own.take(np.arange(size), axis=1, mode="clip") for own in knots], axis=1)
        return Values(self.priors.kind, padded[0], self.quality * padded[1])


def _knots(prior: Prior, detail: int) -> Floats:
    """Return ranks and their types. A change of type has two knots, so that the jump is exact."""
    changes = type_changes(prior, MOST_EXACT_TYPES)
    if changes is not None:
        return np.array([changes.repeat(2)[1:-1], np.repeat(np.asarray(prior.atoms), 2)])
    tails = 1 - np.geomspace(TOP_TAIL, 0.2, detail // 2), np.geomspace(1e-5, 0.03, detail // 8)
    ranks = np.unique(np.concatenate([np.linspace(0, 1, detail + 1), *tails, _LOWEST_RANKS]))
    return np.array([ranks, types_at(prior, ranks)])
