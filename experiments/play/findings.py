"""Repeated play, in words."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents.sampling import Sums, student
from cachebid.mechanism.arrays import Floats

from ..harness.behaviours import Behaviour
from ..harness.population import Population
from ..harness.results.behaviour_wording import over_budget_by_behaviour, population_text
from ..harness.results.output import Findings
from ..harness.results.ranking import Ranking
from ..harness.results.warnings import mechanisms_with, repeat_warnings
from ..harness.results.wording import amount, listing, with_interval
from ..harness.workers.jobs import Row
from .collusion import fell_and_stayed
from .repeat import OVERALL, Plan, of_behaviour

_NEAR_A_BEST_RESPONSE = 0.03  # of θ × the mean type; a coarse grid alone can leave such a gain


def describe(
    tables: dict[str, pd.DataFrame],
    rows: dict[str, list[Row]],
    paths: dict[str, Floats],
    plan: Plan,
    population: Population,
    value_scale: float,
) -> Findings:
    findings = _ranked(paths) + Findings(warnings=[*population.warnings(), *_warnings(rows)])
    findings += Findings([population_text(population.doings)]) + _set_up(rows, plan, population)
    gains = {(row.mechanism, row.behaviour): row for row in tables["regret"].itertuples()}
    for name, own in tables["behaviours"].groupby("mechanism", sort=False):
        kept = zip(population.counts, own.itertuples(), strict=True)
        for number, (behaviour, row) in enumerate(kept):
            text = f"Under {name}, users {row.doing} keep {_figure(row, 'utility')} a round"
            if gain := gains.get((name, row.behaviour)):
                reports = of_behaviour(number, paths[name][:, :-1], population)["mean_report"]
                is_habit = row.users > 1 and _is_a_habit(behaviour, reports, rows[name], plan)
                findings += _regret(text, gain, row.users, value_scale, behaviour, is_habit)
            else:
                findings.details.append(f"{text}.")
    findings.warnings += over_budget_by_behaviour(tables["behaviours"])
    return findings


def _set_up(rows: dict[str, list[Row]], plan: Plan, population: Population) -> Findings:
    findings = Findings([] if plan.mix else ["To see users learn, add --mix q-learning."])
    needs = [need for own in rows.values() for need in own[0]["rounds_to_learn"].values()]
    if plan.rounds < max(needs, default=0):
        findings.warnings.append(
            f"Learning has barely begun by round {plan.rounds:,}. To see what it leads to, ask for "
            f"--rounds {max(needs)} or more."
        )
    if plan.relearn:
        findings.answer.append(f"The provider refits its beliefs every {plan.relearn:,} rounds.")
        if any(behaviour.imperfection for behaviour in population.counts):
            findings.warnings.append(
                "Logit and level-k users keep the play that they found before round 1."
            )
    return findings


def _ranked(paths: dict[str, Floats]) -> Findings:
    """Say who ends ahead. All mechanisms met the same types, so their repeats pair up."""
    repeats = len(next(iter(paths.values())))

    def ranking(key: str) -> Ranking:
        ends = {name: own[:, -1, OVERALL.index(key)] for name, own in paths.items()}
        sums = {name: Sums(own, np.ones(repeats)) for name, own in ends.items()}
        return Ranking(sums, key.replace("_", " "), replicates=repeats)

    profits = ranking("profit")
    if len(paths) > 1 and repeats > 1:
        utilities = ranking("user_utility").verdict()
        return Findings([f"In the end, {profits.verdict()}.", f"For the users, {utilities}."])
    findings = Findings(
        [f"Under {own}, profit ends at {profits.figure_text(own)}." for own in paths]
    )
    if repeats == 1:
        unranked = ", so the mechanisms cannot be compared" if len(paths) > 1 else ""
        findings.warnings.append(
            f"One repeat gives no error{unranked}; ask for more with --repeats."
        )
    return findings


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


def _regret(
    opening: str, row: Any, users: int, value_scale: float, behaviour: Behaviour, is_habit: bool
) -> Findings:
    """Say what these users could still gain. If that is much, their play may not last."""
    sample = ""
    if row.users_checked < users:
        sample = (
            f" That rests on {row.users_checked:,.0f} of those {users:,} users; too many differ "
            "to ask them all through clear."
        )
    if row.regret == 0:
        return Findings(details=[f"{opening}, and could gain nothing by other reports.{sample}"])
    text = f"{opening}, and could gain {_figure(row, 'mean_gain')} more by their best reports"
    small, half = _NEAR_A_BEST_RESPONSE * value_scale, _half_interval(row, "mean_gain")
    if behaviour.imperfection or not row.mean_gain - half > small:
        part = amount(100 * row.mean_gain / value_scale, 2)
        return Findings(details=[f"{text} ({part}% of the mean value).{sample}"])
    text += ". So this is no equilibrium"
    if is_habit and row.best_report_less_own > _half_interval(row, "best_report_less_own"):
        text += ": they report less than would pay each alone, which is how tacit collusion looks"
    return Findings(warnings=[f"{text}.{sample}"])


def _half_interval(row: Any, name: str) -> float:
    return student(row.replicates) * getattr(row, f"{name}_stderr")


def _figure(row: Any, name: str) -> str:
    return with_interval(getattr(row, name), getattr(row, f"{name}_stderr"), row.replicates)
