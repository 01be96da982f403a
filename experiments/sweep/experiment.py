import os
from functools import partial
from typing import Any

import pandas as pd

from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, by_label
from ..harness.results.output import Output
from ..harness.results.warnings import dropped_text, fault_text
from ..harness.settings import Settings
from ..harness.studies.study import Study
from ..harness.studies.variations import Variations, combinations
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job
from ..harness.workers.tasks import as_played
from .findings import describe, describe_behaviours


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
    findings = [*fault_text(faults), *dropped_text(list(dict.fromkeys(dropped)))]
    findings += list(dict.fromkeys(mix_warnings))[:3]
    findings += store.doubts() if store else []
    findings += describe(results, batch.failures, list(vary))
    if behaviours:
        tables["behaviours"], summary["behaviours"] = pd.DataFrame(behaviours), behaviours
        used["mix"] = by_label(mix)
        findings += describe_behaviours(tables["behaviours"])
    path = store.path if store else None
    return Output(findings, summary, tables, used, path, varied=study.scenario_keys)
