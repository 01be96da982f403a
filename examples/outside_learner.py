"""A learner from outside plays through PettingZoo, and finds that it pays to bid half its value.

It bids a fraction of its value, with some noise, against a truthful rival under pay-as-bid. It
moves that fraction by the policy gradient (REINFORCE, Williams 1992).
Usage: python outside_learner.py [ROUNDS]
"""

import sys

import numpy as np
from scipy.stats import sem

import cachebid

NOISE = 0.15


def train(rounds, seed):
    """The fraction that it ends with."""
    env = cachebid.parallel_env("two-bidders", "pay-as-bid", rounds=rounds, mix="u2=truthful")
    rng, fraction = np.random.default_rng(seed), 0.95
    observations, _ = env.reset(seed=seed)
    for played in range(rounds):
        value, wobble = observations["u1"][0], rng.normal()
        observations, rewards, *_ = env.step({"u1": [(fraction + NOISE * wobble) * value]})
        fraction += 3 / (played + 200) * rewards["u1"] * wobble / NOISE
    env.close()
    return fraction


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 20_000
    fractions = [train(rounds, seed) for seed in range(8)]
    print(
        f"It ends by bidding {np.mean(fractions):.3f} of its value (stderr {sem(fractions):.3f})."
    )
    print("The best response is 0.5.")
