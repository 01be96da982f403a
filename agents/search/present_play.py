"""Everyone's play between two revisions, and rough figures on it for a learning curve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, by_user
from cachebid.mechanism.base import checked_clear

from ..interim.curves import Curves
from ..interim.game import Game
from ..interim.groups import Groups, places_by_kind
from ..learners.base import GroupsPlay
from ..learners.on_menus import MenuPlay
from ..learners.parts.menus import interpolate_rows
from ..sampling.budget import affordable, work_per_draw
from ..sampling.market_draws import MarketDraws
from ..sampling.profile import Profile
from ..sampling.ranks import midpoints
from ..strategies import ScheduleStack, Strategy, is_built_in

#: Hears the number of revisions so far, and a function from ranks to the reports of present play.
Watcher = Callable[[int, Callable[[Floats], Floats]], None]

_RANKS = midpoints(32)  # of the types whose gains are averaged


@dataclass(frozen=True)
class PresentPlay:
    """Some users keep `fixed` strategies, most play what was `learned`, and a few go their way."""

    market: Market
    fixed: Profile | None
    learned: Sequence[GroupsPlay]
    departures: Mapping[int, Strategy]  # by user, of those who do not play their learner's answer

    def reports(self, ranks: Floats) -> Floats:
        """Return everyone's reports at these ranks, as [draws, users]."""
        rank_rows = by_user(ranks)
        reports = by_user(self.fixed.reports(ranks)) if self.fixed else np.empty_like(rank_rows)
        for play in self.learned:
            play.fill(rank_rows, reports)
        for user, strategy in self.departures.items():
            types = self.market.priors[user].quantile(rank_rows[user])
            reports[user] = strategy.play(types, rank_rows[user].copy())
        return reports.T

    def schedules(self) -> ScheduleStack:
        """Return each group's schedule, where all have one learner and no bands."""
        (play,) = self.learned
        assert isinstance(play, MenuPlay)
        return play.schedules

    @property
    def thread_safe(self) -> bool:
        is_fixed_safe = self.fixed is None or self.fixed.thread_safe
        return is_fixed_safe and all(map(is_built_in, self.departures.values()))


@dataclass(frozen=True)
class LearningPoint:
    """One point of a learning curve. These are rough: each comes from one revision's few draws."""

    iteration: int
    mean_gain: float
    profit: float
    mean_report: float


@dataclass(frozen=True)
class Revision:
    """Records one revision: the `groups` were quoted a `table` on their `menus` against `play`."""

    groups: Groups
    menus: Floats
    table: Curves
    play: PresentPlay
    responses: PresentPlay  # the play that followed

    def mean_gain(self) -> float:
        """Return what the average type of the average searcher could gain by its best report."""
        market, leaders = self.play.market, self.groups.leaders
        ranks = np.tile(_RANKS[:, None], market.n_users)
        types = by_user(market.priors.types_at(ranks))[leaders]
        reports = by_user(self.play.reports(ranks))[leaders]
        # A report between two that were quoted earns a blend of the two.
        numbers = np.tile(np.arange(1.0, self.menus.shape[1]), (len(leaders), 1))
        places = interpolate_rows(np.nan_to_num(reports), self.menus[:, 1:].copy(), numbers)
        places[np.isnan(reports)] = 0
        below, above, along = np.floor(places).astype(int), np.ceil(places).astype(int), places % 1

        gains = np.empty(types.shape)
        for rows in places_by_kind(market, leaders):
            curves, of_kind = self.table[rows].of_user(leaders[rows[0]]), types[rows[0]]
            kept = (1 - along[rows]) * curves.utilities(of_kind, below[rows])
            kept += along[rows] * curves.utilities(of_kind, above[rows])
            gains[rows] = curves.best_utilities(of_kind) - kept
        members = np.bincount(self.groups.rows[self.groups.users])
        return float(np.average(gains.clip(0).mean(axis=1), weights=members))

    def as_point(self, game: Game, number: int) -> LearningPoint:
        """Measure the quoted play for a learning curve, on the same few draws each time."""
        market = game.market
        draws = affordable(1e5, work_per_draw(market), 512, least=8)
        ranks = MarketDraws(market, game.streams.seed, "curve", sobol=False).ranks(range(draws))
        reports = self.play.reports(ranks)
        profit = market.profit(checked_clear(game.mechanism, reports)).mean()
        counted = reports[:, market.has_interests]
        mean_report = np.nansum(counted) / max(np.isfinite(counted).sum(), 1)
        return LearningPoint(number, self.mean_gain(), float(profit), float(mean_report))
