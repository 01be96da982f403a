"""The worst that a report could bring. Random draws seldom show it, so extreme ones are tried."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from cachebid.mechanism import Market, Mechanism
from cachebid.mechanism.arrays import Floats, Ints
from cachebid.mechanism.preferences.families import SPARE

from ..sampling.budget import affordable
from ..sampling.draws import Streams
from ..sampling.market_draws import ExtremeDraws
from ..sampling.profile import Profile
from ..strategies import Strategy
from .game import Game
from .lotteries import Lotteries
from .outcomes import first_users
from .route import Others

_WORK, _MOST_DRAWS, _LEAST_DRAWS = 4e6, 4096, 64
_POINTS, _ZOOMS = 257, 5  # each zoom narrows an interval 256 times
_SHARE, _DEAREST = range(2)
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
    draws = affordable(_WORK, game.route.draw_work(one_user, _POINTS), _MOST_DRAWS, _LEAST_DRAWS)
    found = game.route.estimator(rows, grids, least_fresh=draws).curves(others, range(draws))
    assert isinstance(found, Lotteries)
    return found


def highest_affordable(game: Game, play: Play, rows: Ints) -> Floats:
    """[factors, rows]: the report up to which nothing could cost more than the user's budget.

    It is no lower than the range of reports begins, and no higher than that ends.
    """
    users, factors = first_users(rows), range(game.market.factor_chances.size)
    if not np.isfinite(game.market.preferences.budgets[users]).any():
        return np.tile(game.highs[users], (len(factors), 1))
    return np.array([_under_factor(game, play, rows, factor) for factor in factors])


def any_play(game: Game) -> Play:
    """In which everyone makes every report of its range."""
    return lambda ranks: game.lows + ranks * (game.highs - game.lows)


def always_affordable(mechanism: Mechanism) -> Floats:
    """By user, the highest report that it can afford whatever the others report; NaN if none."""
    has_budget = np.isfinite(mechanism.market.preferences.budgets)
    if not has_budget.any():
        return np.full(has_budget.size, np.inf)
    game = Game(mechanism, Streams(has_budget.size, seed=0))
    anything = any_play(game)
    rows, caps = np.where(has_budget, has_budget.cumsum() - 1, -1), np.full(has_budget.size, np.inf)
    found = highest_affordable(game, anything, rows).min(axis=0)
    grids = np.column_stack([np.nan * found, found])
    dearest = extreme_lotteries(game, anything, rows, grids).limits[0, ..., 1].max(axis=0)
    is_too_dear = dearest > game.market.preferences.budgets[has_budget] * (1 + SPARE)
    caps[has_budget] = np.select(
        [is_too_dear, found < game.highs[has_budget]], [np.nan, found], np.inf
    )
    return caps


def _under_factor(game: Game, play: Play, rows: Ints, factor: int) -> Floats:
    """Finds the first report that is too dear, and then comes back to one that is safe.

    Draws leave gaps, so the report just below may not be safe. One is that is lower in proportion
    to the excess, and so is the first that earns as large a share.
    """
    users, each = first_users(rows), np.arange(rows.max() + 1)
    lows, highs = game.lows[users], game.highs[users]
    budgets = game.market.preferences.budgets[users]

    def first_above(curve: int, levels: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The reports on both sides of that point [2, rows], and both curves at them."""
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
