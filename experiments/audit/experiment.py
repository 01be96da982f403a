import shlex
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cachebid.mechanism import InputError
from cachebid.scenarios.scenario import Scenario

from ..harness.best_quality import build_mechanism
from ..harness.mechanism_choice import MechanismChoice
from ..harness.results.assumptions import station_keys
from ..harness.results.output import Output
from ..harness.results.wording import listing
from ..harness.settings import Settings
from .findings import assumptions, describe
from .groups.coalitions import search_coalitions
from .groups.disguises import search_disguises
from .interim import CONFIDENCE
from .tables import (
    budgets_table,
    checks_table,
    curve_tables,
    deviations_table,
    lies_table,
    plans_table,
)
from .verdict import Audit, audit_mechanism, check_notion

_MOST_INLINE_REPORTS = 100


def study_deviations(
    scenario: Scenario,
    mechanism: MechanismChoice,
    notion: str,
    users: int | Sequence[str] | None,
    coalitions: int | None,
    false_names: int | None,
    false_interests: bool,
    settings: Settings,
) -> Output:
    check_notion(notion)
    if (false_names or false_interests) and (keys := station_keys(scenario.market)):
        raise InputError(
            f"{scenario.name}: the search for false names and false interests cannot take "
            f"{listing(keys)}, since a claim would change which placements there are"
        )
    built = build_mechanism(scenario, mechanism, settings)
    groups = [] if coalitions is None else search_coalitions(built, coalitions, settings)
    audit = audit_mechanism(built, settings, users, notion)
    disguises = search_disguises(
        built, mechanism, audit.users, false_names, false_interests, settings
    )
    summary = {"mechanism": mechanism.name, **_summary(audit)}
    summary |= {"coalitions": groups, "disguises": disguises}
    pictured = audit.on_average.curves[audit.on_average.gain.user]
    tables = {"checks": checks_table(audit), **curve_tables(pictured, built.market)}
    if witness := audit.witness:
        command = ["cachebid", "clear", scenario.name, "--mechanism", mechanism.name]
        # The seed also picks a best quality, which the replay must keep.
        seed = settings.seed if scenario.optimises_quality else witness.seed
        flag = ["--seed", str(seed)] * (seed is not None)
        auctions = {"deviating": witness.reports, "truthful": witness.truthful_reports}
        for name, reports in auctions.items():
            cells = ["out" if np.isnan(report) else report for report in reports.tolist()]
            tables[f"witness-{name}"] = pd.DataFrame({"report": cells}, dtype=object)
            is_short = len(cells) <= _MOST_INLINE_REPORTS
            given = ",".join(map(str, cells)) if is_short else f"witness-{name}.csv"
            replay = shlex.join([*command, f"--reports={given}", *flag])
            if not (scenario.has_source and mechanism.has_a_name):
                replay = _python_replay(scenario, mechanism, name, seed or 0)
            summary["witness"]["replay"][name] = replay
    if audit.over_budget:
        tables["over-budget"] = budgets_table(audit.over_budget)
    if groups or disguises:
        tables["other-deviations"] = deviations_table(groups, disguises)
    if any(group["plan"] for group in groups):
        tables["coalition-plans"] = plans_table(groups)
    findings = describe(audit, mechanism.name, groups, disguises)
    if any(own["profitable"] for own in disguises):
        tables["disguise-plans"] = lies_table(disguises)
    used = {"notion": notion, "draws": audit.draws, "users": users, "coalitions": coalitions}
    used |= {"false_names": false_names, "false_interests": false_interests}
    return Output(findings, summary, tables, used)


def _python_replay(scenario: Scenario, mechanism: MechanismChoice, auction: str, seed: int) -> str:
    where = repr(scenario.name) if scenario.has_source else "scenario"
    rule = repr(mechanism.name) if mechanism.has_a_name else mechanism.as_code()
    key = "reports" if auction == "deviating" else "truthful_reports"
    return f"cachebid.clear({where}, {rule}, result.summary['witness'][{key!r}], seed={seed})"


def _summary(audit: Audit) -> dict[str, Any]:
    market, gain, witness = audit.evidence.market, audit.on_average.gain, audit.witness
    return {
        "verdict": audit.verdict,
        "notion": audit.notion,
        "verdicts": audit.verdicts,
        "exact": audit.proof is not None,
        "proof": audit.proof and asdict(audit.proof),
        "randomised": audit.is_random,
        "clear_fault": audit.clear_fault,
        "gain": {
            "estimate": max(gain.gain.mean, 0),
            "stderr": gain.gain.stderr,
            "lower": max(gain.lower, 0),
            "upper": audit.upper,
            "confidence": 1.0 if audit.proof else CONFIDENCE,
            "assumes": assumptions(audit),
            "user": market.user_names[gain.user],
            "type": gain.type,
            "report": gain.report,
        },
        "witness": witness
        and {
            "user": market.user_names[witness.user],
            "user_index": witness.user,
            "type": witness.type,
            "report": witness.report,
            "others": np.delete(witness.reports, witness.user),
            "reports": witness.reports,
            "truthful_reports": witness.truthful_reports,
            "size": witness.size,
            "replay": {},
        },
        "over_budget": audit.over_budget,
        "stake": audit.stake,
        "quality": market.quality,
        "draws": audit.draws,
        "auctions": audit.evidence.auctions,
        "users_audited": len(audit.users),
        "sampled": len(audit.users) < market.n_users,
    }
