"""How far is play from the logit rule?

A logit type acts as if it earned its expected utility plus noise × the entropy of its report. What
it could gain in those terms is noise × the Kullback-Leibler divergence of its play from the rule's.
That is money, so it can be held to a tolerance. Error in the curves tends to add to it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from cachebid.mechanism.arrays import Floats, Ints

from ..interim.curves import Curves
from ..interim.game import Game
from ..interim.groups import Groups
from ..interim.quoter import Quoter
from ..interim.routes.route import Others
from ..learners.parts.logit_play import LogitPlay, by_bin, log_odds
from ..sampling.budget import affordable
from ..sampling.profile import Profile
from ..sampling.ranks import types_at
from ..strategies import Strategy
from .rules import Misfit, worst

_FOR_MEAN_TYPE = 0.1  # of the tolerance, which is meant for the type that gains most


def logit_misfit(game: Game, play: Sequence[Strategy], users: Ints, auctions: float) -> Misfit:
    """Measure these users on fresh draws, and on twice as many cells and bins as their play has."""
    by_user = {user: each for user in users.tolist() if isinstance(each := play[user], LogitPlay)}
    if not by_user:
        return worst([])
    asked = Groups.of(np.array(list(by_user)), game.alike(play))
    menus = np.array([[np.nan, *_halved(by_user[user].edges)] for user in asked.leaders])
    draws = affordable(auctions, game.route.auctions_per_draw(asked.rows, menus.shape[1]), 2**24)
    profile = Profile(game.market, play)
    others = Others(game.sampler(profile.reports), profile.thread_safe)
    curves, misfits = Quoter(game.route, asked.rows, menus).curves(others, range(draws)), []
    for row, user in enumerate(asked.leaders.tolist()):
        gain = _mean_gain(by_user[user], curves[row].of_user(user))
        misfits.append(Misfit(gain, gain / float(_FOR_MEAN_TYPE * game.tolerances[user])))
    return worst(misfits)


def _mean_gain(play: LogitPlay, curves: Curves) -> float:
    ranks, edges = _halved(play.ranks), _halved(play.edges)
    middles = (ranks[:-1] + ranks[1:]) / 2
    believed = play.utilities.repeat(2, axis=0).repeat(2, axis=1)
    is_open = believed > -np.inf
    earned = np.where(is_open, by_bin(curves, types_at(play.prior, middles)), -np.inf)
    if (earned[is_open] == -np.inf).any():  # a report that it makes is more than it can accept
        return np.inf
    counts = is_open.any(axis=1)
    own, wanted = (_log_chances(table[counts], edges, play.noise) for table in (believed, earned))
    ratios = np.subtract(own, wanted, out=np.zeros(own.shape), where=is_open[counts])
    return play.noise * max(float(np.diff(ranks)[counts] @ (np.exp(own) * ratios).sum(axis=1)), 0)


def _log_chances(utilities: Floats, edges: Floats, noise: float) -> Floats:
    odds = log_odds(utilities, edges, noise)
    return odds - logsumexp(odds, axis=1, keepdims=True)


def _halved(edges: Floats) -> Floats:
    return np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)
