"""The model as the dashboard steps it: users revise a little, play a round, and are measured."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from cachebid.agents import CachingModel, Strategy
from cachebid.agents.equilibrium.plan import Plan, allowance
from cachebid.agents.equilibrium.training import Training
from cachebid.agents.interim.game import Panel
from cachebid.agents.regret.survey import survey
from cachebid.agents.sampling.budget import affordable
from cachebid.agents.sampling.estimates import Estimate
from cachebid.experiments.harness.population import Population
from cachebid.experiments.harness.starts import start_from
from cachebid.mechanism.arrays import Floats

from .setup import Setup, resized

MOST_ROUNDS = 1000  # or a forgotten Play would fill the memory
MOST_REVISIONS = 10  # in a round
_GENTLE_REVISIONS = 12  # the first are fewer and smaller, so that the eye can follow
_STAGES = 3
_STAGE_REVISIONS = 100
_AVERAGED_REVISIONS = 50
_BOLDEST_STEP = 0.3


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
    is_calm: bool  # whether every user's regret is within its own tolerance


class LiveModel(CachingModel):
    """SolaraViz's Reset builds it anew, with the parameters of the sidebar as keywords."""

    def __init__(
        self, setup: Setup, mechanism: str, behaviour: str, start: str, quality: float, users: int
    ) -> None:
        market = resized(setup.scenario.market, users).replace(quality=quality)
        rule = setup.mechanisms[mechanism].build(market)
        population = Population(market, {}, setup.seed, rest=behaviour)
        super().__init__(rule, seed=setup.seed, user_class=population.make_user)
        self.setup, self.mechanism_name, self.behaviour = setup, mechanism, population.of_user[0]
        start_from(self, start)
        self.learns = self.users[0].learner is not None
        self._game = self.game()
        self._revisions = self._revise_forever()
        self._busy = threading.Lock()  # Play steps on a thread of its own
        self.running = True
        self.frames: list[Frame] = []
        self._record(self._expected_profit(), *self._regret())

    def step(self) -> None:
        with self._busy:
            if not self.running:
                return
            last = self.frames[-1]
            # As in `settle`, nobody revises once there is nothing to gain.
            revising = self.learns and not last.is_calm
            if revising:
                self._revise(min(1 + self.round // 2, MOST_REVISIONS))
            super().step()
            self.running = self.round < MOST_ROUNDS
            if revising:
                self._record(self._expected_profit(), *self._regret())
            else:
                self._record(last.expected_profit, last.regret, last.is_calm)

    def __exit__(self, *_: object) -> None:
        with self._busy:
            self.running = False
            super().__exit__()

    def _revise(self, times: int) -> None:
        for _ in range(times):
            training = next(self._revisions)
        self.adopt(training.strategies())

    def _revise_forever(self) -> Iterator[Training]:
        """The first stages of `settle` on fewer draws; the last of them never ends."""
        game = self._game
        training = Training(replace(self.players(), game=game))
        plan = Plan(game, training, allowance(game, 1))
        for number in range(1, _STAGES + 1):
            stage = plan.next_stage()
            training.begin(stage.cells, stage.fit)
            work = game.draw_work(training.rows, stage.cells)
            draws = affordable(2e5, work, max(stage.draws, 32))
            for iteration in count() if number == _STAGES else range(_STAGE_REVISIONS):
                pace = stage.pace(iteration * stage.iterations // _STAGE_REVISIONS)
                gentleness = min((training.iterations + 1) / _GENTLE_REVISIONS, 1)
                if iteration % _AVERAGED_REVISIONS == 0 or gentleness < 1:
                    training.forget()
                pace = replace(pace, step=min(pace.step, _BOLDEST_STEP) * gentleness)
                training.iterate(pace, draws, remember=True, measure=True)
                yield training

    def _expected_profit(self) -> Estimate:
        draws = affordable(1e6, self._game.meter.per_draw, 4096, least=64)
        return self.simulate(draws).profit.estimate()

    def _regret(self) -> tuple[Estimate, bool]:
        game, strategies = self._game, self.strategies()
        panel = Panel.of(np.arange(self.market.n_users), game.cohorts(strategies))
        rows = panel.speakers.size
        detail = 16 if game.way == "fast" and rows <= 20 else 8
        draws = affordable(2e6, game.draw_work(panel.rows, 5 * detail), 2**15)
        found = survey(game, strategies, panel, draws, detail)
        worst = found.worst
        if worst.gain <= 0:
            return Estimate(0.0, 0.0), True
        gain = self.expected_gain(worst.user, worst.type, worst.report, worst.better_report, draws)
        return Estimate(worst.gain, gain.stderr), found.in_tolerances(found.gains) <= 1

    def _record(self, expected_profit: Estimate, regret: Estimate, is_calm: bool) -> None:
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
                is_calm,
            )
        )
