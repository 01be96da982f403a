"""How often play under pay-as-bid settles on ordinary markets, and how long that takes."""

import time
from itertools import count

import numpy as np
from scipy import stats
from timing import table, threads

from cachebid.agents import CachingModel
from cachebid.mechanism import (
    Continuous,
    Discrete,
    Exponential,
    Market,
    PayAsBid,
    PowerCost,
    Uniform,
)

MARKETS_A_FAMILY, LARGER_CACHES_A_FAMILY = 8, 4
FAMILIES = {
    "uniform": lambda scale, rng: Uniform(low := rng.uniform(0, scale / 2), low + scale),
    "exponential": lambda scale, rng: Exponential(scale),
    "lognormal": lambda scale, rng: Continuous(stats.lognorm(0.5, scale=scale)),
    "discrete": lambda scale, rng: Discrete(scale * rng.uniform(0.3, 3, 4), rng.uniform(1, 5, 4)),
}


def random_market(family: str, seed: int) -> Market:
    """From 3 to 60 users of up to three priors, who want some of up to five contents."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    users, contents = round(3 * 20 ** rng.random()), rng.integers(1, 6)
    interests = rng.random((users, contents)) < rng.uniform(0.2, 0.7)
    interests[np.arange(users), rng.integers(contents, size=users)] = True
    priors = [FAMILIES[family](scale, rng) for scale in rng.uniform(1, 3, rng.integers(1, 4))]
    return Market(
        interests,
        interests.sum(axis=0) * rng.uniform(0.05, 0.6, contents),
        [priors[kind] for kind in rng.integers(len(priors), size=users)],
        delivery_cost=PowerCost(rng.choice([0, 0.1])),
    )


def with_larger_cache(family: str, seed: int) -> Market:
    """With three to five contents, and room for two. Every other market has several sizes."""
    markets = (random_market(family, number) for number in count(1000 * (seed + 1)))
    market = next(market for market in markets if market.n_contents >= 3)
    sizes = np.random.default_rng(seed).choice([0.5, 1, 1.5], market.n_contents) if seed % 2 else 1
    return market.replace(capacity=2, sizes=sizes)


def excess_and_seconds(market: Market) -> tuple[float, float]:
    start = time.process_time()
    with CachingModel(PayAsBid(market)) as model:
        return model.settle().excess, time.process_time() - start


def summary(name: str, results: list[tuple[float, float]]) -> list[str]:
    excesses, seconds = np.transpose(results)
    settled = f"{(excesses <= 1).sum()} of {excesses.size}"
    return [
        name,
        settled,
        f"{excesses.max():.2f}",
        f"{np.median(seconds):.1f}",
        f"{seconds.max():.0f}",
    ]


def measure() -> list[str]:
    with threads(1):
        excess_and_seconds(Market(np.ones((2, 1)), 1, Uniform(0, 1)))  # loads the kernels
        results = {
            family: [excess_and_seconds(random_market(family, k)) for k in range(MARKETS_A_FAMILY)]
            for family in FAMILIES
        }
        results["all"] = [one for own in results.values() for one in own]
        results["all, with a larger cache"] = [
            excess_and_seconds(with_larger_cache(family, k))
            for family in FAMILIES
            for k in range(LARGER_CACHES_A_FAMILY)
        ]
    header = ["priors", "settled", "worst bound over tolerance", "median CPU s", "most CPU s"]
    return table(header, [summary(name, own) for name, own in results.items()])
