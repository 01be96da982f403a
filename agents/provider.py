"""The provider's agent."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property

import mesa
import numpy as np

from cachebid.mechanism import InputError, Market, Mechanism, Outcome
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.base import Tally, checked_clear
from cachebid.mechanism.luck import Luck

from .interim.curves import Curves
from .interim.routes.route import Way
from .sampling.seen_reports import SeenReports
from .search.searchers import Searchers
from .user import UserAgent

DROPPED_REMEDY = (
    "A report below the lowest type that the provider believes possible counts as staying out. To "
    "let it count, give those users a `belief` that reaches lower, such as uniform from 0."
)


class DroppedReports(UserWarning):
    """Some reports were too low to be counted."""


class ProviderAgent(mesa.Agent):
    """Clears the market by its mechanism, and tells searching users what each report would earn.

    With `relearn`, it refits its belief about each user to that user's reports so far, every so
    many rounds, and then makes a new mechanism by `rebuild`.
    """

    def __init__(self, model: mesa.Model, mechanism: Mechanism, relearn: int | None = None) -> None:
        if relearn is not None and not (isinstance(relearn, int | np.integer) and relearn >= 1):
            raise InputError(f"relearn should be a number of rounds from 1 up, not {relearn!r}")
        super().__init__(model)
        self.mechanism, self.relearn = mechanism, relearn
        self.rebuild: Callable[[Market], Mechanism] = mechanism._on_market
        self.allocation: Floats = np.zeros(mechanism.market.n_contents)
        self._outcome: Outcome | None = None
        self.last_auction: tuple[Floats, Outcome] | None = None  # with its reports
        self.has_dropped = False  # whether some report was too low to be counted
        self.warns = True  # of that, once
        self._seen = SeenReports(mechanism.market.n_users, model.draw_seed) if relearn else None

    @cached_property
    def profit(self) -> float:
        """This is the profit of the latest round. It is worked out only if someone asks."""
        return float(self.mechanism.market.profit(self._outcome)[-1]) if self._outcome else 0.0

    def hold_auction(self, users: Sequence[UserAgent]) -> None:
        """Collect the reports, clear them, and tell each user its share and its payment."""
        reports = np.array([user.sealed_report() for user in users])
        outcome = self.serve(reports)
        self.last_auction = reports, outcome
        shares, payments = outcome.shares[0].tolist(), outcome.payments[0].tolist()
        were_out = [user.is_removed for user in users]  # one may remove another as it receives
        for user, was_out, share, payment in zip(users, were_out, shares, payments, strict=True):
            if was_out:
                user.sit_out()
            else:
                user.receive(share, payment)

    def _quote_curves(self, searchers: Searchers, draws: int) -> Curves:
        """Work out what each report on each searcher's menu earns against the present play.

        It draws everyone's types so many times, lets them report, and averages the share and the
        payment that the mechanism would give one user at each report. Each revision has new draws.
        """
        return searchers.quoter.next_curves(searchers.others, draws)

    def clear(self, reports: Floats, first_round: int | None = None) -> Outcome:
        """A randomised mechanism gets the luck of `first_round`, by default the present one."""
        number = self.model.round if first_round is None else first_round
        luck = Luck(self.model.draw_seed, "rounds", number)
        outcome = checked_clear(self.mechanism, reports, luck)
        self._note_dropped(reports)
        return outcome

    def serve(self, reports: Floats, first_round: int | None = None) -> Outcome:
        """Clear one round, or several, and keep the books of the last."""
        reports = np.atleast_2d(reports)
        outcome = self.clear(reports, first_round)
        self.allocation, self._outcome = outcome.allocation[-1], outcome
        self.__dict__.pop("profit", None)
        if self._seen and self.relearn:
            self._seen.add(reports)
            if self._seen.rounds % self.relearn == 0:
                market = self.mechanism.market
                beliefs = self._seen.beliefs(market.beliefs)
                self.mechanism = self.rebuild(market.replace(beliefs=beliefs))
        return outcome

    def serve_many(self, reports: Floats) -> list[Outcome]:
        """Clear consecutive rounds, in as few calls as relearning allows."""
        if not (self._seen and self.relearn):
            return [self.serve(reports)]
        cuts = range(self.relearn - self._seen.rounds % self.relearn, len(reports), self.relearn)
        firsts = [self.model.round + cut for cut in (0, *cuts)]
        return list(map(self.serve, np.split(reports, cuts), firsts))

    def quote(self, rows: Ints, menus: Floats, way: Way) -> Tally:
        """Open a tally of what users get at each report. User j has the menu `menus[rows[j]]`."""
        return self.model.game(way).route.tally(rows, menus)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {type(self.mechanism).__name__}>"

    def _note_dropped(self, reports: Floats) -> None:
        if self._seen and self.relearn and self._seen.rounds >= self.relearn:
            return  # the next refit takes in any new low report
        lowest = self.mechanism._lowest_counted_reports()
        if lowest is not None and (reports < lowest).any():
            self.has_dropped = True
        if self.has_dropped and self.warns:
            self.warns = False
            warnings.warn(f"Reports are being dropped. {DROPPED_REMEDY}", DroppedReports, 2)
