"""The delivery quality θ at which a mechanism earns most, as played."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from cachebid.agents import CachingModel
from cachebid.agents.sampling.budget import affordable, work_per_draw
from cachebid.agents.sampling.estimates import Estimate
from cachebid.agents.sampling.simulation import Simulation
from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.mechanism.base import rewards_truth

from ..scenarios.scenario import Scenario
from .mechanism_choice import MechanismChoice
from .results.output import columns
from .settings import Settings

_DOUBLINGS = 2.0 ** np.arange(-40, 41)


@dataclass(frozen=True)
class BestQuality:
    quality: Estimate
    profit: Estimate
    converged: bool  # whether users settled at that quality and beside it
    curve: pd.DataFrame


def break_even_quality(market: Market, value: float) -> float | None:
    """A quality from which on delivery costs more than it is worth to a user of this type."""
    paying = False
    for quality in _DOUBLINGS.tolist():
        try:
            pays = market.delivery_cost(quality) < value * quality
        except OverflowError:
            pays = False
        if paying and not pays:
            return quality
        paying = pays
    return None


def best_quality(market: Market, choice: MechanismChoice, settings: Settings) -> BestQuality:
    """The quality with the greatest expected profit as played. All see the same draws."""
    ceiling = break_even_quality(market, float(market.priors.tops.max()))
    if ceiling is None:
        raise InputError(
            'quality = "optimal" needs a delivery cost that starts below what users gain and ends '
            "above it, such as alpha > 0 and power > 1; otherwise no quality is best"
        )
    count = settings.draws or affordable(5e6, work_per_draw(market), 2**15, 128)
    tried: dict[float, Simulation] = {}
    unsettled: set[float] = set()
    strategic = False  # whether users have had to learn, which makes each quality costly

    def profit_at(quality: float) -> float:
        nonlocal strategic
        if quality not in tried:
            settings.progress(f"{choice.name}: trying quality {quality:.4g}")
            mechanism = choice.build(market.replace(quality=quality))
            with CachingModel(mechanism, seed=settings.seed) as model:
                if not rewards_truth(mechanism):
                    settlement = model.settle(effort=settings.effort)
                    if not settlement.converged:
                        unsettled.add(quality)
                    strategic |= settlement.iterations > 0
                tried[quality] = model.simulate(count)
        return float(tried[quality].profit.means)

    grid = ceiling * np.geomspace(1 / 256, 1, 17)
    profit_at(float(grid[10]))
    grid = grid[::2] if strategic else grid
    peak = int(np.argmax([profit_at(quality) for quality in grid.tolist()]))
    bounds = (grid[peak - 1] if peak else grid[0] / 16, grid[min(peak + 1, grid.size - 1)])
    precision = (0.05 if strategic else 0.002) * grid[peak]
    minimize_scalar(lambda q: -profit_at(float(q)), bounds=bounds, options={"xatol": precision})
    best = max(tried, key=profit_at)

    # The peak moves by the noise in the slope, divided by the curvature.
    below, above = 0.9 * best, 1.1 * best
    bend = 2 * profit_at(best) - profit_at(below) - profit_at(above)
    slope_error = float((tried[above].profit - tried[below].profit).stderrs) / 2
    stderr = 0.1 * best * slope_error / bend if bend > 0 else np.nan
    rows = [
        {"quality": quality, **columns(profit=own.profit, user_utility=own.user_utility)}
        for quality, own in sorted(tried.items())
    ]
    quality = Estimate(best, float(np.hypot(stderr, precision / 2)))
    converged = not unsettled & {below, best, above}
    return BestQuality(quality, tried[best].profit.estimate(), converged, pd.DataFrame(rows))


def build_mechanism(scenario: Scenario, choice: MechanismChoice, settings: Settings) -> Mechanism:
    """On the scenario's market, at this mechanism's best quality if the scenario asks."""
    market = scenario.market
    if scenario.optimises_quality:
        try:
            best = best_quality(market, choice, replace(settings, draws=None))
        except InputError as error:
            raise type(error)(f"{scenario.name}: {error}") from error
        market = market.replace(quality=best.quality.mean)
    return choice.build(market)
