"""Measuring the points that the searches ask for, on workers, and keeping them for a resumption."""

import hashlib
import json
from dataclasses import dataclass
from functools import partial

from cachebid.agents.sampling import Sums
from cachebid.scenarios.scenario import Scenario

from ..harness.best_quality import build_mechanism
from ..harness.mechanism_choice import MechanismChoice
from ..harness.mixes import Mix
from ..harness.optimum.measuring import goal_of, measure_point
from ..harness.optimum.surface import Point, Stage, Surface, Trial
from ..harness.population import Population
from ..harness.settings import Settings
from ..harness.studies.folder import SweepFolder
from ..harness.studies.over import Ranges
from ..harness.studies.study import Study, Values
from ..harness.workers.batch import run_jobs
from ..harness.workers.jobs import Job, Row
from ..harness.workers.pools import Processes

_TURN = "turn"  # a job's label: its place among those that are measured together


class Points:
    """Each mechanism has a surface, over the keys that apply to it."""

    def __init__(
        self,
        study: Study,
        ranges: Ranges,
        goal: str,
        folder: SweepFolder | None,
        settings: Settings,
    ) -> None:
        self._study, self._ranges, self._goal = study, ranges, goal
        self._folder, self._settings = folder, settings
        self.choices = {
            Surface([ranges[key] for key in study.keys_of(choice)]): choice
            for choice in study.mechanisms
        }
        self.rows: dict[Trial, Row] = {}
        self.failures: list[Row] = []
        self.resumed = 0

    def values(self, surface: Surface, point: Point) -> Values:
        keys = self._study.keys_of(self.choices[surface])
        return {key: self._ranges[key].as_given(own) for key, own in zip(keys, point, strict=True)}

    def measure(self, processes: Processes, trials: list[Trial]) -> list[Sums | None]:
        jobs = [self._job(turn, trial) for turn, trial in enumerate(trials)]
        store = self._folder and _ByContent(self._folder, [self._labels(own) for own in trials])
        settings = self._settings.titled(f"searching, after {len(self.rows):,} points")
        batch = run_jobs(jobs, settings, store, processes=processes)
        self.resumed += batch.resumed
        for row in batch.rows:
            self.rows[trials[row.pop(_TURN)]] = row
        for row in batch.failures:
            trial = trials[row[_TURN]]
            name, values = self.choices[trial.surface].name, self.values(*trial[:2])
            failure = values | {"mechanism": name, "error": row["error"]}
            if failure not in self.failures:  # a point may be tried at several stages
                self.failures.append(failure)
        return [goal_of(self.rows[own]) if own in self.rows else None for own in trials]

    def _labels(self, trial: Trial) -> Row:
        name = self.choices[trial.surface].name
        return self.values(*trial[:2]) | {"mechanism": name, "stage": trial.stage}

    def _job(self, turn: int, trial: Trial) -> Job:
        study, values = self._study, self.values(*trial[:2])
        choice, mix = study.choice_at(self.choices[trial.surface], values), study.mix_at(values)
        task = partial(_measure, mix, self._goal, trial.stage)
        changed = partial(study.scenario_at, values)
        return Job({_TURN: turn}, changed, [choice], self._settings, task, mix)


def _measure(
    mix: Mix,
    goal: str,
    stage: Stage,
    scenario: Scenario,
    choice: MechanismChoice,
    settings: Settings,
) -> Row:
    """Fresh draws change neither who has which behaviour, nor a quality that was left open."""
    mechanism = build_mechanism(scenario, choice, settings)
    population = Population(mechanism.market, mix, settings.seed)
    return measure_point(choice.name, mechanism, population, goal, settings, stage)


@dataclass(frozen=True)
class _ByContent:
    """Numbers a point's file by what was measured, since the search decides the order."""

    folder: SweepFolder
    labels: list[Row]

    def load(self, position: int) -> list[Row] | None:
        return self.folder.load(self._number(position))

    def save(self, position: int, labels: Row, rows: list[Row]) -> None:
        self.folder.save(self._number(position), self.labels[position], rows)

    def _number(self, position: int) -> int:
        digest = hashlib.sha256(json.dumps(self.labels[position]).encode())
        return int(digest.hexdigest()[:15], 16)
