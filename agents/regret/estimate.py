"""A rough estimate of regret. It steers the solver and plans a check, and certifies nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Ints

from ..interim.game import Game, Representatives
from ..sampling.budget import affordable
from ..strategies import Strategy
from .gains import DeviationGains
from .grid import atoms_of
from .question import question_about

SAMPLED_USERS = 4  # where too many differ to ask them all
MOST_DRAWS = 2**28
BATCHES = 8  # the least, whose spread gives the noise

_CELLS_OF_ALL = 2**15  # of types, over all the users who are asked
_LEAST_CELLS = 8
_SURE = 2.5  # standard errors: a larger gain is not noise
_NOISE_IN_BOUND = 4.5  # standard errors: the margin, and what noise adds to the best of many means
_ROOM = 0.85  # of the tolerance: what the bound's other allowances leave for gain and noise


@dataclass(frozen=True)
class RoughRegret:
    """Its figures are for the worst user, in units of that user's tolerance."""

    gains: DeviationGains

    @property
    def play(self) -> Sequence[Strategy]:
        return self.gains.question.strategies

    @property
    def is_of_sample(self) -> bool:
        return self.gains.question.is_of_sample

    @property
    def is_over_limits(self) -> bool:
        return bool(self.gains.over_limits.any())

    @property
    def measured(self) -> float:
        return self.gains.in_tolerances(self.gains.largest)

    @property
    def sure(self) -> float:
        """Less what noise may have added."""
        return max(self.measured - _SURE * self.gains.noise, 0)

    @property
    def likely(self) -> float:
        return (self.measured + self.sure) / 2

    @property
    def of_mean_type(self) -> float:
        return self.gains.in_tolerances(self.gains.mean)

    def draws_to_pass(self) -> float:
        """A guess at what a check would need; infinity if the gain is likely too large."""
        return (
            self.draws_for_noise((_ROOM - self.likely) / _NOISE_IN_BOUND)
            if self.likely < _ROOM
            else np.inf
        )

    def work_to_pass(self) -> float:
        return self.draws_to_pass() * self.gains.question.draw_work()

    def draws_to_measure(self) -> float:
        """So many that a check passes if it can, and otherwise is not mostly noise."""
        return (
            self.draws_to_pass()
            if self.sure < _ROOM
            else self.draws_for_noise(self.sure / 4 / _NOISE_IN_BOUND)
        )

    def draws_for_noise(self, wanted: float) -> float:
        return self.gains.draws * (self.gains.noise / wanted) ** 2


def rough_regret(
    game: Game, strategies: Sequence[Strategy], users: Ints, work: float, fineness: float = 1
) -> RoughRegret:
    """Of these `users`, on as many draws as the `work` pays for, and by default on coarse grids."""
    atoms, has_all_atoms = atoms_of(game.market, strategies)
    cohorts = game.cohorts(strategies)
    route = game.route_for(Representatives.of(users, cohorts), strategies)
    asked = Representatives.of(users, game.parted_by_ties(cohorts, route, strategies, atoms))
    unchecked = []
    if is_of_sample := asked.users.size > max(route.most_rows(game.allowance), SAMPLED_USERS):
        sample = likeliest_users(game.market, asked.users, SAMPLED_USERS, game.streams.seed)
        asked = asked.only(np.sort(asked.rows[sample]))
    if route.assumption and not has_all_atoms:
        unchecked.append("ties at the rarest of the reports that users share")
    detail = int(np.clip(_CELLS_OF_ALL / asked.users.size, _LEAST_CELLS, fineness * route.detail))
    # Where the rule's form is known, its slack already covers every tie.
    atoms = atoms if route.assumption or atoms.size <= detail else atoms[:0]
    question = question_about(game, route, strategies, asked, detail, atoms)
    draws = affordable(work, route.draw_work(asked.rows, 6 * detail), MOST_DRAWS, 4 * BATCHES)
    question = replace(question, is_of_sample=is_of_sample, unchecked=tuple(unchecked))
    return RoughRegret(DeviationGains(question, draws, 1 if question.truth_is_best() else BATCHES))


def likeliest_users(market: Market, among: Ints, count: int, seed: int) -> Ints:
    """A random few, which favours those who want the most wanted contents."""
    closeness = (market.interests @ market.audience_sizes**4)[among]
    luck = np.random.default_rng(seed).random(among.size)
    return np.sort(among[np.argsort(-closeness * luck)[:count]])
