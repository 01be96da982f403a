"""Repeated play, in words."""

from typing import Any

import pandas as pd

from cachebid.agents.sampling.estimates import student

from ..harness.population import Population
from ..harness.results.behaviour_wording import over_budget_by_behaviour, population_text
from ..harness.results.warnings import mechanisms_with, repeat_warnings
from ..harness.results.wording import amount, listing, with_interval
from ..harness.workers.jobs import Row
from .repeat import Plan

_NEAR_A_BEST_RESPONSE = 0.03  # of θ × the mean type; a coarse grid alone can leave such a gain


def describe(
    tables: dict[str, pd.DataFrame],
    rows: dict[str, list[Row]],
    plan: Plan,
    population: Population,
    value_scale: float,
) -> list[str]:
    findings = [*_warnings(rows), population_text(population.doings)]
    if not plan.mix:
        findings.append("To see users learn, add --mix q-learning.")
    if plan.relearn:
        findings.append(f"The provider refits its beliefs every {plan.relearn:,} rounds.")
        if any(behaviour.imperfection for behaviour in population.counts):
            findings.append("Logit and level-k users keep the play that they found before round 1.")
    imperfect = {behaviour.name for behaviour in population.counts if behaviour.imperfection}
    gains = {(row.mechanism, row.behaviour): row for row in tables["regret"].itertuples()}
    for result in tables["results"].itertuples():
        name, behaviours = result.mechanism, tables["behaviours"]
        findings.append(f"Under {name}, profit ends at {_figure(result, 'profit')} a round.")
        for row in behaviours[behaviours.mechanism == name].itertuples():
            text = f"Users {row.doing} keep {_figure(row, 'utility')}"
            if gain := gains.get((name, row.behaviour)):
                text += _regret(gain, row.users, value_scale, row.behaviour in imperfect)
            findings.append(f"{text}.")
            if gain and gain.users_checked < row.users:
                findings.append(
                    f"That rests on {gain.users_checked:,.0f} of those {row.users:,} users; too "
                    "many differ to ask them all through clear."
                )
    findings += over_budget_by_behaviour(tables["behaviours"])
    if tables["results"].replicates.iloc[0] == 1:
        findings.append("One repeat gives no error; ask for more with --repeats.")
    return findings


def _warnings(rows: dict[str, list[Row]]) -> list[str]:
    findings = repeat_warnings(rows)
    if cornered := mechanisms_with("cornered", rows):
        findings.append(
            f"WARNING: under {listing(cornered)}, a learner has only one report to choose from, "
            "since any lower one would be dropped. Give it a `belief` that reaches lower, such as "
            "uniform from 0."
        )
    causes = [row["unmeasured"] for own in rows.values() for row in own if "unmeasured" in row]
    return findings + [f"Regret was not measured, since {cause}." for cause in causes[:1]]


def _regret(row: Any, users: int, value_scale: float, errs_by_design: bool) -> str:
    if row.regret == 0:
        return ", and could gain nothing by other reports"
    text = f", and could gain {_figure(row, 'mean_gain')} more by their best reports"
    small, half = _NEAR_A_BEST_RESPONSE * value_scale, _half_interval(row, "mean_gain")
    if errs_by_design or not row.mean_gain - half > small:
        return f"{text} ({amount(100 * row.mean_gain / value_scale, 2)}% of the mean value)"
    if users > 1 and row.best_report_less_own > _half_interval(row, "best_report_less_own"):
        return (
            f"{text}. So this is no equilibrium: they report less than would pay each alone, "
            "which is how tacit collusion looks"
        )
    return f"{text}. So this is no equilibrium"


def _half_interval(row: Any, name: str) -> float:
    return student(row.replicates) * getattr(row, f"{name}_stderr")


def _figure(row: Any, name: str) -> str:
    return with_interval(getattr(row, name), getattr(row, f"{name}_stderr"), row.replicates)
