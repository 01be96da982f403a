from dataclasses import astuple, fields
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Estimate
from cachebid.agents.search import LearningPoint
from cachebid.scenarios.scenario import Scenario

from ..harness.first_best import first_bests
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, by_label
from ..harness.results.output import Output, by_behaviour
from ..harness.settings import Settings
from ..harness.starts import expand_starts
from .findings import describe, describe_the_worst
from .measure import Run, measure


def find_equilibria(
    scenario: Scenario,
    mechanism: MechanismChoice,
    start: list[Any],
    learner: str,
    mix: Mix,
    trembles: float,
    settings: Settings,
) -> Output:
    starts = expand_starts(start, scenario.market)
    found = measure(scenario, mechanism, starts, learner, mix, trembles, settings)
    runs, settlements = found.runs, [run.settlement for run in found.runs]
    worst = max(settlements, key=lambda settlement: settlement.regret)
    least_settled = max(settlements, key=lambda settlement: settlement.mean_gain)
    summary = {
        "mechanism": mechanism.name,
        "learner": learner,
        "converged": all(settlement.converged for settlement in settlements),
        "regret": worst.regret,
        "regret_stderr": worst.regret_stderr,
        "regret_bound": max(settlement.regret_bound for settlement in settlements),
        "mean_gain": Estimate(least_settled.mean_gain, least_settled.mean_gain_stderr),
        "tolerance": worst.tolerance,
        "profit": runs[0].profit,
        "profit_range": found.profit_range(),
        "welfare_range": found.welfare_range(),
        "strategies": runs[0].strategies,
        "behaviours": by_behaviour(runs[0].behaviours),
        "runs": [run.row | {"profit": run.profit} for run in runs],
        "equilibria": [
            {
                "starts": [run.label for run in group],
                "profit": group[0].profit,
                "welfare": group[0].welfare,
                "strategies": group[0].strategies,
            }
            for group in found.equilibria
        ],
    }
    number = {run.label: k for k, group in enumerate(found.equilibria, 1) for run in group}
    rows = [run.row | {"equilibrium": number.get(run.label, 0)} for run in runs]
    path = [(run.label, *astuple(point)) for run in runs for point in run.settlement.history]
    tables = {
        "runs": pd.DataFrame(rows),
        "strategies": pd.concat(map(_strategy_table, runs), ignore_index=True),
        "best-reports": pd.concat([run.best_reports for run in runs], ignore_index=True),
        "learning": pd.DataFrame(path, columns=["start", *(f.name for f in fields(LearningPoint))]),
        "path": pd.concat([run.path for run in runs], ignore_index=True),
        "moments": pd.concat([run.moments for run in runs], ignore_index=True),
    }
    if mix:
        kept = [{"start": run.label} | row for run in runs for row in run.behaviours]
        tables["behaviours"] = pd.DataFrame(kept).assign(mechanism=mechanism.name)
    used = {
        "draws": found.draws,
        "starts": [own.label for own in starts],
        "learner": learner,
        "mix": by_label(mix),
    }
    used |= {"trembles": trembles, "effort": settings.effort}
    findings = describe(found, mechanism.name, trembles)
    if found.equilibria and start != ["truthful"]:
        at_its_quality = Scenario(scenario.name, found.market)
        _, ceiling = first_bests(at_its_quality, settings.seed, found.draws, [found.market.quality])
        summary["first_best_with_exclusion"] = ceiling
        findings.answer += describe_the_worst(found, ceiling)
    return Output(findings, summary, tables, used)


def _strategy_table(run: Run) -> pd.DataFrame:
    played = run.strategies.values()
    return pd.DataFrame(
        {
            "start": run.label,
            "user": [name for name, own in run.strategies.items() for _ in own["types"]],
            "behaviour": [own["behaviour"] for own in played for _ in own["types"]],
            "type": np.concatenate([own["types"] for own in played]),
            "report": np.concatenate([own["reports"] for own in played]),
        }
    )
