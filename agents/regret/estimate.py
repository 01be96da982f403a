"""A rough estimate of regret. It steers the search and plans a check, and certifies nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Ints

from ..interim.game import Game
from ..interim.groups import Groups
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
_MARGIN = 2  # standard errors: about what a bound adds for noise
_ROOM = 0.75  # of the tolerance: what the bound's other allowances leave for gain and noise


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
        """So much of it is not noise."""
        return max(self.measured - _SURE * self.gains.noise, 0)

    @property
    def likely(self) -> float:
        return (self.measured + self.sure) / 2

    @property
    def of_mean_type(self) -> float:
        return self.gains.in_tolerances(self.gains.mean)

    def draws_to_pass(self) -> float:
        """Guess what a check would need, which is infinity if the gain is surely too large.

        The guess is hopeful, since a check that falls short asks again on more.
        """
        return self._draws_for_doubt(_ROOM - self.sure) if self.sure < _ROOM else np.inf

    def auctions_to_pass(self) -> float:
        return self.draws_to_pass() * self.gains.question.auctions_per_draw

    def draws_to_measure(self) -> float:
        """Return enough draws for a check to pass if it can, or else to be more than noise."""
        return self.draws_to_pass() if self.sure < _ROOM else self._draws_for_doubt(self.sure / 4)

    def _draws_for_doubt(self, wanted: float) -> float:
        """Return the draws at which noise would add only so much to a bound."""
        doubt = self.measured - self.sure + _MARGIN * self.gains.noise
        return self.gains.draws * (doubt / wanted) ** 2


def rough_regret(
    game: Game, strategies: Sequence[Strategy], users: Ints, auctions: float, fineness: float = 1
) -> RoughRegret:
    """Estimate the regret of these `users` from about so many auctions, on coarse grids."""
    atoms, has_all_atoms = atoms_of(game.market, strategies)
    alike = game.alike(strategies)
    route = game.route_for(Groups.of(users, alike), strategies)
    asked, unchecked = Groups.of(users, game.parted_by_ties(alike, route, strategies, atoms)), []
    if is_of_sample := len(asked) > max(route.most_rows(game.allowance), SAMPLED_USERS):
        sample = likeliest_users(game.market, asked.leaders, SAMPLED_USERS, game.streams.seed)
        asked = asked.only(np.sort(asked.rows[sample]))
    if route.assumption and not has_all_atoms:
        unchecked.append("ties at the rarest of the reports that users share")
    detail = int(np.clip(_CELLS_OF_ALL / len(asked), _LEAST_CELLS, fineness * route.detail))
    # Where the rule's form is known, its slack already covers every tie.
    atoms = atoms if route.assumption or atoms.size <= detail else atoms[:0]
    question = question_about(game, route, strategies, asked, detail, atoms)
    draws = affordable(auctions, question.auctions_per_draw, MOST_DRAWS, 4 * BATCHES)
    question = replace(question, is_of_sample=is_of_sample, unchecked=tuple(unchecked))
    return RoughRegret(DeviationGains(question, draws, 1 if question.truth_is_best() else BATCHES))


def likeliest_users(market: Market, among: Ints, count: int, seed: int) -> Ints:
    """Pick a random few, and favour those who want the most wanted contents."""
    closeness = (market.interests @ market.audience_sizes**4)[among]
    luck = np.random.default_rng(seed).random(among.size)
    return np.sort(among[np.argsort(-closeness * luck)[:count]])
