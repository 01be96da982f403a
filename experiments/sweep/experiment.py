import os
from functools import partial
from itertools import groupby
from typing import Any

import pandas as pd

from cachebid.agents.sampling import Estimate, Sums
from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, by_label
from ..harness.results.output import Findings, Output, columns, loaded_sums
from ..harness.results.ranking import Ranking
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.settings import Settings
from ..harness.studies.study import Study
from ..harness.studies.variations import Variations, combinations
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job, Row
from ..harness.workers.tasks import as_played
from .findings import describe, describe_behaviours
from .frontier import describe_frontier


def run_sweep(
    scenario: Scenario,
    vary: Variations,
    mechanisms: list[MechanismChoice],
    mix: Mix,
    out: str | os.PathLike[str] | None,
    settings: Settings,
) -> Output:
    study, jobs = Study(scenario, list(vary), mechanisms, mix), []
    for values in combinations(vary):
        own_mix, choices = (
            study.mix_at(values),
            [study.choice_at(own, values) for own in mechanisms],
        )
        changed, task = partial(study.scenario_at, values), partial(as_played, mix=own_mix)
        jobs.append(Job(values, changed, choices, settings, task, own_mix))
    study.refuse_if_hopeless([job.labels for job in jobs])
    identity = {"vary": [[key, values] for key, values in vary.items()]}
    with study.folder(out, identity, jobs[0].labels, settings) as store:
        batch = run_jobs(jobs, settings, store)

    mix_warnings = [text for row in batch.rows for text in row.pop("mix_warnings", [])]
    rankings = _rank_each_point(batch.rows, list(vary))
    behaviours, dropped, faults = [], [], []
    for row in batch.rows:
        row |= {"hit_ratio": row["served"], "hit_ratio_stderr": row["served_stderr"]}  # if stored
        faults.append(row.pop("clear_fault", None))
        place = {key: row[key] for key in [*vary, "mechanism"]}
        behaviours += [place | own for own in row.pop("behaviours", [])]
        dropped += [row["mechanism"]] * row.pop("dropped", False)
    least_columns = [*vary, "mechanism", "profit", "profit_stderr"]
    results = pd.DataFrame(batch.rows, columns=None if batch.rows else least_columns)
    failures = pd.DataFrame(batch.failures, columns=[*vary, "mechanism", "error"])
    summary = {"vary": vary, "points": len(jobs), "resumed": batch.resumed}
    summary |= {"results": batch.rows, "failures": batch.failures}
    tables = {"results": results, "failures": failures}
    used: dict[str, Any] = {"draws": settings.draws, "effort": settings.effort}
    warnings = [*fault_text(faults), *dropped_text(list(dict.fromkeys(dropped)))]
    warnings += list(dict.fromkeys(mix_warnings))[:3]
    warnings += store.doubts() if store else []
    findings = Findings(warnings=warnings) + describe(results, rankings, batch.failures, list(vary))
    findings.answer = describe_frontier(results, list(vary)) or findings.answer
    if behaviours:
        tables["behaviours"], summary["behaviours"] = pd.DataFrame(behaviours), behaviours
        used["mix"] = by_label(mix)
        findings += describe_behaviours(tables["behaviours"])
    path = store.path if store else None
    return Output(findings, summary, tables, used, path, varied=study.scenario_keys)


def _rank_each_point(rows: list[Row], keys: list[str]) -> list[tuple[Row, Ranking]]:
    """Rank the profits at each point, and give each row its gap to the best there.

    A point that was stored without its sums cannot be paired, and so gets a wider error.
    """
    rankings = []
    for _, together in groupby(rows, lambda row: [row[key] for key in keys]):
        by_name = {row["mechanism"]: row for row in together}
        ranking = Ranking({name: _take_profit(row) for name, row in by_name.items()})
        best = ranking.order[0]
        for name, row in by_name.items():
            gap = Estimate(0.0, 0.0) if name == best else ranking.difference(best, name)
            row |= columns(profit_behind_best=gap)
        rankings.append((by_name[best], ranking))
    return rankings


def _take_profit(row: Row) -> Sums | Estimate:
    stored = row.pop("profit_sums", None)
    return loaded_sums(stored) if stored else Estimate(row["profit"], row["profit_stderr"])
