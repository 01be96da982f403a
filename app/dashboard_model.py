"""The model as the dashboard steps it: users revise a little, play a round, and are measured."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from cachebid.agents import CachingModel, Strategy
from cachebid.agents.effort import affordable, plan, work_per_draw
from cachebid.agents.estimates import Estimate
from cachebid.agents.learners import DEFAULT_LEARNER
from cachebid.agents.search import best_way
from cachebid.agents.training import Training
from cachebid.experiments.behaviours import assign_behaviours, start_from
from cachebid.mechanism.arrays import Floats
from cachebid.mechanism.base import search_range

from .dashboard_setup import Setup, resized

MOST_ROUNDS = 1000  # or a forgotten Play would fill the memory
MOST_REVISIONS = 10  # in a round
_GENTLE_REVISIONS = 12  # the first are fewer and smaller, so that the eye can follow
_STAGES = 3


@dataclass(frozen=True)
class Frame:
    """The state after a round. The page reads only these, so it may draw during the next step."""

    round: int
    strategies: list[Strategy]
    types: Floats
    reports: Floats
    shares: Floats
    allocation: Floats
    profit: float
    expected_profit: Estimate
    regret: Estimate


class LiveModel(CachingModel):
    """SolaraViz's Reset builds it anew, with the parameters of the sidebar as keywords."""

    def __init__(
        self, setup: Setup, mechanism: str, behaviour: str, start: str, quality: float, users: int
    ) -> None:
        market = resized(setup.scenario.market, users).replace(quality=quality)
        super().__init__(setup.mechanisms[mechanism].build(market), seed=setup.seed)
        self.setup, self.mechanism_name, self.behaviour = setup, mechanism, behaviour
        assign_behaviours(self, DEFAULT_LEARNER, {behaviour: 1.0}, setup.seed)
        start_from(self, start)
        self.learns = self.users[0].learner is not None
        self._work, self._way = work_per_draw(market), best_way(self.provider.mechanism)
        self._revisions = self._revise_forever()
        self._busy = threading.Lock()  # Play steps on a thread of its own
        self.running = True
        self.frames: list[Frame] = []
        self._record(self._expected_profit(), self._regret())

    def step(self) -> None:
        with self._busy:
            if not self.running:
                return
            last = self.frames[-1]
            # As in `settle`, nobody revises once there is nothing to gain.
            revising = self.learns and last.regret.mean > self.tolerance
            if revising:
                self._revise(min(1 + self.round // 2, MOST_REVISIONS))
            super().step()
            self.running = self.round < MOST_ROUNDS
            if revising:
                self._record(self._expected_profit(), self._regret())
            else:
                self._record(last.expected_profit, last.regret)

    def __exit__(self, *_: object) -> None:
        with self._busy:
            self.running = False
            super().__exit__()

    def _revise(self, times: int) -> None:
        for _ in range(times):
            training = next(self._revisions)
        training.adopt()
        for learner in training.learners:
            learner.forget()

    def _revise_forever(self) -> Iterator[Training]:
        """The first stages of `settle` on fewer draws; the last of them never ends."""
        training = Training(self, self._way)
        stages = plan(self.market, training.cohorts, self._way, training.exact)[:_STAGES]
        wanted = search_range(self.provider.mechanism)[1]
        for stage in stages:
            training.refine(stage.intervals, wanted)
            wanted = np.full(wanted.size, np.nan)
            draws = self._draws(2e5, training.cohorts * stage.intervals, stage.draws)
            for iteration in count() if stage is stages[-1] else range(stage.iterations):
                step = stage.step(min(iteration, stage.iterations))
                step *= min((training.iterations + 1) / _GENTLE_REVISIONS, 1)
                training.iterate(step, draws, remember=True, measure=True)
                yield training

    def _draws(self, budget: float, questions: int, most: int) -> int:
        """The black-box way clears the market once for each question, and the fast way once."""
        return affordable(budget, self._work * (1 if self._way == "fast" else questions), most)

    def _expected_profit(self) -> Estimate:
        return self.simulate(affordable(1e6, self._work, 4096, least=64)).profit.estimate()

    def _regret(self) -> Estimate:
        speakers = self.speakers()
        detail = 16 if self._way == "fast" and speakers.size <= 20 else 8
        draws = self._draws(2e6, speakers.size * 5 * detail, 2**15)
        worst = self.survey(speakers, draws, self._way, detail).worst
        if worst.gain <= 0:
            return Estimate(0.0, 0.0)
        gain = self.expected_gain(worst.user, worst.type, worst.report, worst.better_report, draws)
        return Estimate(worst.gain, gain.stderr)

    def _record(self, expected_profit: Estimate, regret: Estimate) -> None:
        types, reports, shares = np.array([(u.type, u.report, u.share) for u in self.users]).T
        self.frames.append(
            Frame(
                self.round,
                self.strategies(),
                types,
                reports,
                shares,
                self.provider.allocation,
                self.provider.profit if self.round else np.nan,
                expected_profit,
                regret,
            )
        )
