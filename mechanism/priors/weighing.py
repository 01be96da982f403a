"""Scores for a provider who also cares about welfare: t − (1 − w)·(1 − F(t)) / f(t), ironed."""

import numpy as np

from .families import Continuous, Exponential, Prior, Uniform
from .ironing import ScoreCurve, iron_continuous, iron_discrete
from .piecewise import Piecewise

_RANKS = np.append(np.linspace(0, 1, 4097)[:-1], 1 - np.logspace(-4, -9, 21))


def weighted_curve(prior: Prior, welfare: float) -> ScoreCurve:
    """Return the score at this weight on `welfare`. At 0 it is the virtual value."""
    if not welfare:
        return prior.virtual_curve()
    if (atoms := prior.atoms) is not None:
        return iron_discrete(atoms, -np.diff(prior.survival(atoms), append=0), welfare)
    low, high = prior.low, prior.high
    if type(prior) is Uniform:
        return ScoreCurve.line(low, low - (1 - welfare) * (high - low), 2 - welfare, ceiling=high)
    if type(prior) is Exponential:
        return ScoreCurve.line(0, -(1 - welfare) * prior.mean, slope=1)
    if isinstance(prior, Continuous):
        return iron_continuous(prior._own, low, high, welfare)
    if not isinstance(prior, Piecewise):  # a user's own, of which only the quantiles are known
        knots = np.unique(prior.quantile(_RANKS).clip(low, high))
        prior = Piecewise(knots, -np.diff(prior.survival(knots)))
    return iron_continuous(prior, low, high, welfare)
