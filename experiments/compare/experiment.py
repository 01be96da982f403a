from typing import Any

import pandas as pd

from cachebid.scenarios.scenario import Scenario

from ..harness.mechanism_choice import MechanismChoice, with_baseline
from ..harness.mixes import Mix, by_label
from ..harness.pools import describe_pools
from ..harness.results.output import Output, by_behaviour, columns
from ..harness.settings import Settings
from ..harness.stations import allocation_table, by_content, station_table
from .decision import decision
from .findings import details
from .measure import Comparison, measure

_ESTIMATES = (
    "profit",
    "profit_if_truthful",
    "difference",
    "user_utility",
    "welfare",
    "served",
    "hit_ratio",
    "cached",
    "revenue",
    "acquisition_cost",
    "delivery_cost",
    "backhaul_value",
    "backhaul_saved",
    "byte_hit_ratio",
    "over_budget",
    "over_budget_if_truthful",
)
_HINDSIGHT = "This scores each cache with hindsight; `cachebid replay` tests it on later requests."
_PLAIN = ("storage_cost", "worse_off", "worse_off_stderr", "profit_low", "profit_low_stderr")


def compare(
    scenario: Scenario,
    mechanisms: list[MechanismChoice],
    baseline: MechanismChoice | None,
    mix: Mix,
    settings: Settings,
) -> Output:
    mechanisms, baseline = with_baseline(mechanisms, baseline)
    found = measure(scenario, mechanisms, baseline, mix, settings)
    rows = {
        name: {
            "mechanism": name,
            **play.row(),
            **columns(cached=play.cached),
            **columns(difference=found.lead(name), worse_off=found.gains[name].worse_off()),
        }
        for name, play in found.plays.items()
    }
    decided = decision(found)
    ceilings = {"first_best": found.first_best, "first_best_with_exclusion": found.ceiling}
    summary: dict[str, Any] = {
        "draws": found.draws,
        "baseline": found.baseline,
        "capacity": found.market.capacity,
        "sizes_matter": found.sizes_matter,
        "decision": [*decided.warnings, *decided.answer],
        "unfinished": found.unfinished or [],
        **ceilings,
        "mechanisms": {name: _summary(found, name, row) for name, row in rows.items()},
    }
    market, held = found.market, {name: own.played.allocation for name, own in found.plays.items()}
    tables = {
        "results": pd.DataFrame(rows.values()).assign(**columns(**ceilings)),
        "allocation": _by_mechanism(
            {name: allocation_table(market, own) for name, own in held.items()}
        ),
        "utility-by-report": found.utility_curves,
        "segments": _by_mechanism({name: own.segment_table() for name, own in found.gains.items()}),
        "users": _by_mechanism({name: own.user_table() for name, own in found.gains.items()}),
    }
    used: dict[str, Any] = {
        "draws": found.draws,
        "tolerance": settings.tolerance,
        "effort": settings.effort,
    }
    if market.stations:
        by_station = {name: station_table(market, own) for name, own in held.items()}
        tables["stations"] = _by_mechanism(by_station)
        summary["stations"] = tables["stations"].to_dict("records")
    if mix:
        tables["behaviours"], used["mix"] = found.behaviours(), by_label(mix)
    profits = {name: found.profit(name).estimate() for name in found.pools}
    findings = decided + describe_pools(found.pools, profits) + details(found)
    if scenario.requests:
        findings.warnings.append(_HINDSIGHT)
    return Output(findings, summary, tables, used, was_interrupted=found.unfinished is not None)


def _summary(found: Comparison, name: str, row: dict[str, Any]) -> dict[str, Any]:
    play = found.plays[name]
    allocation = by_content(found.market, play.played.allocation)
    return {
        **{
            key: {"mean": row[key], "stderr": row[f"{key}_stderr"]}
            for key in _ESTIMATES
            if key in row
        },
        **{key: row[key] for key in _PLAIN},
        "terms": play.terms,
        "allocation": allocation.means,
        "allocation_stderr": allocation.stderrs,
        "pool": _of_the_pool(found, name),
        **{key: row[key] for key in ("regret", "regret_stderr", "regret_bound")},
        "mean_gain": {
            "mean": play.settlement.mean_gain,
            "stderr": play.settlement.mean_gain_stderr,
        },
        **{key: row[key] for key in ("tolerance", "converged", "excludes")},
        "profit_solver_stderr": play.played.profit.solver_error,
        "profit_pilot_stderr": play.played.profit.pilot_error,
        "clear_fault": play.clear_fault,
        "unchecked": play.settlement.unchecked,
        "assumes": play.settlement.assumption,
        "quality": play.quality,
        "iterations": play.settlement.iterations,
        "users_checked": play.settlement.users_checked,
        "behaviours": by_behaviour(play.behaviours),
    }


def _by_mechanism(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, names=["mechanism", "row"])
    return joined.reset_index("mechanism").reset_index(drop=True)


def _of_the_pool(found: Comparison, name: str) -> dict[str, Any] | None:
    if not (pool := found.pools.get(name)):
        return None
    exact = pool.added_to(found.profit(name).estimate()) if pool.is_profit else None
    return {"placements": pool.placements, "loss": pool.loss, "exact_profit": exact}
