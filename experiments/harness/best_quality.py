"""The delivery quality θ at which a mechanism earns most, as played."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.progress import quiet
from cachebid.agents.sampling import T_95, Estimate, Sums, affordable, work_per_draw
from cachebid.mechanism import InputError, Market, Mechanism
from cachebid.scenarios.scenario import Scenario

from .mechanism_choice import MechanismChoice
from .optimum.measuring import goal_of, measure_point
from .optimum.near_best import find_optimum
from .optimum.peaks import SCAN, best_value
from .optimum.ranges import Range
from .optimum.surface import Stage, Surface, Trial, complete
from .population import Population
from .results.settlement_wording import unsettled
from .settings import Settings

_DOUBLINGS = 2.0 ** np.arange(-40, 41)
_SPAN = 1024  # of the qualities that are searched, up to the one that no user would pay for


@dataclass(frozen=True)
class BestQuality:
    quality: Estimate  # whose 95% interval covers all of `near_best`
    near_best: tuple[float, float]
    is_at_a_bound: bool
    profit: Estimate
    converged: bool  # whether users settled at every quality that was tried in `near_best`
    caveats: list[str]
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
    """With its errors. It is `optimize` over the quality, in this process."""
    qualities = _qualities(market)
    measurements: dict[tuple[float, Stage], dict[str, Any]] = {}

    def measure(trials: list[Trial]) -> Iterator[Sums]:
        for _, (quality,), stage in trials:
            measurements[quality, stage] = _measure(market, choice, settings, quality, stage)
            yield goal_of(measurements[quality, stage])

    surface = Surface([qualities])
    optimum = complete(lambda: find_optimum(surface, SCAN[1]), measure)
    assert optimum, "a point that fails raises its error"
    (best,), ((low, high),) = optimum.best, optimum.near_best
    failed = {at for (at, _), own in measurements.items() if not own["figures"]["converged"]}
    caveats = measurements[best, "fresh"]["caveats"]
    if failed:
        where = f"under {choice.name}, at {len(failed):,} of the qualities tried,"
        caveats.append(unsettled(where, "The best may lie among them."))
    searched = {at: own["figures"] for (at, stage), own in measurements.items() if stage != "fresh"}
    curve = [{"quality": quality, **figures} for quality, figures in sorted(searched.items())]
    return BestQuality(
        quality=Estimate(best, max(best - low, high - best) / T_95),
        near_best=(low, high),
        is_at_a_bound=best in (qualities.low, qualities.high),
        profit=optimum.goal.estimate(),
        converged=not any(low <= quality <= high for quality in failed),
        caveats=caveats,
        curve=pd.DataFrame(curve),
    )


def chosen_quality(market: Market, choice: MechanismChoice, settings: Settings) -> float:
    """The same quality as `best_quality` finds by default, without the work of its errors."""
    measure = partial(_measure, market, choice, replace(settings, draws=None))
    return best_value(lambda *own: goal_of(measure(*own)), _qualities(market), SCAN[1])


def build_mechanism(scenario: Scenario, choice: MechanismChoice, settings: Settings) -> Mechanism:
    """On the scenario's market, at this mechanism's best quality if the scenario asks."""
    scenario._require_users()
    market = scenario.market
    if scenario.optimises_quality:
        try:
            market = market.replace(quality=chosen_quality(market, choice, settings))
        except InputError as error:
            raise type(error)(f"{scenario.name}: {error}") from error
    return choice.build(market)


def _qualities(market: Market) -> Range:
    ceiling = break_even_quality(market, float(market.priors.tops.max()))
    if ceiling is None:
        raise InputError(
            'quality = "optimal" needs a delivery cost that starts below what users gain and ends '
            "above it, such as alpha > 0 and power > 1; otherwise no quality is best"
        )
    return Range(ceiling / _SPAN, ceiling)


def _measure(
    market: Market, choice: MechanismChoice, settings: Settings, quality: float, stage: Stage
) -> dict[str, Any]:
    settings.progress(f"{choice.name}: trying quality {quality:.4g}")
    draws = settings.draws or affordable(5e6, work_per_draw(market), 2**15, 128)
    mechanism = choice.build(market.replace(quality=quality))
    population = Population(mechanism.market, {}, settings.seed)
    own = replace(settings, draws=draws, progress=quiet)
    return measure_point(choice.name, mechanism, population, "profit", own, stage)
