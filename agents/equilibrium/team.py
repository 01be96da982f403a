"""The users who revise by one rule, and the learner that does it for them.

A learner knows only the paper's users. So here a user's menu ends where its budget does, and what
it earns is put as plain curves.
"""

from typing import NamedTuple

import numpy as np

from cachebid.mechanism import Market, Prior
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.population import Priors, members_of

from ..interim.curves import Curves
from ..interim.game import Representatives
from ..interim.limits import Play, highest_affordable, play_of
from ..interim.symmetry import labels_of
from ..learners import learner_class
from ..learners.base import Pace
from ..learners.parts.cohorts import Cohorts
from ..learners.parts.menus import Fit
from ..strategies import Schedule, Strategy
from . import settings
from .players import Players

_INSIDE = 1e-9  # of a row's ranks, so that a type at its end has its beliefs


class Rows(NamedTuple):
    """The learner has a menu for each. Without a shock, each is a whole cohort."""

    cohorts: Ints
    masses: Floats  # the part of its cohort's types
    priors: list[Prior]
    starts: list[Strategy]


class Team:
    """Users who are alike learn as one cohort, unless they are to learn `apart`."""

    def __init__(self, players: Players, rule: str, users: Ints, apart: bool) -> None:
        game, market = players.game, players.game.market
        labels = np.arange(market.n_users) if apart else game.cohorts(players.starts)
        # Bids tie at a budget, and only twins fare alike in a tie.
        if (market.preferences.budgets < market.stakes).any():
            labels = labels_of(zip(labels.tolist(), market.alike.tolist(), strict=True))
        self._game, self.users, self.cohorts = game, users, Representatives.of(users, labels)
        self._rows = self._make_rows([players.starts[user] for user in self.cohorts.users])
        self._owners = owners = self.cohorts.users[self._rows.cohorts]
        self._rows_by_kind = members_of(np.unique(market.kinds[owners], return_inverse=True)[1])
        cohorts = Cohorts(
            users,
            self.cohorts.rows[users],
            Priors(self._rows.priors, owners.size),
            self._rows.starts,
            game.lows[owners],
            self._caps(play_of(market, players.starts)),
            game.tolerances[owners] * settings.SMALL_LOSS,
            players.rng,
            market.quality,
            _has_large_audiences(market),
        )
        kind = learner_class(rule)
        self.learner = kind(cohorts, players.first_cells if kind.refines else settings.LEAST_CELLS)
        # A start that is beyond a budget is given up at once.
        self.has_moved = cohorts.highs < game.highs[owners]

    def refine(self, cells: int, fit: Fit, play: Play) -> None:
        """Go on from the average `play`, on so many cells."""
        learner = self.learner
        if learner.refines:
            lowest = learner.weights[:, 1]
            learner.refine(cells, fit, self._compatible_caps(play))
            self.has_moved |= np.abs(learner.weights[:, 1] - lowest) > 1e-9

    def reports_to_ask(self) -> Floats:
        """By cohort, on the present menus. `learn` must be given the curves at these."""
        return self.learner.menus.asked

    def learn(self, found: Curves, pace: Pace, measure: bool) -> float:
        """One revision. With `measure`, returns the sum of the users' mean gains before it."""
        learner, before, total_gain = self.learner, self.learner.weights, 0.0
        answers = self._plain_curves(self._by_row(found))
        curves = learner.menus.by_entry(answers)
        if measure:
            gains = np.maximum(learner.best_response(curves)[1], 0) * self._rows.masses
            total_gain = np.bincount(self._rows.cohorts, gains)[learner.cohorts.rows].sum()
        learner.learn(curves, pace)
        learner.lessons += 1
        if not self.has_moved.all():
            self.has_moved |= np.abs(learner.weights - before).max(axis=1) > 1e-9
        learner.remember(answers)
        return total_gain

    def play(self, ranks: Floats, reports: Floats) -> None:
        """Fills in the members' rows of `reports` [users, draws]."""
        self.learner.play(ranks, reports)

    def strategies(self) -> dict[int, Strategy]:
        """The average play, by user, of those who have moved."""
        learned, has_moved = self._learned(), np.bincount(self._rows.cohorts, self.has_moved) > 0
        pairs = zip(self.users.tolist(), self.cohorts.rows[self.users].tolist(), strict=True)
        return {user: learned[cohort] for user, cohort in pairs if has_moved[cohort]}

    def _make_rows(self, starts: list[Strategy]) -> Rows:
        priors = [self._game.market.priors[user] for user in self.cohorts.users]
        return Rows(np.arange(len(starts)), np.ones(len(starts)), priors, starts)

    def _learned(self) -> list[Schedule]:
        """By cohort."""
        return self.learner.strategies()

    def _by_row(self, found: Curves) -> Curves:
        return found[:, : self.learner.menus.asked.shape[1]]

    def _plain_curves(self, found: Curves) -> Curves:
        if found.width == 1:
            return found
        learner, means = self.learner, np.empty(found.means.shape)
        ranks = learner.menus.ranks_between_asked(learner.weights).clip(_INSIDE, 1 - _INSIDE)
        types = learner.cohorts.values.at(ranks) / found.quality
        masses = np.diff(ranks, axis=1, prepend=0)
        for rows in self._rows_by_kind:
            own = found[rows].of_user(self._owners[rows[0]])
            means[:, rows] = own.linearised(types[rows], masses[rows]).means
        return Curves(found.quality, means)

    def _compatible_caps(self, play: Play) -> Floats:
        """Two users may each be able to afford more, but not both at once. Then the first may."""
        caps, tops = self._caps(play), self.learner.menus.edges[:, -1]
        presses = (caps > tops) & (self.learner.weights[:, -1] > settings.SLIVER)
        if np.unique(self._rows.cohorts[presses]).size < 2:
            return caps
        raised = np.zeros(self.cohorts.users.size)
        np.maximum.at(raised, self._rows.cohorts, caps * presses)
        by_user = np.append(raised, 0)[self.cohorts.rows]

        def raised_play(ranks: Floats) -> Floats:
            return np.where((ranks > 1 - settings.SLIVER) & (by_user > 0), by_user, play(ranks))

        shared = np.minimum(caps, self._caps(raised_play))
        first = self._rows.cohorts == self._rows.cohorts[(presses & (shared < caps)).argmax()]
        return np.where(presses & ~first, shared, caps)

    def _caps(self, play: Play) -> Floats:
        """By row: the highest report that its types can all afford."""
        return highest_affordable(self._game, play, self.cohorts.rows).min(axis=0)


def padded_stack(menus: list[Floats]) -> Floats:
    """The rows of them all. Shorter ones repeat their last report."""
    size = max(own.shape[1] for own in menus)
    return np.vstack([np.pad(own, ((0, 0), (0, size - own.shape[1])), "edge") for own in menus])


def _has_large_audiences(market: Market) -> bool:
    kinds = np.unique(market.alike[market.has_interests]).size
    return bool(market.audience_sizes.max() >= 12 and kinds > 24)
