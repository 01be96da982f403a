import pandas as pd

from cachebid.scenarios.scenario import Scenario

from ..harness.best_quality import BestQuality, best_quality
from ..harness.mechanism_choice import MechanismChoice
from ..harness.results.output import Findings, Output, columns
from ..harness.results.wording import amount, interval
from ..harness.settings import Settings
from .theorem_2 import LimitQuality, limit_quality


def study_quality(
    scenario: Scenario, mechanisms: list[MechanismChoice], settings: Settings
) -> Output:
    limit = limit_quality(scenario.market)
    found = {choice.name: best_quality(scenario.market, choice, settings) for choice in mechanisms}
    rows = {
        name: {
            "mechanism": name,
            **columns(quality=best.quality, profit=best.profit),
            "converged": best.converged,
        }
        for name, best in found.items()
    }
    curves = [best.curve.assign(mechanism=name) for name, best in found.items()]
    tables = {
        "quality": pd.DataFrame(rows.values()),
        "profit-by-quality": pd.concat(curves, ignore_index=True),
    }
    entries = {name: rows[name] | {"near_best": best.near_best} for name, best in found.items()}
    summary = {"theorem_2": limit, "mechanisms": entries}
    return Output(_findings(found, limit), summary, tables, {"draws": settings.draws})


def _findings(found: dict[str, BestQuality], limit: LimitQuality) -> Findings:
    findings = Findings()
    for name, best in found.items():
        if best.profit.mean > 0:
            where, profit = interval(best.quality), interval(best.profit)
            findings.answer.append(f"{name} earns most at quality {where}: {profit} a round.")
            if best.is_at_a_bound:
                findings.warnings.append(
                    f"That is the end of the qualities tried under {name}; `cachebid optimize "
                    "--over quality=LOW:HIGH` tries others."
                )
        else:
            findings.answer.append(f"{name} earns nothing at any quality tried.")
        findings.warnings += best.caveats
    if limit.quality is None:
        findings.details.append(f"Theorem 2 does not apply: {'; '.join(limit.failures)}.")
    else:
        findings.answer.append(
            f"The paper's Theorem 2 gives {amount(limit.quality)} for optimal, as the limit for "
            "many users."
        )
    return findings
