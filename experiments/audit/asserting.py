from cachebid.mechanism import Mechanism
from cachebid.scenarios.scenario import ScenarioLike, load_scenario

from ..harness.best_quality import build_mechanism
from ..harness.mechanism_choice import MechanismLike, choose
from ..harness.settings import Settings
from .findings import describe_audit
from .verdict import audit_mechanism, check_notion


def assert_truthful(
    mechanism: MechanismLike,
    scenario: ScenarioLike = "paper-uniform",
    *,
    notion: str = "dominant",
    seed: int = 0,
    draws: int | None = None,
) -> None:
    """For your own tests: raises `AssertionError` unless the audit's verdict is `truthful`.

    The `notion` is `dominant` or `bayesian`.
    An instance is audited on its own market; a class or a name, on `scenario`.
    """
    __tracebackhide__ = True
    check_notion(notion)
    settings, choice = Settings(seed, draws), choose(mechanism)
    if not isinstance(mechanism, Mechanism):
        mechanism = build_mechanism(load_scenario(scenario), choice, settings)
    audit = audit_mechanism(mechanism, settings, notion=notion)
    if audit.verdict != "truthful":
        lines = describe_audit(audit, choice.name).sentences()
        if audit.witness:
            lines.append(f"The reports were {audit.witness.reports[:100].tolist()}.")
        raise AssertionError("\n".join(lines))
