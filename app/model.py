"""The way in for Mesa users: a model that is made from names."""

from collections.abc import Callable

from cachebid.agents import CachingModel, UserAgent
from cachebid.agents.sampling import Seed, read_seed
from cachebid.experiments.harness.best_quality import build_mechanism
from cachebid.experiments.harness.mechanism_choice import MechanismLike, choose
from cachebid.experiments.harness.mixes import MixLike, read_mix
from cachebid.experiments.harness.population import Population
from cachebid.experiments.harness.settings import Settings
from cachebid.scenarios.scenario import ScenarioLike, load_scenario


class Model(CachingModel):
    """A `CachingModel` whose users learn as it is stepped, made from what `cachebid.run` takes.

    The `scenario`, the `mechanism` and the `mix` may all be strings, so Mesa's `batch_run` can
    vary them. `user_class` builds the users whom the `mix` leaves out. An `rng`, which later
    versions of Mesa pass, takes the place of the `seed`. The rest is as for `CachingModel`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper-uniform",
        mechanism: MechanismLike = "pay-as-bid",
        *,
        mix: MixLike = None,
        learn: bool = True,
        seed: Seed = 0,
        rng: Seed = ...,
        user_class: Callable[[CachingModel, int], UserAgent] | None = None,
        trembles: float = 0.0,
        tolerance: float | None = None,
        relearn: int | None = None,
        effort: float = 1.0,
    ) -> None:
        is_replaced = rng is not ... and isinstance(seed, int) and seed == 0
        number, _ = read_seed(... if is_replaced else seed, rng)
        choice, settings = choose(mechanism), Settings(number, tolerance=tolerance, effort=effort)
        rule = build_mechanism(load_scenario(scenario), choice, settings)
        population = Population(rule.market, read_mix(mix), number)
        population.warn()

        def make_user(model: CachingModel, index: int) -> UserAgent:
            if user_class and index not in population.assigned:
                return user_class(model, index)
            return population.make_user(model, index)

        super().__init__(
            rule,
            seed=number,
            user_class=make_user,
            trembles=trembles,
            tolerance=tolerance,
            relearn=relearn,
            learn=learn,
            effort=effort,
        )
        if choice.instance is None:
            self.provider.rebuild = choice.build
