"""Repeated play, in words."""

from collections import defaultdict
from typing import Any

import pandas as pd

from cachebid.agents.sampling import student
from cachebid.mechanism.arrays import Floats

from ..harness.behaviours import Behaviour
from ..harness.population import Population
from ..harness.results.behaviour_wording import over_budget_by_behaviour, population_text
from ..harness.results.warnings import mechanisms_with, repeat_warnings
from ..harness.results.wording import amount, listing, with_interval
from ..harness.workers.jobs import Row
from .collusion import fell_and_stayed
from .ranking import ranking_text
from .repeat import OVERALL, Plan, of_behaviour

_NEAR_A_BEST_RESPONSE = 0.03  # of θ × the mean type; a coarse grid alone can leave such a gain


def describe(
    tables: dict[str, pd.DataFrame],
    rows: dict[str, list[Row]],
    paths: dict[str, Floats],
    plan: Plan,
    population: Population,
    value_scale: float,
) -> list[str]:
    findings = [*population.warnings(), *_warnings(rows), population_text(population.doings)]
    findings += [*_set_up(rows, plan, population), *_rankings(paths)]
    gains = {(row.mechanism, row.behaviour): row for row in tables["regret"].itertuples()}
    for result in tables["results"].itertuples():
        name, table = result.mechanism, tables["behaviours"]
        findings.append(f"Under {name}, profit ends at {_figure(result, 'profit')} a round.")
        kept = table[table.mechanism == name].itertuples()
        for number, (behaviour, row) in enumerate(zip(population.counts, kept, strict=True)):
            text = f"Under {name}, users {row.doing} keep {_figure(row, 'utility')}"
            if gain := gains.get((name, row.behaviour)):
                reports = of_behaviour(number, paths[name][:, :-1], population)["mean_report"]
                is_habit = row.users > 1 and _is_a_habit(behaviour, reports, rows[name], plan)
                text += _regret(gain, value_scale, bool(behaviour.imperfection), is_habit)
            if gain and gain.users_checked < row.users:
                text += (
                    f". That rests on {gain.users_checked:,.0f} of those {row.users:,} users; too "
                    "many differ to ask them all through clear"
                )
            findings.append(f"{text}.")
    findings += over_budget_by_behaviour(tables["behaviours"])
    if tables["results"].replicates.iloc[0] == 1:
        unranked = ", so the mechanisms cannot be compared" * (len(paths) > 1)
        findings.append(f"One repeat gives no error{unranked}; ask for more with --repeats.")
    return findings


def _set_up(rows: dict[str, list[Row]], plan: Plan, population: Population) -> list[str]:
    findings = []
    if not plan.mix:
        findings.append("To see users learn, add --mix q-learning.")
    needs = [need for own in rows.values() for need in own[0]["rounds_to_learn"].values()]
    if plan.rounds < max(needs, default=0):
        findings.append(
            f"Learning has barely begun by round {plan.rounds:,}. To see what it leads to, ask for "
            f"--rounds {max(needs)} or more."
        )
    if plan.relearn:
        findings.append(f"The provider refits its beliefs every {plan.relearn:,} rounds.")
        if any(behaviour.imperfection for behaviour in population.counts):
            findings.append("Logit and level-k users keep the play that they found before round 1.")
    return findings


def _rankings(paths: dict[str, Floats]) -> list[str]:
    if len(paths) == 1 or any(len(own) == 1 for own in paths.values()):
        return []
    return [
        ranking_text(label, {name: own[:, -1, OVERALL.index(key)] for name, own in paths.items()})
        for key, label in (("profit", "profit"), ("user_utility", "user utility"))
    ]


def _is_a_habit(behaviour: Behaviour, reports: Floats, rows: list[Row], plan: Plan) -> bool:
    """Whether low reports would be their way to play, and not the truth or a learner's trials."""
    needed = rows[0]["rounds_to_learn"].get(behaviour.name)
    if needed is None:
        return not behaviour.is_honest
    is_untaught = any(behaviour.name in row["untaught"] for row in rows)
    return plan.rounds >= needed and not is_untaught and fell_and_stayed(reports)


def _warnings(rows: dict[str, list[Row]]) -> list[str]:
    findings = repeat_warnings(rows)
    if cornered := mechanisms_with("cornered", rows):
        findings.append(
            f"WARNING: under {listing(cornered)}, a learner has only one report to choose from, "
            "since any lower one would be dropped. Give it a `belief` that reaches lower, such as "
            "uniform from 0."
        )
    if overbids := mechanisms_with("overbids", rows):
        findings.append(
            f"WARNING: under {listing(overbids)}, a learner's `high` is above the range of "
            "reports, where a mechanism need not follow its rule. Lower it, or give the user a "
            "`belief` that reaches higher."
        )
    unmeasured = defaultdict[str, list[str]](list)  # the mechanisms, by the cause
    for name in mechanisms_with("unmeasured", rows):
        cause = next(row["unmeasured"] for row in rows[name] if "unmeasured" in row)
        unmeasured[cause].append(name)
    return findings + [
        f"Regret was not measured under {listing(names)}, since {cause}."
        for cause, names in unmeasured.items()
    ]


def _regret(row: Any, value_scale: float, errs_by_design: bool, is_shared_habit: bool) -> str:
    if row.regret == 0:
        return ", and could gain nothing by other reports"
    text = f", and could gain {_figure(row, 'mean_gain')} more by their best reports"
    small, half = _NEAR_A_BEST_RESPONSE * value_scale, _half_interval(row, "mean_gain")
    if errs_by_design or not row.mean_gain - half > small:
        return f"{text} ({amount(100 * row.mean_gain / value_scale, 2)}% of the mean value)"
    if is_shared_habit and row.best_report_less_own > _half_interval(row, "best_report_less_own"):
        return (
            f"{text}. So this is no equilibrium: they report less than would pay each alone, "
            "which is how tacit collusion looks"
        )
    return f"{text}. So this is no equilibrium"


def _half_interval(row: Any, name: str) -> float:
    return student(row.replicates) * getattr(row, f"{name}_stderr")


def _figure(row: Any, name: str) -> str:
    return with_interval(getattr(row, name), getattr(row, f"{name}_stderr"), row.replicates)
