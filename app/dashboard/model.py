"""The model as the dashboard steps it: users revise a little, play a round, and are measured."""

from dataclasses import dataclass

import numpy as np

from cachebid.agents import CachingModel, Strategy
from cachebid.agents.regret import check_regret
from cachebid.agents.rounds import map_batches
from cachebid.agents.sampling import Estimate, Rounds, Sums, affordable
from cachebid.agents.search import Settlement
from cachebid.experiments.harness.population import Population
from cachebid.experiments.harness.starts import Start, start_from
from cachebid.mechanism.arrays import Floats

from .setup import Setup, resized

MOST_ROUNDS = 1000  # or a forgotten Play would fill the memory
MOST_REVISIONS = 10  # in a round
_EFFORT = 0.06  # small, so that a round takes a moment
_FOR_A_CHECK, _FOR_THE_PROFIT = 0.012, 0.003  # of the allowance, in each round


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
    settlement: Settlement | None  # the search's verdict, once learners have stopped revising

    @property
    def is_last(self) -> bool:
        return self.round >= MOST_ROUNDS


class LiveModel(CachingModel):
    """Its keywords are the parameters on the page."""

    def __init__(
        self, setup: Setup, mechanism: str, behaviour: str, start: str, quality: float, users: int
    ) -> None:
        market = resized(setup.scenario.market, users).replace(quality=quality)
        rule = setup.mechanisms[mechanism].build(market)
        population = Population(market, {}, setup.seed, rest=behaviour)
        super().__init__(
            rule, seed=setup.seed, user_class=population.make_user, learn=True, effort=_EFFORT
        )
        self.setup, self.mechanism_name, self.behaviour = setup, mechanism, population.of_user[0]
        start_from(self, Start(start))
        self.learns = self.users[0].learner is not None
        self._watched = self.game(effort=_EFFORT)
        self.running = True
        self.frames: list[Frame] = []
        self._record(self._expected_profit(), self._regret(), None)

    def step(self) -> None:
        if not self.running:
            return
        last = self.frames[-1]
        is_revising = self.learns and not last.settlement
        for _ in range(min(self.round // 2, MOST_REVISIONS - 1)):  # the step makes one more
            self._revise_once()
        super().step()
        settlement = self.settlement if self.learns else None
        self.running = self.round < MOST_ROUNDS
        if not is_revising:
            self._record(last.expected_profit, last.regret, settlement)
        elif settlement:
            regret = Estimate(settlement.regret, settlement.regret_stderr)
            self._record(self._expected_profit(), regret, settlement)
        else:
            self._record(self._expected_profit(), self._regret(), None)

    def __exit__(self, *_: object) -> None:
        self.running = False
        super().__exit__()

    def _expected_profit(self) -> Estimate:
        draws = affordable(_FOR_THE_PROFIT * self._watched.allowance, 1, 4096, least=64)
        parts = map_batches(self, self._profit, draws)  # `simulate` would step a copy
        return sum(parts, start=next(parts)).without_dust(self.market.value_scale).estimate()

    def _profit(self, rounds: Rounds) -> Sums:
        return Sums.of(self.market.profit(rounds.outcome), rounds.numbers.start)

    def _regret(self) -> Estimate:
        game, everyone = self._watched, np.arange(self.market.n_users)
        regret = check_regret(game, self.strategies(), everyone, _FOR_A_CHECK * game.allowance)
        return Estimate(regret.worst.gain, regret.stderr)

    def _record(
        self, expected_profit: Estimate, regret: Estimate, settlement: Settlement | None
    ) -> None:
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
                settlement,
            )
        )
