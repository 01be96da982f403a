"""A learner of your own, beside the built-in ones, against a truthful rival under pay-as-bid.

The best response leaves the learner 1/12 = 0.083 a round. Usage: python own_learner.py [ROUNDS]
"""

import sys

import numpy as np

import cachebid
from cachebid.agents import GridLearner


class Softmax(GridLearner):
    """Picks a report with a chance that grows with its recent utility, ever more greedily."""

    def pick(self, scores, luck):
        temperature = 10 / (self.model.round + 100)
        odds = np.exp((scores - scores.max(axis=1, keepdims=True)) / temperature).cumsum(axis=1)
        return (odds > luck[:, None] * odds[:, -1:]).argmax(axis=1)

    def rescore(self, scores, picked, utilities):
        old = scores[np.arange(len(scores)), picked]
        return old + 0.05 * (utilities - old)


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 20_000
    for learner in (Softmax, "q-learning", "exp3"):
        result = cachebid.play("two-bidders", "pay-as-bid", mix={"u1": learner}, rounds=rounds)
        print(next(line for line in result.findings if "could gain" in line))
