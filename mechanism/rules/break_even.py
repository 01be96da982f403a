"""The auction that does most for welfare without losing money.

At the weight w, `optimal` maximises (1 − w)·profit + w·welfare. As w rises, welfare rises and
profit falls. So the best auction that pays for itself is that of the greatest w whose mean profit
is not negative, and bisection finds it.
"""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..market import Market
from .optimal import OptimalAuction

_HALVINGS = 12
_CELLS, _MOST_DRAWS, _EVENLY_DRAWN_USERS = 2**19, 2**16, 64


class BreakEven(OptimalAuction):
    """The optimal auction at the greatest weight on welfare at which it expects no loss."""

    def __init__(self, market: Market) -> None:
        super().__init__(market, welfare=_greatest_weight(market))


def _greatest_weight(market: Market) -> float:
    types = _believed_types(market)

    def profit(welfare: float) -> float:
        mean = market.profit(OptimalAuction(market, welfare).clear(types)).mean()
        return float(mean + 1e-9 * market.value_scale)  # which forgives rounding

    if profit(1) >= 0:
        return 1.0
    if (most := profit(0)) < 0:
        raise InputError(
            f"no weight breaks even in this market, since even the most profitable auction loses "
            f"{-most:.3g} a round; lower the storage_price or the capacity"
        )
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if profit(middle) >= 0 else (low, middle)
    return low


def _believed_types(market: Market) -> Floats:
    """Return the same draws in every run, so that no seed changes the rule."""
    from scipy.stats import qmc  # slow to import

    rng, even = np.random.default_rng(0), min(market.n_users, _EVENLY_DRAWN_USERS)
    power = int(np.log2(np.clip(_CELLS / market._width, 64, _MOST_DRAWS)))
    first = qmc.Sobol(even, rng=rng).random_base2(power)
    ranks = np.hstack([first, rng.random((len(first), market.n_users - even))])
    return market.beliefs.types_at(ranks.clip(1e-12))
