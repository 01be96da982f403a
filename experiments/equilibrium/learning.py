"""`learning`: whether users find the truth or leave it, for several mechanisms side by side."""

from typing import Any

import pandas as pd

from cachebid.mechanism.base import rewards_truth
from cachebid.scenarios.scenario import Scenario

from ..harness.as_played import regret_columns
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, by_label
from ..harness.results.output import Findings, Output, columns
from ..harness.results.settlement_wording import assumed, caveats
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.results.wording import amount
from ..harness.settings import Settings
from ..harness.starts import expand_starts
from .findings import describe_population
from .measure import Equilibria, Run, measure

_AT_THE_TRUTH = 0.02  # a distance, over the mean type


def trace_learning(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    start: list[Any],
    learner: str,
    mix: Mix,
    trembles: float,
    settings: Settings,
) -> Output:
    found: dict[str, Equilibria] = {}
    for choice in mechanisms:
        # The start from which there is something to see.
        given = start or ["random" if rewards_truth(choice.build(scenario.market)) else "truthful"]
        own = settings.titled(choice.name)
        starts = expand_starts(given, scenario.market)
        found[choice.name] = measure(scenario, choice, starts, learner, mix, trembles, own)
    runs = [(name, run) for name, own in found.items() for run in own.runs]
    rows = [_row(name, run) for name, run in runs]
    tables = {
        "runs": pd.DataFrame(rows),
        "path": pd.concat([run.path for _, run in runs], ignore_index=True),
        "moments": pd.concat([run.moments for _, run in runs], ignore_index=True),
    }
    population = found[mechanisms[0].name].population
    warnings = population.warnings()
    warnings += fault_text(own.clear_fault for own in found.values())
    warnings += dropped_text([name for name, own in found.items() if own.has_dropped])
    for name, run in runs:
        warnings += caveats(name, run.settlement, scenario.market, f"from the {run.label} start")
    answer = [_finding(name, run, found[name]) for name, run in runs]
    findings = Findings(answer, warnings, assumed((name, run.settlement) for name, run in runs))
    findings += describe_population(population, trembles)
    used = {"learner": learner, "mix": by_label(mix), "trembles": trembles}
    return Output(findings, {"runs": rows}, tables, used | {"effort": settings.effort})


def _row(name: str, run: Run) -> dict[str, Any]:
    first, last = run.path.distance_from_truth.iloc[[0, -1]]
    row = {"mechanism": name, "start": run.label, "gap_at_first": first, "gap_at_last": last}
    row |= {"converged": run.settlement.converged, **regret_columns(run.settlement)}
    return row | columns(profit=run.profit)


def _finding(name: str, run: Run, found: Equilibria) -> str:
    first, last = run.path.distance_from_truth.iloc[[0, -1]]
    near = _AT_THE_TRUTH * found.market.value_scale / found.market.quality
    if last <= near:
        verb = "reach" if first > near else "keep to"
    else:
        verb = "do not reach" if first > near else "leave"
    text = (
        f"Under {name}, from the {run.label} start, users {verb} the truth: the typical gap from "
        f"report to value goes from {amount(first, 2)} to {amount(last, 2)}."
    )
    if run.settlement.converged and last > near and run.row["truth_is_best"] > 0.99:
        return f"{text} The truth is a best report, but for some types so are others."
    return text
