"""Payoffs of behaviours among which some have a memory, from games that are played round by round.

In a trial, the other users take behaviours at random, and one user tries each in turn on the same
types. Agents start every game afresh, so a trial stays true in later generations. An estimate
uses all trials so far, each weighted by how likely the present shares make its other users.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import logsumexp, softmax, xlogy

from cachebid.agents import CachingModel
from cachebid.agents.rounds import Repeats
from cachebid.agents.sampling import blocks
from cachebid.mechanism import Market
from cachebid.mechanism.arrays import Floats, Ints

from .dynamics import Payoffs

_TRIALS_OF_FIXED_SHARES = 2

#: From each user's behaviour, by its number, and a seed.
ModelMaker = Callable[[Ints, int], CachingModel]


class ByRounds(Payoffs):
    """A payoff is the mean over a game's rounds, as a learner by trial feels them."""

    def __init__(self, market: Market, make_model: ModelMaker, rounds: int, seed: int) -> None:
        self._market, self._make_model, self._rounds = market, make_model, rounds
        self._rng, self._generation = np.random.default_rng(seed), 0
        self._turns = self._rng.permutation(np.flatnonzero(market.has_interests))
        self._shares: list[Floats] = []  # by trial: those that it was drawn by
        self._counts: list[Ints] = []  # of the other users, by behaviour
        self._figures: list[Floats] = []  # [payoff or profit, the user's behaviour]

    def of_generation(self, shares: Floats) -> tuple[Floats, float]:
        """Every other generation's trial is for the first path, and the rest take turns."""
        turn, is_odd = divmod(self._generation, 2)
        visit, other = divmod(turn, len(shares) - 1)
        if is_odd:
            self._try(shares[1 + other], turn=visit + other)
        else:
            self._try(shares[0], turn)
        self._generation += 1
        payoffs, profits = self._estimates(shares)
        return payoffs, float(profits[0])

    def final_profits(self, shares: Floats) -> Floats:
        for turn, own in enumerate(shares):
            self._try(own, turn)
        return self._estimates(shares)[1]

    def of_fixed_shares(self, shares: Floats) -> Floats:
        for turn, own in enumerate(shares.repeat(_TRIALS_OF_FIXED_SHARES, axis=0)):
            self._try(own, turn)
        return self._estimates(shares)[0]

    def _estimates(self, shares: Floats) -> tuple[Floats, Floats]:
        """By multiple importance sampling, with the balance heuristic (Veach and Guibas 1995)."""
        counts = np.array(self._counts)

        def log_chances(by_row: Floats | Sequence[Floats]) -> Floats:
            return xlogy(counts, np.asarray(by_row)[:, None]).sum(axis=-1)

        weights = softmax(
            log_chances(shares) - logsumexp(log_chances(self._shares), axis=0), axis=1
        )
        payoffs, profits = np.einsum("pt,tfb->fpb", weights, np.array(self._figures))
        return payoffs, (profits * shares).sum(axis=1)

    def _try(self, shares: Floats, turn: int) -> None:
        """The users take turns, in an order that is drawn for each repeat."""
        user = self._turns[turn % self._turns.size]
        taken = self._rng.choice(shares.size, self._market.n_users, p=shares)
        seed, figures = int(self._rng.integers(2**32)), []
        for behaviour in range(shares.size):
            taken[user] = behaviour
            with self._make_model(taken, seed) as model:
                figures.append(self._play(model, user))
        self._shares.append(shares)
        self._counts.append(np.bincount(np.delete(taken, user), minlength=shares.size))
        self._figures.append(np.transpose(figures))

    def _play(self, model: CachingModel, user: int) -> Floats:
        market, game, totals = self._market, Repeats([model]), np.zeros(2)
        for block in blocks(range(self._rounds), market._width):
            (rounds,) = game.play_rounds(len(block))
            felt = market.rewards(rounds.types, rounds.outcome)[:, user]
            totals += felt.sum(), market.profit(rounds.outcome).sum()
        return totals / self._rounds
