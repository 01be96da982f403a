"""Where play settled, in words."""

import pandas as pd

from ..harness.population import Population
from ..harness.results.behaviour_wording import population_text, utilities_by_behaviour
from ..harness.results.settlement_wording import assumed, limits, regret_text, shortfall, wide_error
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.results.wording import amount, interval, listing
from .measure import Equilibria


def describe(found: Equilibria, name: str, trembles: float) -> list[str]:
    findings = found.population.warnings()
    findings += [*fault_text([found.clear_fault]), *dropped_text([name] * found.has_dropped)]
    first = found.runs[0]
    if first.settlement.users_checked or first.settlement.misfit:
        findings += [*_equilibria(found, name), *_caveats(found, name)]
    else:
        findings.append("No user learns, so regret was not measured and this is no equilibrium.")
    findings += describe_population(found.population, trembles)
    if first.behaviours:
        findings += utilities_by_behaviour(pd.DataFrame(first.behaviours).assign(mechanism=name))
    return findings


def describe_population(population: Population, trembles: float) -> list[str]:
    findings = []
    if population.is_mixed:
        users = population_text(population.doings)
        findings.append(f"{users} Only the gains of those who learn count as regret.")
    if trembles:
        findings.append(
            f"Users expected each other report to be random with probability {trembles:g}; profits "
            "are without that."
        )
    return findings


def _equilibria(found: Equilibria, name: str) -> list[str]:
    findings, count = [], len(found.equilibria)
    if len(found.runs) > 1:
        reached = f"{count} distinct {'equilibrium' if count == 1 else 'equilibria'}"
        findings.append(
            f"Under {name}, {len(found.runs)} starts led to {reached}. Others may exist."
        )
    if count > 1:
        least, most = map(interval, found.profit_range())
        findings.append(f"Profit ranges from {least} to {most}, depending on the start.")
    for group in found.equilibria:
        worst = max((run.settlement for run in group), key=lambda own: own.regret_bound)
        starts = f"{listing(run.label for run in group)} start{'s' * (len(group) > 1)}"
        text = (
            f"From the {starts}, play under {name} settles with profit {interval(group[0].profit)}."
        )
        if worst.users_checked:
            text += f" The regret is {regret_text(worst)} (tolerance {amount(worst.tolerance)})."
        if worst.misfit:
            text += (
                " Imperfect users keep to their own rules, to within a gain of "
                f"{amount(worst.misfit.gain, 2)}. They need not be making their best reports."
            )
        findings.append(text)
    return findings


def _caveats(found: Equilibria, name: str) -> list[str]:
    findings = []
    for run in found.runs:
        opening = f"From the {run.label} start"
        if not run.settlement.converged:
            how_close = shortfall(run.settlement, found.market)
            findings.append(f"{opening}, play did NOT converge: {how_close}")
        findings += limits(name, run.settlement, found.market)
        findings += wide_error(name, run.settlement, run.profit, found.market)
        is_truth_best = run.settlement.converged and run.row["truth_is_best"] > 0.99
        if is_truth_best and not run.label.startswith("truthful"):
            findings.append(
                f"{opening}, a report ends typically {amount(run.row['distance_from_truth'])} away "
                "from the user's value. The truth is among the best reports, which span "
                f"{amount(run.row['best_interval_width'])} on average."
            )
    return list(dict.fromkeys(findings)) + assumed((name, run.settlement) for run in found.runs)
