"""The state of a search: each group's menu, its learner, and what it plays at present."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cachebid.mechanism.arrays import Flags

from ..interim.curves import Curves
from ..interim.groups import Groups
from ..interim.limits import play_of
from ..interim.quote import Quote
from ..interim.quoter import Quoter
from ..interim.routes.route import Others
from ..learners.base import Pace, Revised
from ..learners.parts.menus import Fit, padded_stack
from ..sampling.profile import Profile
from ..strategies import Strategy, Truthful
from .present_play import PresentPlay, Revision
from .roster import Roster

_CROWD = 100  # groups
# Coarse menus are worth their time in a crowd, with exact curves, and where discrete types form
# pools that must slide to their places before cells get narrow.
COARSE_CELLS, _FIRST_CELLS = 16, 32


class Searchers:
    """The users of a `roster`, who learn from the play `starts`.

    Users who are alike form one group unless they are kept `apart`, and its leader responds for
    them all. Each group has one row of the `menus`, and of each table of curves.
    """

    def __init__(self, roster: Roster, starts: Sequence[Strategy], apart: bool = False) -> None:
        game, teams = roster.game, roster.teams(starts, apart)
        self.game, self.are_apart, self._starts, self.has_revised = game, apart, starts, False
        self.groups, self.individuals = Groups.joined(teams), set(roster.individuals.tolist())
        self.is_crowd = len(self.groups) > _CROWD
        is_uniform = len(teams) == 1 and not (apart or roster.logit_users.size)
        self._learners_route = game.route_for(self.groups) if is_uniform else game.route
        self.has_atoms = any(prior.atoms is not None for prior in game.market.priors.distinct)
        is_coarse = self.is_crowd or self.has_atoms or self._learners_route.is_exact
        self.first_cells = cells = COARSE_CELLS if is_coarse else _FIRST_CELLS

        self.learners = [roster.learner_for(t, starts, cells, len(self.groups)) for t in teams]
        for learner in self.learners:
            learner.first_row = int(self.groups.rows[learner.groups.leaders[0]])
        self._learner_of = [learner for learner in self.learners for _ in learner.groups.leaders]
        self._members = [users.tolist() for users in self.groups.members]
        is_fixed, self._fixed = self.groups.rows < 0, None
        if is_fixed.any():
            pairs = zip(starts, is_fixed, strict=True)
            self._fixed = Profile(game.market, [s if fixed else Truthful() for s, fixed in pairs])
        self._set_play({})
        self._open_menus()

    # One revision.

    @property
    def quoter(self) -> Quoter:
        """Return the quoter of the present menus, on the route that the present play allows."""
        if self._quoter.route is not self.route:
            self._open_menus()
        return self._quoter

    @property
    def others(self) -> Others:
        """Return the present play as a searcher meets it, on this stage's stream of draws."""
        return Others(self._sample, self.play.thread_safe, self.play.schedules)

    def hand_out(self, table: Curves, pace: Pace) -> Iterator[tuple[int, list[int], Quote]]:
        """Yield each group's leader, its followers, and its quote from the `table` of curves."""
        for learner in self.learners:
            learner.pace = pace
            learner.practise(self.play.reports)
        for row, (leader, *followers) in enumerate(self._members):
            yield leader, followers, Quote(table, self.menus, row, leader, self._learner_of[row])

    def take_responses(self, table: Curves, responses: Sequence[Strategy]) -> Revision:
        """Make the leaders' `responses` to this `table` the present play."""
        for learner in self.learners:
            learner.hear(table)  # its menus follow the best reports, even if nobody asked it
        departures = {
            user: response
            for row, response in enumerate(responses)
            if type(response) is not Revised or response.source is not self._learner_of[row].present
            for user in self._members[row]
        }
        quoted, self.has_revised = self.play, True
        self._set_play(departures)
        return Revision(self.groups, self.menus, table, quoted, self.play)

    def revise_in_a_batch(self, draws: int, pace: Pace) -> None:
        """Make the revision that their agents would, where there are no agents to ask."""
        table = self.quoter.next_curves(self.others, draws)
        quotes = (quote for _, _, quote in self.hand_out(table, pace))
        self.take_responses(table, [quote._learner.respond(quote) for quote in quotes])

    # Between stages.

    def refit_menus(self, cells: int, fit: Fit) -> None:
        """Go on from the average play, on menus of so many cells that suit it."""
        market = self.game.market
        play = play_of(market, self.average_play() if market.preferences.has_budgets else ())
        for learner in self.learners:
            learner.refit(cells, fit, play)
        self._set_play(self.play.departures)
        self._open_menus()

    def forget(self) -> None:
        """Start the average play afresh."""
        for learner in self.learners:
            learner.forget()

    def average_play(self, smoothed: bool = False) -> list[Strategy]:
        """Return everyone's strategy. Whoever has left its learner keeps its latest response."""
        by_learner = (
            own._smoothed_average() if smoothed else own.average() for own in self.learners
        )
        averages = (strategy for strategies in by_learner for strategy in strategies)
        by_row = {row: found for row, found in enumerate(averages) if found is not None}
        pairs = zip(self.groups.rows.tolist(), self._starts, strict=True)
        play = [by_row.get(row, start) for row, start in pairs]
        return [self.play.departures.get(user, learned) for user, learned in enumerate(play)]

    def followers_of_learners(self, refining: bool = False) -> Flags:
        """Say which users play what their learner answers; if `refining`, on ever finer menus."""
        follows = np.zeros(self.game.market.n_users, dtype=bool)
        for learner in self.learners:
            follows[learner.groups.users] = learner.refines or not refining
        follows[list(self.play.departures)] = False
        return follows

    def _set_play(self, departures: Mapping[int, Strategy]) -> None:
        """Note the present play. Exact curves serve only while no user departs from its learner."""
        learned = [learner.present for learner in self.learners]
        self.play: PresentPlay = PresentPlay(self.game.market, self._fixed, learned, departures)
        self.route = self.game.route if departures else self._learners_route

    def _open_menus(self) -> None:
        self.menus = padded_stack([learner.asked for learner in self.learners])
        self._quoter: Quoter = Quoter(self.route, self.groups.rows, self.menus)
        self._sample = self.game.sampler(lambda ranks: self.play.reports(ranks))
