"""Theorem 2: the best quality in the limit of many users."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from cachebid.mechanism import Market, PowerCost

from ..harness.best_quality import break_even_quality


@dataclass(frozen=True)
class LimitQuality:
    """Theorem 2's θ*, or None with the assumptions that fail."""

    quality: float | None
    failures: list[str]


def limit_quality(market: Market) -> LimitQuality:
    """θ* = (h′)⁻¹(lowest type), which maximises θ × lowest type − h(θ): the profit per user served
    by `optimal` as the audience grows."""
    failures, cost, lowest = [], market.delivery_cost, float(market.beliefs.lows.min())
    ranks = (np.arange(32) + 0.5) / 32
    first, *others = (belief.quantile(ranks) for belief in market.beliefs.distinct)
    if not all(np.array_equal(first, other) for other in others):
        failures.append("the users' priors are not all the same")
    if not market.has_independent_types:
        failures.append("a shock makes the users' types depend on each other")
    if market.preferences.has_budgets:
        failures.append("users have budgets")
    if lowest <= 0:
        failures.append(f"the lowest type is {lowest:g}, so a large audience earns nothing")
    ceiling = break_even_quality(market, lowest if lowest > 0 else 1.0)
    if ceiling is None:
        failures.append("the delivery cost does not rise faster than quality")
    elif np.diff([cost(q) for q in np.linspace(0, ceiling, 65)], 2).min() < -1e-9 * cost(ceiling):
        failures.append("the delivery cost is not convex")
    if failures or ceiling is None:
        return LimitQuality(None, failures)
    if isinstance(cost, PowerCost):
        return LimitQuality((lowest / (cost.alpha * cost.power)) ** (1 / (cost.power - 1)), [])
    best = minimize_scalar(
        lambda q: cost(q) - lowest * q, bounds=(0, ceiling), options={"xatol": 1e-10 * ceiling}
    )
    return LimitQuality(float(best.x), [])
