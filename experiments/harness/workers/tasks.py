"""What a study asks of each of its markets and mechanisms."""

from cachebid.agents import CachingModel
from cachebid.scenarios.scenario import Scenario

from ..as_played import default_draws, draws_for, play
from ..best_quality import build_mechanism
from ..mechanism_choice import MechanismChoice
from ..mixes import Mix
from ..population import Population
from ..results.output import columns, stored_sums
from ..settings import Settings
from .jobs import Row


def as_played(
    scenario: Scenario, choice: MechanismChoice, settings: Settings, mix: Mix | None = None
) -> Row:
    """A row as in a comparison."""
    mechanism = build_mechanism(scenario, choice, settings)
    population = Population(mechanism.market, mix or {}, settings.seed)
    draws = draws_for(population, choice, mechanism.market, settings)
    with population.steady_model(mechanism, seed=settings.seed) as model:
        found = play(model, population, draws, settings)
    extras: Row = {"behaviours": found.behaviours, "dropped": found.has_dropped}
    extras |= {"clear_fault": found.clear_fault, "mix_warnings": population.warnings()}
    extras["profit_sums"] = stored_sums(found.played.profit)
    return found.row() | {"draws": draws} | {key: own for key, own in extras.items() if own}


def if_truthful(scenario: Scenario, choice: MechanismChoice, settings: Settings) -> Row:
    """The profit alone, of a mechanism that is known to keep users truthful."""
    draws = settings.draws or default_draws(scenario.market)
    with CachingModel(build_mechanism(scenario, choice, settings), seed=settings.seed) as model:
        model.provider.warns = False
        return columns(profit=model.simulate(draws).profit) | {"draws": draws}
