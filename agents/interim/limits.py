"""The worst that a report could bring. Random draws seldom show it, so extreme ones are tried."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.preferences.families import SPARE

from ..sampling.budget import affordable
from ..sampling.draws import Streams
from ..sampling.market_draws import ExtremeDraws
from ..sampling.profile import Profile
from ..strategies import Strategy
from .dearest import dearest_payments, is_worth_climbing
from .game import Game
from .groups import first_users
from .lotteries.curves import Lotteries
from .quoter import Quoter
from .routes.route import Others

_PART_OF_ALLOWANCE, _MOST_DRAWS, _LEAST_DRAWS = 0.001, 4096, 64
_POINTS, _ZOOMS = 257, 5  # each zoom narrows an interval 256 times
_SHARE, _DEAREST = range(2)
_CLIMBS, _PRECISION = 6, 1e-5  # the second is relative to a budget
_CLEARANCE = 1e-9  # of a report: enough to pass a tie

Play = Callable[[Floats], Floats]  # from everyone's ranks to their reports


def play_of(market: Market, strategies: Sequence[Strategy]) -> Play:
    """It does no work until it is called, which it never is without budgets."""
    profile = cache(lambda: Profile(market, strategies))
    return lambda ranks: profile().reports(ranks)


def extreme_lotteries(game: Game, play: Play, rows: Ints, grids: Floats) -> Lotteries:
    """Only their limits mean anything. Every call has the same draws, so that all agree."""
    others = Others(game.sampler(play, ExtremeDraws(game.market, game.streams.seed)))
    one_user = np.where(np.arange(rows.size) == first_users(rows)[0], 0, -1)
    auctions = game.route.auctions_per_draw(one_user, _POINTS)
    draws = affordable(game.usual_auctions(_PART_OF_ALLOWANCE), auctions, _MOST_DRAWS, _LEAST_DRAWS)
    found = Quoter(game.route, rows, grids).curves(others, range(draws))
    assert isinstance(found, Lotteries)
    return found


class Caps(NamedTuple):
    """These say where each row's budget ends under each factor, as [factors, rows]."""

    #: Up to this report nothing could cost more than the budget. It lies in the range of reports.
    highest: Floats
    #: A climb found this report too dear, though no extreme draw did; or else it is infinite.
    too_dear: Floats


def affordable_reports(game: Game, play: Play, rows: Ints) -> Caps:
    """Find how high each row's users can report, against this play of the others."""
    users, factors = first_users(rows), range(game.market.factor_chances.size)
    caps = Caps(*(np.tile(row, (len(factors), 1)) for row in (game.highs[users], users + np.inf)))
    limited = np.flatnonzero(np.isfinite(game.market.preferences.budgets[users]))
    for factor in factors if limited.size else ():
        caps.highest[factor] = _under_factor(game, play, rows, factor)
        if is_worth_climbing(game, limited.size):
            found = _lowered(game, play, users[limited], caps.highest[factor, limited], factor)
            caps.highest[factor, limited], caps.too_dear[factor, limited] = found
    return caps


def any_play(game: Game) -> Play:
    """Return a play in which everyone makes every report of its range."""
    return lambda ranks: game.lows + ranks * (game.highs - game.lows)


def always_affordable(mechanism: Mechanism) -> Floats:
    """Return the highest report that each user can afford whatever the others report, or NaN."""
    has_budget = np.isfinite(mechanism.market.preferences.budgets)
    if not has_budget.any():
        return np.full(has_budget.size, np.inf)
    game = Game(mechanism, Streams(has_budget.size, seed=0))
    anything = any_play(game)
    rows, caps = np.where(has_budget, has_budget.cumsum() - 1, -1), np.full(has_budget.size, np.inf)
    found = affordable_reports(game, anything, rows).highest.min(axis=0)
    grids = np.column_stack([np.nan * found, found])
    dearest = extreme_lotteries(game, anything, rows, grids).limits[0, ..., 1].max(axis=0)
    is_too_dear = dearest > game.market.preferences.budgets[has_budget] * (1 + SPARE)
    caps[has_budget] = np.select(
        [is_too_dear, found < game.highs[has_budget]], [np.nan, found], np.inf
    )
    return caps


def _under_factor(game: Game, play: Play, rows: Ints, factor: int) -> Floats:
    """Find the first report that is too dear, and then come back to one that is safe.

    Draws leave gaps, so the report just below may not be safe. One is that is lower in proportion
    to the excess, and so is the first that earns as large a share.
    """
    users, each = first_users(rows), np.arange(rows.max() + 1)
    lows, highs = game.lows[users], game.highs[users]
    budgets = game.market.preferences.budgets[users]

    def first_above(curve: int, levels: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Return the reports on both sides of that point [2, rows], and both curves at them."""
        for _ in range(_ZOOMS):
            reports = np.linspace(ends[0], ends[1], _POINTS).T
            grids = np.pad(reports, ((0, 0), (1, 0)), constant_values=np.nan)
            found = extreme_lotteries(game, play, rows, grids)[:, 1:]
            curves = np.array([found.shares_by_factor[factor], found.limits[0, factor]])
            is_above = curves[curve] > levels[:, None]
            first = np.where(is_above.any(axis=1), is_above.argmax(axis=1), _POINTS)
            sides = np.clip([first - 1, first], 0, _POINTS - 1)
            ends = reports[each, sides]
            if (ends[0] == ends[1]).all():
                break
        return ends, curves[:, each, sides]

    most = budgets * (1 + SPARE)
    (below, above), curves = first_above(_DEAREST, most, np.array([lows, highs]))
    share, too_dear = curves[_SHARE, 0], curves[_DEAREST, 1]
    caps = above * np.where(too_dear > most, budgets / too_dear.clip(1e-300), 1)
    is_short = (caps < below * (1 - _CLEARANCE)) & (share > 0)
    if is_short.any():
        (_, first), _ = first_above(_SHARE, share * (1 - 1e-9), np.array([lows, below]))
        caps = np.where(is_short, np.clip(first * (1 + _CLEARANCE), caps, below), caps)
    # Rounded, so that users with one budget can tie.
    return np.array([float(f"{cap:.13g}") for cap in caps]).clip(lows, highs)


def _lowered(game: Game, play: Play, users: Ints, caps: Floats, factor: int) -> Caps:
    """Lower the `caps` at which a climb finds too dear a profile, by the rule of false position."""
    budgets = game.market.preferences.budgets[users]
    safe, safe_cost = game.lows[users], np.zeros(users.size)
    unsafe, unsafe_cost, tried = np.full(users.size, np.inf), np.full(users.size, np.inf), caps
    for _ in range(_CLIMBS):
        cost = dearest_payments(game, play, users, tried, factor)
        is_safe = cost <= budgets * (1 + SPARE)
        safe, safe_cost = np.where(is_safe, [tried, cost], [safe, safe_cost])
        unsafe, unsafe_cost = np.where(is_safe, [unsafe, unsafe_cost], [tried, cost])
        is_open = np.isfinite(unsafe) & (unsafe_cost - safe_cost > 3 * _PRECISION * budgets)
        if not is_open.any():
            break
        # The tries fall just short of the budget and just past it in turn, to close in on it.
        aim = budgets * (1 + np.where(is_safe, _PRECISION, -_PRECISION))
        along = np.clip((aim - safe_cost) / (unsafe_cost - safe_cost), 0, 1)
        tried = np.where(is_open, safe + along * (np.minimum(unsafe, caps) - safe), tried)
    return Caps(safe, unsafe)
