"""Markets for tests: the reference ones, and random ones that are full of ties."""

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from cachebid.mechanism import Continuous, Discrete, Exponential, Market, PowerCost, Uniform

PAPER_AUDIENCES = [[1, 3, 4, 5, 6, 10], [1, 3, 5, 7, 8, 9], [1, 2, 3, 5, 9, 10]]
PAPER_INTERESTS = [[user in audience for audience in PAPER_AUDIENCES] for user in range(1, 11)]
PAPER_COSTS = [4.2036, 1.2714, 4.0714]
IRREGULAR_PRIORS = [
    Discrete([2, 3, 4, 9], [5, 1, 1, 3]),
    Discrete([1, 2, 6], [6, 1, 3]),
    Discrete([3, 4, 5, 8], [6, 0.5, 1, 2.5]),
]
U_SHAPED = Continuous(stats.beta(0.4, 0.5, loc=1, scale=4))  # irregular
LOGNORMAL = Continuous(stats.lognorm(0.6, scale=2))


def paper_uniform(**changes):
    priors = [Uniform(round(1 + j / 10, 1), round(4 + j / 10, 1)) for j in range(10)]
    return Market(PAPER_INTERESTS, PAPER_COSTS, priors, delivery_cost=PowerCost(0.1), **changes)


def paper_exponential():
    return paper_uniform().replace(priors=[Exponential(10 + 0.4 * j) for j in range(10)])


def larger_cache():
    return paper_uniform(capacity=2, sizes=[1, 1.5, 0.8])


def weighted(**changes):
    """Three users who request three contents of unequal sizes, up to four times a round."""
    weights, costs = [[3, 1, 0], [0, 2, 1], [1, 0, 4]], [1, 0.5, 2]
    cache = {"capacity": 2, "sizes": [1, 2, 1.5], "delivery_cost": PowerCost(0.1)}
    return Market(weights, costs, Uniform(1, 4), weighted=True, **cache | changes)


def irregular():
    interests = [[1, 0], [1, 1], [0, 1]]
    return Market(interests, [1, 0.5], IRREGULAR_PRIORS, delivery_cost=PowerCost(0.1))


def first_price(*highs):
    return Market(np.eye(len(highs)), 0, [Uniform(0, high) for high in highs])


def sample_types(market, draws, seed=0):
    return market.priors.types_at(np.random.default_rng(seed).random((draws, market.n_users)))


def with_absences(types):
    return np.where(np.random.default_rng(1).random(types.shape) < 0.15, np.nan, types)


@st.composite
def discrete_priors(draw):
    values = draw(st.lists(st.integers(0, 8), min_size=1, max_size=3, unique=True))
    weights = [draw(st.sampled_from([1, 2, 6])) for _ in values]
    return Discrete(np.array(values) / 2, weights)


any_prior = st.one_of(
    discrete_priors(),
    st.builds(lambda low, width: Uniform(low, low + width), st.integers(0, 3), st.integers(0, 3)),
    st.sampled_from([Exponential(2), U_SHAPED, LOGNORMAL]),
)


@st.composite
def random_markets(draw, priors=any_prior, most_users=5, most_contents=4):
    users, contents = draw(st.integers(1, most_users)), draw(st.integers(1, most_contents))

    def per_content(*options):
        return [draw(st.sampled_from(options)) for _ in range(contents)]

    cache = draw(st.sampled_from(["one", "equal", "unequal"]))
    weights = draw(st.sampled_from([(0, 1), (0, 1), (0, 0, 1, 2, 5), (0, 0, 0.5, 1 / 3, 2.7)]))
    return Market(
        [per_content(*weights) for _ in range(users)],
        per_content(0, 0.5, 1, 3),
        [draw(priors) for _ in range(users)],
        quality=draw(st.sampled_from([0.5, 1, 2])),
        delivery_cost=PowerCost(draw(st.sampled_from([0, 0.1, 0.5]))),
        capacity=1 if cache == "one" else draw(st.sampled_from([0.5, 1, 2, 2.5])),
        sizes=per_content(0.5, 0.8, 1, 2) if cache == "unequal" else 1,
        weighted=True,
        backhaul_price=draw(st.sampled_from([0, 0, 0.5, 2])),  # which makes net costs negative
    )


def bid_error(result, name, closed_form):
    types, reports = (
        np.array(result.summary["strategies"][name][key][1:], dtype=float)
        for key in ("types", "reports")
    )
    return np.sqrt(
        np.mean((np.nan_to_num(reports) - closed_form(types)) ** 2)
    )  # out is as a bid of 0


def weak_bid(t):
    return 4 * (1 - np.sqrt(1 - 3 * t**2 / 4)) / (3 * t)


def strong_bid(t):
    return 4 * (np.sqrt(1 + 3 * t**2 / 4) - 1) / (3 * t)
