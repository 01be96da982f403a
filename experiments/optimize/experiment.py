import os
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd

from cachebid.agents.sampling import Estimate
from cachebid.mechanism import InputError
from cachebid.scenarios.limits import MAX_SWEEP_POINTS, require_at_most
from cachebid.scenarios.scenario import Scenario
from cachebid.scenarios.suggestions import suggestion

from ..harness.as_played import default_draws, draws_for
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix, by_label
from ..harness.optimum.measuring import GOALS
from ..harness.optimum.near_best import Optimum, find_optimum
from ..harness.optimum.peaks import SCAN
from ..harness.optimum.surface import Surface, Trial, complete, together
from ..harness.population import Population
from ..harness.results.output import Findings, Output, columns
from ..harness.settings import Settings
from ..harness.studies.over import Ranges, as_text, with_whole_steps
from ..harness.studies.study import Study, Values
from ..harness.workers.pools import Processes
from ..sweep.findings import describe_failures
from .findings import Winner, describe
from .points import Points


def find_best_settings(
    scenario: Scenario,
    over: Ranges,
    mechanisms: list[MechanismChoice],
    goal: str,
    mix: Mix,
    scan: int | None,
    out: str | os.PathLike[str] | None,
    settings: Settings,
) -> Output:
    goal = _checked_goal(goal)
    _check_scan(scan, len(over))
    study = Study(scenario, list(over), mechanisms, mix, argument="over")
    ranges = with_whole_steps(over, study)
    samples = [_values_at(ranges, position) for position in (0.5, 0, 1)]
    for values in samples:
        study.mix_at(values)  # which refuses an end that no share or behaviour can take
    study.refuse_if_hopeless(samples)
    ends = {key: as_text(own) for key, own in ranges.items()}
    asked = {"over": ends, "goal": goal, "scan": scan, "tolerance": settings.tolerance}
    with study.folder(out, asked, samples[0], settings) as folder:
        settings = replace(settings, draws=settings.draws or _draws(study, samples, settings))
        points = Points(study, ranges, goal, folder, settings)
        scans = {surface: scan or SCAN[len(surface.ranges)] for surface in points.choices}
        search = partial(together, lambda surface: find_optimum(surface, scans[surface]), scans)
        with Processes(settings) as processes:
            optima = complete(search, partial(points.measure, processes))
    winners = [
        _winner(points, surface, optimum, goal)
        for surface, optimum in zip(scans, optima, strict=True)
        if optimum
    ]
    if not winners:
        raise InputError(f"no point could be measured; the first: {points.failures[0]['error']}")

    tables = {
        "results": pd.DataFrame(_row(winner, ranges) for winner in winners),
        "points": _points_table(points, ranges),
        "failures": pd.DataFrame(points.failures, columns=[*ranges, "mechanism", "error"]),
    }
    summary = {
        "goal": goal,
        "over": {key: asdict(own) | {"log": own.is_logarithmic} for key, own in ranges.items()},
        "mechanisms": {winner.name: _entry(winner) for winner in winners},
        "points": len(points.rows) + len(points.failures),
        "resumed": points.resumed,
        "failures": points.failures,
    }
    findings = Findings(warnings=folder.doubts() if folder else [])
    findings += describe(winners, ranges, goal, tables["points"], scan or SCAN[len(ranges)])
    findings.warnings += describe_failures(points.failures, list(ranges))
    used = {"draws": settings.draws, "effort": settings.effort, "mix": by_label(mix)}
    path = folder.path if folder else None
    return Output(findings, summary, tables, used, path, varied=study.scenario_keys)


def _checked_goal(given: str) -> str:
    goal = str(given).replace("-", "_")
    if goal not in GOALS:
        raise InputError(f"goal: there is no goal {given!r}; {suggestion(goal, GOALS)}")
    return goal


def _check_scan(scan: int | None, keys: int) -> None:
    if scan is not None:
        if not isinstance(scan, int) or scan < 3:
            raise InputError(f"scan: should be a whole number from 3 up (found {scan!r})")
        require_at_most(scan**keys, MAX_SWEEP_POINTS, "points", "scan")


def _values_at(ranges: Ranges, position: float) -> Values:
    return {key: own.as_given(own.value_at(position)) for key, own in ranges.items()}


def _draws(study: Study, samples: list[Values], settings: Settings) -> int:
    """One number for all points, so that they can be paired: the least that a sweep would take."""
    counts = []
    for values in filter(study.can_build, samples):
        market = study.scenario_at(values).market
        population = Population(market, study.mix_at(values), settings.seed)
        choice = study.choice_at(study.mechanisms[0], values)
        counts.append(draws_for(population, choice, market, settings))
    return min(counts, default=default_draws(study.scenario.market))


def _winner(points: Points, surface: Surface, optimum: Optimum, goal: str) -> Winner:
    measurement = points.rows[Trial(surface, optimum.best, "fresh")]
    lows, highs = (
        points.values(surface, tuple(ends[side] for ends in optimum.near_best)) for side in (0, 1)
    )
    return Winner(
        name=points.choices[surface].name,
        best=points.values(surface, optimum.best),
        near_best={key: (lows[key], highs[key]) for key in lows},
        goal=optimum.goal,
        figures=measurement["figures"] | columns(**{goal: optimum.goal}),
        caveats=measurement["caveats"],
    )


def _row(winner: Winner, ranges: Ranges) -> dict[str, Any]:
    row: dict[str, Any] = {"mechanism": winner.name}
    for key in ranges:
        low, high = winner.near_best.get(key, (None, None))
        row |= {key: winner.best.get(key), f"{key}_low": low, f"{key}_high": high}
    return row | winner.figures


def _entry(winner: Winner) -> dict[str, Any]:
    figures = winner.figures
    estimates = {
        name: Estimate(figures[name], figures[f"{name}_stderr"])
        for name in figures
        if f"{name}_stderr" in figures
    }
    found = {"best": winner.best, "near_best": winner.near_best}
    return found | estimates | {"converged": figures["converged"]}


def _points_table(points: Points, ranges: Ranges) -> pd.DataFrame:
    """By mechanism, and then in the order of the keys' values."""
    rows = []
    for surface, choice in points.choices.items():
        for point, stage in sorted(own for own, goal in surface.measured.items() if goal):
            labels = dict.fromkeys(ranges) | points.values(surface, point)
            figures = points.rows[Trial(surface, point, stage)]["figures"]
            rows.append({"mechanism": choice.name, **labels, "stage": stage, **figures})
    return pd.DataFrame(rows)
