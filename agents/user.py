"""A user's agent: it has a private type, and reports by its strategy."""

import math
from collections.abc import Sequence
from typing import Any

import mesa
import numpy as np

from cachebid.mechanism import InputError, Preferences, Prior
from cachebid.mechanism.arrays import Floats

from .interim.quote import Quote
from .interim.routes.route import Way
from .learners import DEFAULT_LEARNER
from .learners.base import Revised
from .regret.best_response import undamped_quote
from .regret.gains import BestReports
from .strategies import Constant, Strategy, Truthful, as_strategy

OWN_TURN = "step", "draw_type", "sealed_report"  # by which an agent can bypass its strategy

_TRUTHFUL, _STAYING_OUT = Truthful(), Constant(np.nan)


class UserAgent(mesa.Agent):
    """One user. It knows its own type alone, and reports by its `strategy`.

    In each round the model draws its `type`, and calls `step`, which sets its `report`. Then the
    provider holds the auction, and `receive` tells it the outcome. To write an agent, override:

    - `respond_to`, to search for a strategy from what each report would earn;
    - `choose_reports`, for a rule from types to reports;
    - `receive`, to learn from each outcome;
    - `step`, to act as in any Mesa model.

    An `__init__` of your own must call `super().__init__(model, index)`. At that time,
    `model.users` holds only the users before it. After `remove()` it stays out of every auction.

    Attributes:
        index: its place in the market, and in `model.users`.
        strategy: the `Strategy` that `choose_reports` plays, unless that is overridden. A plain
            function from an array of types to their reports also serves.
        learner: the rule by which `respond_to` revises the strategy, such as `"fictitious-play"`
            or `"logit:0.05"`. It starts as `"auto"`, unless `choose_reports` is overridden and
            `respond_to` is not. Set it to None, and the user does not search.
        type: its value, in this round, of one request that is served from the edge.
        rank: the place of that type in its prior, from 0 to 1.
        share: how many of its requests were served in the latest auction.
        payment: what it paid there.
        utility: what it kept there, which is θ × type × share − payment.
        has_memory: set it on a class whose reports depend on earlier rounds, if a trial of 32
            rounds would not show that.
    """

    has_memory = False
    sets_own_report = False  # whether it has been seen to, and so has more than a strategy

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = vars(cls).get("report", UserAgent.report)
        if callable(own):
            raise InputError(f"{cls.__name__}: `report` is a value; the rule is `choose_reports`")
        if not isinstance(own, property):
            del cls.report  # a first value, which would hide the property

    def __init__(self, model: mesa.Model, index: int) -> None:
        super().__init__(model)
        self.index, self.is_removed = index, False
        self.strategy: Strategy = _TRUTHFUL
        searches = self._has_own_response or not self.has_own_rule
        self.learner: str | None = DEFAULT_LEARNER if searches else None
        self.sit_out()

    def respond_to(self, curves: Quote) -> None:
        """Revise the `strategy`, given what each report earns against the others' present play.

        By default each type moves part of the way to its best report, as far as the user's
        `learner` says. Going all the way at once, as `revise` does, would make play cycle if
        everyone did it. An override sets `self.strategy`, and may call this first.
        """
        self.strategy = curves._learner.respond(curves)

    def draw_type(self, types: Sequence[float], ranks: Sequence[float]) -> None:
        """Begin a round, with its entry in the `types` and in the `ranks`."""
        self.type, self.rank = types[self.index], ranks[self.index]
        self._has_reported = False

    def step(self) -> None:
        """Take its turn in a round, and report what `choose_reports` gives for its `type`.

        An override may call this, or set `self.report` itself. If it does neither, the user
        reports as usual once all have had their turns.
        """
        self.submit(self.type, self.rank)

    def choose_reports(self, types: Floats, ranks: Floats) -> Floats:
        """Return an array of reports, one for each of the `types`. NaN stays out.

        In a round it is asked about one type. Searches ask what it would report for many at once,
        so each report should depend on its own type and rank alone.
        `ranks` are the types' places in the prior, which can serve as dice: see `Strategy.play`.
        """
        return self._checked_strategy().play(types, ranks)

    def receive(self, share: float, payment: float) -> None:
        """Hear a round's outcome. An override should call this first, to have its `utility`."""
        self.share, self.payment = share, payment
        self.utility = self.model.market.utility(self.type, share, payment)

    def remove(self) -> None:
        """Leave the model for good. It keeps its place in `model.users`, and stays out."""
        super().remove()
        self.is_removed = True

    @property
    def report(self) -> float:
        """This is its latest report. NaN is staying out."""
        return self._report

    @report.setter
    def report(self, report: float) -> None:
        self._report, self._has_reported, self.sets_own_report = report, True, True

    @property
    def name(self) -> str:
        """The scenario gives it this name."""
        return self.model.market.user_names[self.index]

    @property
    def prior(self) -> Prior:
        """Its type has this distribution."""
        return self.model.market.priors[self.index]

    @property
    def preferences(self) -> Preferences:
        """These hold its attitude to risk, and its budget."""
        return self.model.market.preferences[self.index]

    @property
    def has_own_rule(self) -> bool:
        return overrides(self, "choose_reports")

    @property
    def _has_own_response(self) -> bool:
        return overrides(self, "respond_to")

    def present_strategy(self) -> Strategy:
        """Return what it would report for any type, if it were asked now."""
        if self.is_removed:
            return _STAYING_OUT
        if (self.sets_own_report or not self.model.steps) and overrides(self, *OWN_TURN):
            return _Unknown(self)
        strategy = self._response()
        return strategy.alone if isinstance(strategy, Revised) else strategy

    def _response(self) -> Strategy:
        """Return what the others meet once it has responded."""
        return OwnRule(self) if self.has_own_rule else self._checked_strategy()

    def _checked_strategy(self) -> Strategy:
        if isinstance(self.strategy, Strategy):
            return self.strategy
        return as_strategy(self.strategy, f"{self.name} ({type(self).__name__})")

    def submit(self, own_type: float, rank: float) -> None:
        rule = self.choose_reports
        is_ours = getattr(rule, "__func__", None) is UserAgent.choose_reports
        if is_ours and type(self.strategy) is Truthful:  # which needs no arrays
            self._report = own_type
        else:
            self._report = float(np.asarray(rule(np.array([own_type]), np.array([rank]))).item(0))
        self._has_reported = True

    def sealed_report(self) -> float:
        """Return what the provider is handed, once all have had their turns."""
        if self.is_removed:
            return np.nan
        if not self._has_reported:
            self.submit(self.type, self.rank)
        if not isinstance(self._report, float) or math.isinf(self._report):
            self._report = _as_report(self)
        return self._report

    def sit_out(self) -> None:
        """Leave it as before its first round."""
        self.type = self.rank = self._report = np.nan
        self._has_reported = False
        self.share = self.payment = self.utility = 0.0

    def best_reports(self, draws: int = 4096, way: Way | None = None) -> BestReports:
        """Search for its best reports against fresh samples of the others' reports.

        The result has arrays by type: `types`, the `lowest` and `highest` best report, and the
        `gains` of those over its own `reports`.
        """
        return self.model.deviation_gains([self.index], draws, way).best_reports(0)

    def revise(self, draws: int = 4096, way: Way | None = None) -> bool:
        """Respond once with no damping, and return whether it had cause to.

        It has cause if some type would gain over the tolerance, or cannot accept its report.
        """
        gains = self.model.deviation_gains([self.index], draws, way)
        has_cause = gains.in_tolerances(gains.largest) > 1 or bool(gains.over_limits[0])
        if has_cause:
            self.respond_to(undamped_quote(gains))
        return has_cause

    def __repr__(self) -> str:
        if self.is_removed:
            return f"<{type(self).__name__} {self.name}, removed>"
        rule = "its own rule" if self.has_own_rule else repr(self.strategy).strip("<>")
        return f"<{type(self).__name__} {self.name}, playing {rule}>"


def overrides(user: UserAgent, *methods: str, of: type[UserAgent] = UserAgent) -> bool:
    """Say whether its class, or the object itself, overrides any of these methods."""
    own, kind = vars(user), type(user)
    return any(name in own or getattr(kind, name) is not getattr(of, name) for name in methods)


def _as_report(user: UserAgent) -> float:
    """Make a report of whatever its `step` set."""
    found = np.asarray(user.report)
    if found.size != 1 or found.dtype.kind not in "fiu" or np.isinf(found).any():
        place = f"{type(user).__name__}, in round {user.model.round + 1:,},"
        cause = "it must be one finite number, or NaN to stay out"
        raise InputError(f"{place} set its report to {user.report!r:.40}; {cause}")
    return float(found.item())


class OwnRule(Strategy):
    """Stands for an agent that overrides `choose_reports`."""

    def __init__(self, agent: UserAgent) -> None:
        self._agent = agent

    def report(self, types: Floats) -> Floats:
        return self.play(types, 1 - self._agent.prior.survival(types))

    def play(self, types: Floats, ranks: Floats) -> Floats:
        return self._agent.choose_reports(types, ranks)


class _Unknown(Strategy):
    """Stands for an agent that may make its report in its `step`."""

    def __init__(self, agent: UserAgent) -> None:
        self._name = f"{agent.name} ({type(agent).__name__})"

    def report(self, types: Floats) -> Floats:
        raise InputError(
            f"{self._name} has a `step` of its own, so what it would report for other types is not "
            "known. Put its rule in `choose_reports`"
        )
