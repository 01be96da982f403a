"""The greatest welfare that any rule could bring about."""

from functools import lru_cache

import numpy as np

from cachebid.agents import CachingModel
from cachebid.agents.sampling import Estimate, Sums
from cachebid.mechanism.rules.pay_as_bid import FirstBest, PayAsBid
from cachebid.scenarios.scenario import Scenario

from .optimum.peaks import best_value
from .optimum.ranges import Range
from .pools import pool_loss


def first_bests(
    scenario: Scenario, seed: int, draws: int, qualities: list[float]
) -> tuple[Estimate, Estimate]:
    """Return the greatest welfare that serves everyone, and that if users may be turned away."""
    market = scenario.market
    first_best = _best_welfare(PayAsBid, scenario, seed, draws, qualities)
    lowest_type = market.priors.lows.min(where=market.has_interests, initial=np.inf)
    if scenario.optimises_quality or market.quality * lowest_type < market.cost_per_user:
        return first_best, _best_welfare(FirstBest, scenario, seed, draws, qualities)
    return first_best, first_best


def _best_welfare(
    rule: type[PayAsBid], scenario: Scenario, seed: int, draws: int, qualities: list[float]
) -> Estimate:
    """Charging truthful users their bids collects the greatest welfare that the rule allows.

    The quality is the best for that, if the scenario leaves it open.
    """

    @lru_cache(maxsize=1)
    def auction(quality: float) -> PayAsBid:
        return rule(scenario.market.replace(quality=quality, beliefs=None))

    def welfare(quality: float, count: int = draws) -> Sums:
        with CachingModel(auction(quality), seed=seed) as model:
            return model.simulate(count).profit

    tried = {scenario.market.quality}
    if scenario.optimises_quality:
        around = Range(min(qualities) / 4, 32 * max(qualities))
        best = best_value(lambda quality, _: welfare(quality, min(draws, 8192)), around, scan=13)
        tried = {best, *qualities}
    found = {quality: welfare(quality).estimate() for quality in tried}
    best = max(found, key=lambda quality: found[quality].mean)
    pool = pool_loss(auction(best))
    return pool.added_to(found[best]) if pool else found[best]
