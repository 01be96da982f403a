"""Level-k play (Stahl and Wilson 1994; Nagel 1995). It depends on nobody's real behaviour."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cachebid.mechanism import InputError
from cachebid.mechanism.arrays import Ints

from ..interim.game import Game
from ..regret.best_response import with_best_responses
from ..regret.estimate import rough_regret
from ..regret.gains import DeviationGains
from ..regret.grid import atoms_of
from ..regret.question import question_about
from ..strategies import Strategy, Truthful
from .rules import Misfit, worst

_FIRST_PART, _MOST_PART = 0.006, 0.12  # of the game's allowance; the second is for all levels
_MORE = 4
_FINER = 4  # than for estimating regret, since the next level answers every step in these reports


def level_play(
    game: Game, levels: Mapping[int, int], fineness: float = 1
) -> tuple[dict[int, Strategy], Misfit]:
    """Find the strategy of each user with one of these `levels`. `fineness` scales the search."""
    highest = max(levels.values(), default=0)
    by_level: list[Sequence[Strategy]] = [[Truthful()] * game.market.n_users]
    misfits = []
    for level in range(1, highest + 1):
        users = np.arange(game.market.n_users)
        if level == highest:
            users = np.array([user for user, own in levels.items() if own == highest])
        allowance = fineness**2 * game.allowance
        auctions, most = _FIRST_PART * allowance, _MOST_PART * allowance
        while True:
            responses, misfit = _best_responses(
                game, by_level[-1], users, auctions, _FINER * fineness
            )
            auctions *= _MORE
            if misfit.excess <= 1 or auctions > most / highest:
                break
        by_level.append(responses)
        misfits.append(misfit)
    return {user: by_level[level][user] for user, level in levels.items()}, worst(misfits)


def _best_responses(
    game: Game, play: Sequence[Strategy], users: Ints, auctions: float, fineness: float
) -> tuple[Sequence[Strategy], Misfit]:
    """A type keeps its report if that is among the best. Fresh draws then test the responses."""
    rough = rough_regret(game, play, users, auctions, fineness)
    if rough.is_of_sample:
        raise InputError(
            "level: too many users differ for each to search through clear alone. Raise --effort, "
            "or write the mechanism as a ScoreMechanism"
        )
    gains = rough.gains
    has_cause = (gains.largest > 0) | (gains.over_limits > 0)
    if not has_cause.any():
        return play, Misfit(0.0, 0.0)
    responses = with_best_responses(gains, play, has_cause)
    left = _gains_left(gains, responses)
    if left.over_limits.any():  # at types between those that were asked
        responses = with_best_responses(left, responses, left.over_limits > 0, np.inf)
        left = _gains_left(gains, responses)
    excess = np.inf if left.over_limits.any() else left.in_tolerances(left.largest)
    return responses, Misfit(float(left.largest.max()), excess)


def _gains_left(gains: DeviationGains, responses: Sequence[Strategy]) -> DeviationGains:
    """Measure the users who play their `responses`, against the play that those answer."""
    old = gains.question
    atoms = atoms_of(old.game.market, old.strategies)[0]
    new = question_about(old.game, old.route, responses, old.asked, old.route.detail // 2, atoms)
    against_the_old = replace(new, strategies=old.strategies)
    return DeviationGains(against_the_old, gains.draws)
