"""The users who revise by one rule, and the learner that does it for them.

A learner knows only the paper's users. So here each band of a cohort's types becomes a row of its
own, its menu ends where its budget does, and what it earns is put as plain curves.
"""

from dataclasses import replace

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.priors.population import Priors, members_of

from ..interim.bands import Bands, bands_of
from ..interim.curves import Curves
from ..interim.game import Representatives
from ..interim.limits import Play, highest_affordable
from ..interim.symmetry import labels_of
from ..learners import learner_class
from ..learners.base import Pace
from ..learners.parts.cohorts import Cohorts
from ..learners.parts.menus import Fit
from ..sampling.profile import Profile
from ..strategies import Strategy
from . import settings
from .players import Players

_INSIDE = 1e-9  # of a band's ranks, so that a type at its end has its beliefs


class Team:
    """Users who are alike learn as one cohort, unless they are to learn `apart`."""

    def __init__(self, players: Players, rule: str, users: Ints, apart: bool) -> None:
        game, market = players.game, players.game.market
        # A bandit learns from its own payoffs alone, so it shares and infers nothing.
        is_bandit = rule == "bandit"
        labels = np.arange(market.n_users) if apart or is_bandit else game.cohorts(players.starts)
        # Bids tie at a budget, and only twins fare alike in a tie.
        if (market.preferences.budgets < market.stakes).any():
            labels = labels_of(zip(labels.tolist(), market.alike.tolist(), strict=True))
        self._game, self.users, self.cohorts = game, users, Representatives.of(users, labels)
        firsts = self.cohorts.users
        found = (None if is_bandit else bands_of(market, user) for user in firsts)
        self._bands: list[Bands] = list(filter(None, found))
        priors, starts = (
            [market.priors[user] for user in firsts],
            [players.starts[user] for user in firsts],
        )
        self._cohort_of_row, self._masses = np.arange(firsts.size), np.ones(firsts.size)
        if self._bands:
            priors = [prior for own in self._bands for prior in own.priors]
            starts = [
                part
                for own, start in zip(self._bands, starts, strict=True)
                for part in own.parts_of(start)
            ]
            self._cohort_of_row = self._cohort_of_row.repeat(
                [own.masses.size for own in self._bands]
            )
            self._masses = np.concatenate([own.masses for own in self._bands])
        self._owners = owners = firsts[self._cohort_of_row]
        self._rows_by_kind = members_of(np.unique(market.kinds[owners], return_inverse=True)[1])
        cohorts = Cohorts(
            users,
            self.cohorts.rows[users],
            Priors(priors, owners.size),
            starts,
            game.lows[owners],
            self._highest_reports(lambda ranks: Profile(market, players.starts).reports(ranks)),
            game.tolerances[owners] * settings.SMALL_LOSS,
            players.rng,
            market.quality,
            _has_large_audiences(market),
        )
        self.learner = learner_class(rule)(cohorts, settings.FIRST_CELLS)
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
        asked = self.learner.menus.asked
        if not self._bands:
            return asked
        grids, self._entries = [], np.zeros(asked.shape, dtype=int)
        for rows in members_of(self._cohort_of_row):
            reports, places = np.unique(asked[rows, 1:], return_inverse=True)
            self._entries[rows, 1:] = 1 + places.reshape(rows.size, -1)
            grids.append(np.append(np.nan, reports)[None])
        return padded_stack(grids)

    def learn(self, found: Curves, pace: Pace, measure: bool) -> float:
        """One revision. With `measure`, returns the sum of the users' mean gains before it."""
        learner, before, total_gain = self.learner, self.learner.weights, 0.0
        answers = self._plain_curves(found)
        curves = learner.menus.by_entry(answers)
        if measure:
            gains = np.maximum(learner.best_response(curves)[1], 0) * self._masses
            total_gain = np.bincount(self._cohort_of_row, gains)[learner.cohorts.rows].sum()
        learner.learn(curves, pace)
        learner.lessons += 1
        if not self.has_moved.all():
            self.has_moved |= np.abs(learner.weights - before).max(axis=1) > 1e-9
        learner.remember(answers)
        return total_gain

    def play(self, ranks: Floats, reports: Floats) -> None:
        """Fills in the members' rows of `reports` [users, draws]."""
        if not self._bands:
            self.learner.play(ranks, reports)
            return
        stack, ranks = self.learner.menus.stack(self.learner.weights), ranks.copy()
        starts, masses = np.concatenate([own.starts for own in self._bands]), self._masses
        starts, masses = (
            starts.repeat(np.diff(stack.offsets)),
            masses.repeat(np.diff(stack.offsets)),
        )
        firsts = np.searchsorted(self._cohort_of_row, np.arange(len(self._bands) + 1))
        lower, upper = (starts + masses * edges for edges in (stack.lower_edges, stack.upper_edges))
        joined = replace(stack, offsets=stack.offsets[firsts], lower_edges=lower, upper_edges=upper)
        cohorts = self.cohorts.rows[self.users]
        for user, cohort in zip(self.users.tolist(), cohorts.tolist(), strict=True):
            ranks[user] = self._bands[cohort].regrouped(ranks[user])
        joined.play(self.users, cohorts, ranks, reports)

    def strategies(self) -> dict[int, Strategy]:
        """The average play, by user, of those who have moved."""
        learned = self.learner.strategies()
        if self._bands:
            parts = zip(self._bands, members_of(self._cohort_of_row), strict=True)
            learned = [own.joined([learned[row] for row in rows]) for own, rows in parts]
        has_moved = np.bincount(self._cohort_of_row, self.has_moved) > 0
        pairs = zip(self.users.tolist(), self.cohorts.rows[self.users].tolist(), strict=True)
        return {user: learned[cohort] for user, cohort in pairs if has_moved[cohort]}

    def _plain_curves(self, found: Curves) -> Curves:
        learner = self.learner
        if self._bands:
            found = found[self._cohort_of_row[:, None], self._entries]
        found = found[:, : learner.menus.asked.shape[1]]
        if found.width == 1:
            return found
        ranks = learner.menus.ranks_between_asked(learner.weights).clip(_INSIDE, 1 - _INSIDE)
        types, means = learner.cohorts.values.at(ranks) / found.quality, np.empty(found.means.shape)
        masses = np.diff(ranks, axis=1, prepend=0)
        for rows in self._rows_by_kind:
            means[:, rows] = (
                found[rows]
                .of_user(self._owners[rows[0]])
                .linearised(types[rows], masses[rows])
                .means
            )
        return Curves(found.quality, means)

    def _compatible_caps(self, play: Play) -> Floats:
        """Two users may each be able to afford more, but not both at once. Then the first may."""
        caps, tops = self._highest_reports(play), self.learner.menus.edges[:, -1]
        presses = (caps > tops) & (self.learner.weights[:, -1] > settings.SLIVER)
        if np.unique(self._cohort_of_row[presses]).size < 2:
            return caps
        raised = np.zeros(self.cohorts.users.size)
        np.maximum.at(raised, self._cohort_of_row, caps * presses)
        by_user = np.append(raised, 0)[self.cohorts.rows]

        def raised_play(ranks: Floats) -> Floats:
            return np.where((ranks > 1 - settings.SLIVER) & (by_user > 0), by_user, play(ranks))

        shared = np.minimum(caps, self._highest_reports(raised_play))
        first = self._cohort_of_row == self._cohort_of_row[(presses & (shared < caps)).argmax()]
        return np.where(presses & ~first, shared, caps)

    def _highest_reports(self, play: Play) -> Floats:
        """By row: the highest that its types can all afford."""
        caps = highest_affordable(self._game, play, self.cohorts.rows)[:, self._cohort_of_row].T
        if self._bands:
            caps = np.where(np.vstack([own.possible_factors for own in self._bands]), caps, np.inf)
        return caps.min(axis=1)


def padded_stack(menus: list[Floats]) -> Floats:
    """The rows of them all. Shorter ones repeat their last report."""
    size = max(own.shape[1] for own in menus)
    return np.vstack([np.pad(own, ((0, 0), (0, size - own.shape[1])), "edge") for own in menus])


def _has_large_audiences(market: Market) -> bool:
    kinds = np.unique(market.alike[market.has_interests]).size
    return bool(market.audience_sizes.max() >= 12 and kinds > 24)
