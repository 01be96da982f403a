"""Where play settled, in words."""

import math

import pandas as pd

from cachebid.agents.sampling import Estimate

from ..harness.population import Population
from ..harness.results.behaviour_wording import population_text, utilities_by_behaviour
from ..harness.results.output import Findings
from ..harness.results.settlement_wording import assumed, caveats, regret_text, wide_error
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.results.wording import amount, interval, listing, percent
from .measure import Equilibria


def describe(found: Equilibria, name: str, trembles: float) -> Findings:
    findings = Findings(warnings=found.population.warnings())
    findings.warnings += fault_text([found.clear_fault])
    findings.warnings += dropped_text([name] if found.has_dropped else [])
    first = found.runs[0]
    if first.settlement.users_checked or first.settlement.misfit:
        findings += Findings(_equilibria(found, name)) + _caveats(found, name)
    else:
        findings.answer.append(
            "No user learns, so regret was not measured and this is no equilibrium."
        )
    findings += describe_population(found.population, trembles)
    if first.behaviours:
        findings += utilities_by_behaviour(pd.DataFrame(first.behaviours).assign(mechanism=name))
    return findings


def describe_the_worst(found: Equilibria, first_best: Estimate) -> list[str]:
    """Give the least welfare among the starts that settled, as a part of the first best."""
    if first_best.mean <= 0:
        return []
    worst = found.welfare_range()[0]
    part = worst.mean / first_best.mean
    error = math.hypot(worst.stderr, part * first_best.stderr) / first_best.mean
    return [
        f"The least welfare found is {interval(worst)} a round, or {percent(part, error)} of the "
        "first best. Another start may lead to less."
    ]


def describe_population(population: Population, trembles: float) -> Findings:
    findings = Findings()
    if population.is_mixed:
        users = population_text(population.doings)
        findings.answer.append(f"{users} Only the gains of those who learn count as regret.")
    if trembles:
        findings.details.append(
            f"Users expected each other report to be random with probability {trembles:g}; profits "
            "are without that."
        )
    return findings


def _equilibria(found: Equilibria, name: str) -> list[str]:
    findings, count = [], len(found.equilibria)
    if not count:
        return [f"Under {name}, no equilibrium was found."]
    if len(found.runs) > 1:
        reached = f"{count} distinct {'equilibrium' if count == 1 else 'equilibria'}"
        findings.append(
            f"Under {name}, {len(found.runs)} starts led to {reached}. Others may exist."
        )
    if count > 1:
        least, most = map(interval, found.profit_range())
        findings.append(f"Profit ranges from {least} to {most} a round, depending on the start.")
    for group in found.equilibria:
        worst = max((run.settlement for run in group), key=lambda own: own.regret_bound)
        starts = f"{listing(run.label for run in group)} start{'s' * (len(group) > 1)}"
        profit = interval(group[0].profit)
        text = f"From the {starts}, play under {name} settles with profit {profit} a round."
        if worst.users_checked:
            text += (
                f" The best gain left to any user is {regret_text(worst)} (tolerance "
                f"{amount(worst.tolerance)})."
            )
        if worst.misfit:
            text += (
                " Imperfect users keep to their own rules, to within a gain of "
                f"{amount(worst.misfit.gain, 2)}. They need not be making their best reports."
            )
        findings.append(text)
    return findings


def _caveats(found: Equilibria, name: str) -> Findings:
    warnings, details = [], []
    for run in found.runs:
        warnings += caveats(name, run.settlement, found.market, f"from the {run.label} start")
        details += wide_error(name, run.settlement, run.profit, found.market)
        is_truth_best = run.settlement.converged and run.row["truth_is_best"] > 0.99
        if is_truth_best and not run.label.startswith("truthful"):
            details.append(
                f"From the {run.label} start, a report ends typically "
                f"{amount(run.row['distance_from_truth'])} away from the user's value. The truth "
                f"is among the best reports, which span {amount(run.row['best_interval_width'])} "
                "on average."
            )
    details += assumed((name, run.settlement) for run in found.runs)
    return Findings([], list(dict.fromkeys(warnings)), list(dict.fromkeys(details)))
