from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachebid.agents import CachingModel
from cachebid.agents.sampling import Rounds, Sums
from cachebid.mechanism import InputError, OptimalAuction
from cachebid.scenarios.built_in import BUILT_IN, Table, listed, uniform
from cachebid.scenarios.scenario import load_scenario

from ..harness.best_quality import best_quality
from ..harness.mechanism_choice import choose, choose_all
from ..harness.results.output import Output, columns
from ..harness.settings import Settings
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job
from ..harness.workers.tasks import as_played
from .claims import judge_claims
from .findings import describe_claims, describe_market_size
from .studies import STUDIES, Study, independent_market

DEFAULT_DRAWS = 2**15
_FIGURES = ("profit", "user_utility")


def redo_paper(settings: Settings) -> Output:
    seed, draws = settings.seed, settings.draws or DEFAULT_DRAWS
    jobs = [
        Job(
            {"study": study.name, "value": value, "market": market},
            partial(load_scenario, study.scenario(value, 1000 * seed + market)),
            choose_all(study.mechanisms),
            # Each random market has draws of its own, so that their spread is the whole error.
            Settings(1000 * seed + market, study.more_draws * draws),
            as_played,
        )
        for study in STUDIES[::-1]  # the slowest first, to keep the workers evenly busy
        for value in study.values[::-1]
        for market in range(study.markets)
    ]
    batch = run_jobs(jobs, settings, stops_at_failure=True)
    if batch.failures:
        raise InputError("the {study} study failed at {value}: {error}".format(**batch.failures[0]))
    rows = pd.DataFrame(batch.rows)
    tables = {study.name: _averaged(study, rows[rows.study == study.name]) for study in STUDIES}

    settings.progress("each user's payment, utility and share")
    markets = {"uniform": BUILT_IN["paper-uniform"], "exponential": BUILT_IN["paper-exponential"]}
    markets["identical"] = listed(lambda j: uniform(1.45, 4.45))  # the ten users' average prior
    per_user = [_per_user(name, scenario, seed, 8 * draws) for name, scenario in markets.items()]
    for name in per_user[0]:
        tables[name] = pd.concat([own[name] for own in per_user], ignore_index=True)
    tables["best-quality"] = _best_qualities(replace(settings, draws=min(draws, 2**14)))

    claims = judge_claims(tables, rows)
    findings = describe_claims(claims) + describe_market_size(tables["market-size"])
    tables = {"claims": pd.DataFrame(claims)} | tables
    return Output(findings, {"draws": draws, "claims": claims}, tables, {"draws": draws})


def _averaged(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """Over several random markets, the error is that of their mean."""
    groups = rows.groupby(["value", "mechanism"], sort=False)
    table = groups[[name + end for name in _FIGURES for end in ("", "_stderr")]].mean()
    if study.markets > 1:
        for name in _FIGURES:
            table[f"{name}_stderr"] = groups[name].sem()
        table["replicates"] = study.markets
    table["markets"], table["regret"] = study.markets, groups.regret.max()
    table["converged"] = groups.converged.all()
    table = table.reset_index().sort_values("value", kind="stable", ignore_index=True)
    return table.rename(columns={"value": study.variable})


def _per_user(name: str, scenario: Table, seed: int, draws: int) -> dict[str, pd.DataFrame]:
    """Each user's expected outcome; one round's; and the mean allocation."""
    market = load_scenario(scenario).market

    def by_user(rounds: Rounds) -> Sums:
        outcome = rounds.outcome
        figures = [outcome.payments, market.utilities(rounds.types, outcome), outcome.shares]
        return Sums.of(np.stack(figures, axis=1), rounds.numbers.start)

    with CachingModel(OptimalAuction(market), seed=seed) as model:
        model.settle()
        parts = model.map_rounds(by_user, draws)
        sums = sum(parts, start=next(parts))
        cached = model.simulate(draws).allocation
        model.step()
        while model.provider.allocation[1] == 0:  # the paper pictures a round that caches content 2
            model.step()
        one_round = [
            {key: getattr(user, key) for key in ("type", "payment", "utility", "share")}
            for user in model.users
        ]
    expected: dict[str, Any] = {}
    for row, figure in enumerate(("payment", "utility", "share")):
        expected |= {figure: sums.means[row], f"{figure}_stderr": sums.stderrs[row]}
    users = {"priors": name, "user": market.user_names}
    allocation = {"cached": cached.means, "cached_stderr": cached.stderrs}
    return {
        "users-expected": pd.DataFrame(users | expected),
        "users-one-round": pd.concat([pd.DataFrame(users), pd.DataFrame(one_round)], axis=1),
        "allocation": pd.DataFrame({"priors": name, "content": market.content_names, **allocation}),
    }


def _best_qualities(settings: Settings) -> pd.DataFrame:
    rows = []
    for users in (100, 1000):
        market = load_scenario(independent_market(users, 1000 * settings.seed)).market
        best = best_quality(market, choose("optimal"), settings)
        rows.append({"users": users, **columns(quality=best.quality)})
    return pd.DataFrame(rows)
