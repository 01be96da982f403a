"""The studies of the paper's section IV, and one that it lacks, as lists of scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cachebid.mechanism.rules import THE_SIX
from cachebid.scenarios.built_in import (
    PAPER_COSTS,
    Table,
    exponential,
    generated,
    listed,
    rising_exponential,
    rising_uniform,
    uniform,
)

_POPULARITY = [0.7, 0.5, 0.4]


@dataclass(frozen=True)
class Study:
    name: str
    variable: str
    values: Sequence[float]
    scenario: Callable[[float, int], Table]  # from the value, and a seed for random interests
    markets: int = 1  # how many random sets of interests are averaged
    mechanisms: Sequence[str] = ("optimal",)
    more_draws: int = 1  # a multiple, where a claim turns on a small difference


def _steps(first: float, last: float, step: float) -> list[float]:
    return [round(first + k * step, 10) + 0.0 for k in range(round((last - first) / step) + 1)]


def _random_audiences(users: int, size: int, seed: int) -> list[list[int]]:
    """Nested in `size`, so that neighbouring points differ only by the users added."""
    order = np.random.default_rng(seed).random((users, len(PAPER_COSTS))).argsort(axis=0)
    return (order[:size].T + 1).tolist()


def independent_market(users: float, seed: int, quality: float = 1.0) -> Table:
    return generated(
        {"users": int(users), "popularity": _POPULARITY, "seed": seed}, PAPER_COSTS, quality
    )


def _market_of_size(users: float, seed: int) -> Table:
    """Audiences of exactly 70%, 50% and 40%, so that the curve shows size and not luck."""
    count = int(users)
    orders = _random_audiences(count, count, seed)
    audiences = [
        set(order[: round(share * count)]) for order, share in zip(orders, _POPULARITY, strict=True)
    ]
    return listed(lambda j: uniform(1, 4), users=count, audiences=audiences)


def _widened(error: float, user: int) -> Table:
    true = rising_uniform(user)
    margin = error * (true["high"] - true["low"]) / 2
    return uniform(true["low"] - margin, true["high"] + margin)


STUDIES = [
    Study(
        "mean-type",
        "mean_type",
        _steps(2, 6.5, 0.5),
        lambda m, _: listed(lambda j: uniform(m - 1.5, m + 1.5)),
    ),
    Study(
        "support-length",
        "support_length",
        _steps(0, 9, 1),
        lambda w, _: listed(lambda j: uniform(5 - w / 2, 5 + w / 2)),
    ),
    Study(
        "exponential-rate",
        "rate",
        _steps(0.05, 0.5, 0.05),
        lambda rate, _: listed(lambda j: exponential(1 / rate)),
    ),
    Study(
        "quality",
        "quality",
        _steps(1, 12, 1),
        lambda quality, seed: independent_market(100, seed, quality),
    ),
    Study(
        "popularity",
        "audience",
        _steps(1, 10, 1),
        lambda size, seed: listed(rising_uniform, audiences=_random_audiences(10, int(size), seed)),
        markets=8,
    ),
    Study(
        "number-of-users",
        "users",
        [5, 10, 20, 30, 40, 50],
        lambda n, seed: listed(
            rising_uniform, users=int(n), audiences=_random_audiences(int(n), round(0.6 * n), seed)
        ),
        markets=8,
    ),
    # The paper's "set to be 0.1 here" may or may not be θ, so both are run.
    Study(
        "alpha-at-quality-1",
        "alpha",
        _steps(0.1, 1, 0.1),
        lambda alpha, _: listed(rising_uniform, alpha=alpha),
    ),
    Study(
        "alpha-at-quality-0.1",
        "alpha",
        _steps(0.1, 1, 0.1),
        lambda alpha, _: listed(rising_uniform, alpha=alpha, quality=0.1),
        more_draws=16,
    ),
    Study(
        "support-error",
        "error",
        _steps(0, 1, 0.1),
        lambda e, _: listed(rising_uniform, belief=lambda j: _widened(e, j)),
        more_draws=32,
    ),
    Study(
        "rate-error",
        "error",
        [-0.999, *_steps(-0.8, 1, 0.2)],  # at −1 the believed mean is infinite
        lambda e, _: listed(
            rising_exponential,
            belief=lambda j: exponential(rising_exponential(j)["mean"] / (1 + e)),
        ),
    ),
    Study(
        "market-size",
        "users",
        [2, 5, 10, 20, 50, 100, 200, 500, 1000],
        _market_of_size,
        mechanisms=THE_SIX,
    ),
]
