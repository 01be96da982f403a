"""One point of a search, as users would play it."""

from typing import Any

from cachebid.agents import CachingModel
from cachebid.agents.sampling import Sums, repeat_seed
from cachebid.agents.search import Settlement
from cachebid.mechanism import Mechanism
from cachebid.mechanism.base import rewards_truth
from cachebid.mechanism.trials import ClearWatch

from ..as_played import settle
from ..population import Population
from ..results.output import columns, loaded_sums, stored_sums
from ..results.settlement_wording import assumed, caveats
from ..results.warnings import dropped_text, fault_text
from ..settings import Settings
from .surface import Stage

#: Each goal, and its name in a `Simulation`.
GOALS = {"profit": "profit", "welfare": "welfare", "hit_ratio": "served"}
_BRISK = 0.1  # of the effort, for a first try


def measure_point(
    name: str,
    mechanism: Mechanism,
    population: Population,
    goal: str,
    settings: Settings,
    stage: Stage,
) -> dict[str, Any]:
    """In JSON's types, since it is stored. `name` is the mechanism's.

    Only on the fresh draws do the errors hold the solver's own, which doubles the work.
    """
    assert settings.draws, "differences are paired only if all points have the same draws"
    remarks, is_settled, watch = population.warnings(), True, ClearWatch(mechanism)
    seed = repeat_seed(settings.seed, 1) if stage == "fresh" else settings.seed
    with population.steady_model(mechanism, seed=seed, tolerance=settings.tolerance) as model:
        if rewards_truth(mechanism) and not population.is_mixed:
            played = model.simulate(settings.draws)
        else:
            if stage == "fresh":
                settlement, played = settle(model, population, settings.draws, settings)
            else:
                settlement = _settle(model, settings, is_brisk=stage == "scan")
                played = model.simulate(settings.draws)
            is_settled = settlement.converged
            remarks += caveats(name, settlement, model.market, "at its best setting")
            remarks += assumed([(name, settlement)])
        remarks += dropped_text([name] * model.provider.has_dropped) + fault_text([watch.fault()])
    figures = {own: getattr(played, field) for own, field in GOALS.items()}
    return {
        "figures": columns(**figures, user_utility=played.user_utility) | {"converged": is_settled},
        "caveats": remarks,
        "replicates": stored_sums(figures[goal]),
    }


def _settle(model: CachingModel, settings: Settings, is_brisk: bool) -> Settlement:
    """With effort to spare, the solver polishes play far below the tolerance. A scan need not."""
    if is_brisk:
        starts = model.strategies()
        settlement = model.settle(progress=settings.progress, effort=_BRISK * settings.effort)
        if settlement.converged:
            return settlement
        model.adopt(starts)
    return model.settle(progress=settings.progress, effort=settings.effort)


def goal_of(measurement: dict[str, Any]) -> Sums:
    return loaded_sums(measurement["replicates"])
