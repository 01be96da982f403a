"""The paper's results, on random markets with ties, irregular priors and larger caches."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import discrete_priors, irregular, random_markets, sample_types, with_absences
from plain import (
    integral_payment,
    plain_allocation,
    plain_net_costs,
    plain_scores,
    plain_shares,
    plain_surplus,
)
from scipy.optimize import linprog

from cachebid.mechanism import MECHANISMS, Discrete, Market, OptimalAuction, PowerCost, Uniform
from cachebid.mechanism.priors.ironing import discrete_virtual_values
from cachebid.mechanism.rules import THE_SIX

THRESHOLD_AUCTIONS = ["optimal", "optimal-exclusion", "vcg"]
AUCTIONS = [*THRESHOLD_AUCTIONS, "pay-as-bid"]


@given(random_markets(), st.sampled_from(AUCTIONS))
def test_kernels_agree_with_plain_numpy(market, name):
    reports = with_absences(sample_types(market, 50))
    outcome = MECHANISMS[name](market).clear(reports)
    assert outcome.allocation == pytest.approx(plain_allocation(market, name, reports), abs=1e-12)
    assert outcome.shares == pytest.approx(plain_shares(market, name, reports), abs=1e-12)


@pytest.mark.parametrize("capacity, unequal", [(1, False), (6.5, False), (6.5, True)])
@pytest.mark.parametrize("draws", [1, 40])
def test_users_who_want_most_of_many_contents(capacity, unequal, draws):
    rng = np.random.default_rng(0)
    interests = rng.random((12, 40)) < np.linspace(0.05, 0.97, 12)[:, None]
    sizes = rng.uniform(0.3, 3, 40) if unequal else 1
    market = Market(interests, rng.random(40), Uniform(0, 3), capacity=capacity, sizes=sizes)
    reports = sample_types(market, draws)
    for name in THRESHOLD_AUCTIONS:
        outcome = MECHANISMS[name](market).clear(reports)
        assert outcome.shares == pytest.approx(plain_shares(market, name, reports))
        expected = [integral_payment(market, name, reports[0], user) for user in range(12)]
        assert outcome.payments[0] == pytest.approx(expected, abs=1e-6)


@given(random_markets(), st.sampled_from(AUCTIONS))
def test_allocation_solves_the_linear_program(market, name):
    reports = sample_types(market, 3)
    allocations = MECHANISMS[name](market).clear(reports).allocation
    for surplus, allocation in zip(plain_surplus(market, name, reports), allocations, strict=True):
        best = linprog(-surplus, A_ub=[market.sizes], b_ub=[market.capacity], bounds=(0, 1))
        assert surplus @ allocation == pytest.approx(-best.fun, abs=1e-7)
        assert market.sizes @ allocation <= market.capacity + 1e-12


@given(random_markets(), st.sampled_from(THRESHOLD_AUCTIONS))
def test_payments_are_the_integral_of_the_allocation_rule(market, name):
    reports = sample_types(market, 2)
    payments = MECHANISMS[name](market).clear(reports).payments
    for draw, user in itertools.product(range(2), range(market.n_users)):
        expected = integral_payment(market, name, reports[draw], user)
        assert payments[draw, user] == pytest.approx(expected, abs=1e-6)


@given(random_markets(), st.sampled_from(THE_SIX))
def test_the_unserved_pay_nothing(market, name):
    reports = with_absences(sample_types(market, 50))
    outcome = MECHANISMS[name](market).clear(reports)
    assert not outcome.payments[outcome.shares == 0].any()


@given(random_markets(), st.sampled_from(["optimal", "optimal-exclusion"]))
def test_mean_profit_is_mean_virtual_surplus(market, name):
    types = sample_types(market, 20_000)
    outcome = MECHANISMS[name](market).clear(types)
    virtual = np.nansum(plain_scores(market, name, types) * outcome.shares, axis=1)
    gap = market.profit(outcome) - (virtual - outcome.allocation @ plain_net_costs(market))
    assert abs(gap.mean()) <= 4.5 * gap.std() / np.sqrt(gap.size) + 1e-9


def profiles(market):
    """Every vector of types with its probability."""
    atoms = itertools.product(*(prior.values for prior in market.priors))
    chances = itertools.product(*(prior.probabilities for prior in market.priors))
    return np.array(list(atoms)), np.array(list(chances)).prod(axis=1)


def best_truthful_profit(market, may_exclude):
    """A linear program over all interim truthful, interim rational mechanisms."""
    types, chance = profiles(market)
    count, users, contents = len(types), market.n_users, market.n_contents
    width = contents + 2 * users  # allocation, shares and payments of each profile
    gains = np.concatenate(
        [-plain_net_costs(market), np.full(users, -market.cost_per_user), np.ones(users)]
    )

    def utility(user, value, report):
        weights = chance * (types[:, user] == report)
        row = np.zeros((count, width))
        row[:, contents + user] = market.quality * value * weights / weights.sum()
        row[:, contents + users + user] = -weights / weights.sum()
        return row.ravel()

    incentives = []
    for user, prior in enumerate(market.priors):
        for value in prior.values:
            truth = utility(user, value, value)
            incentives += [-truth, *(utility(user, value, lie) - truth for lie in prior.values)]
    space = np.kron(np.eye(count), np.append(market.sizes, np.zeros(2 * users)))
    one_profile = np.hstack([-market.weights.toarray(), np.eye(users), np.zeros((users, users))])
    served = np.kron(np.eye(count), one_profile)  # share − cached interests
    at_most_zero = np.vstack([incentives, served] if may_exclude else [incentives, served, -served])
    solution = linprog(
        -np.kron(chance, gains),
        A_ub=np.vstack([space, at_most_zero]),
        b_ub=np.append(np.full(count, market.capacity), np.zeros(len(at_most_zero))),
        bounds=([(0, 1)] * contents + [(0, None)] * users + [(None, None)] * users) * count,
    )
    return -solution.fun


def exact_profit(mechanism):
    types, chance = profiles(mechanism.market)
    return chance @ mechanism.market.profit(mechanism.clear(types))


@given(random_markets(discrete_priors(), most_users=3, most_contents=3), st.booleans())
def test_profit_is_the_optimum_over_all_truthful_mechanisms(market, may_exclude):
    mechanism = MECHANISMS["optimal-exclusion" if may_exclude else "optimal"](market)
    assert exact_profit(mechanism) == pytest.approx(
        best_truthful_profit(market, may_exclude), abs=1e-7
    )


def test_ironing_is_what_makes_the_irregular_market_come_out_right():
    market = irregular()
    assert exact_profit(OptimalAuction(market)) == pytest.approx(5.13725, abs=1e-9)
    assert best_truthful_profit(market, may_exclude=False) == pytest.approx(5.13725, abs=1e-7)
    types, chance = profiles(market)
    unironed = np.column_stack(
        [
            discrete_virtual_values(prior.values, prior.probabilities)[
                np.searchsorted(prior.values, types[:, user])
            ]
            for user, prior in enumerate(market.priors)
        ]
    )
    surplus = (unironed - 0.1) @ market.interests.toarray() - market.costs
    assert chance @ np.maximum(surplus.max(axis=1), 0) == pytest.approx(5.8286, abs=1e-4)


def test_decimal_ties_are_ties():
    market = Market([[1, 0], [0, 1], [0, 1]], 0, Uniform(0, 1))
    outcome = MECHANISMS["vcg"](market).clear(np.array([[0.3, 0.1, 0.2]]))
    assert outcome.allocation.tolist() == [[1, 0]]
    assert outcome.payments[0] == pytest.approx([0.3, 0, 0])
    break_even = Market([[1]], 1, Uniform(1.1, 1.1), delivery_cost=PowerCost(0.1))
    for name in THE_SIX:
        assert not MECHANISMS[name](break_even).clear(np.array([[1.1]])).allocation.any()


@pytest.mark.parametrize("seed", range(3))
def test_ties_among_hundreds_of_contents_go_to_the_first(seed):
    rng = np.random.default_rng(seed)
    interests = rng.random((9, 700)) < np.linspace(0.01, 0.99, 9)[:, None]
    market = Market(interests, rng.integers(0, 4, 700), Discrete([0, 1, 2]))
    mechanism, reports = MECHANISMS["pay-as-bid"](market), sample_types(market, 30, seed)
    assert np.array_equal(
        mechanism.clear(reports).allocation, plain_allocation(market, "pay-as-bid", reports)
    )
    critical = mechanism.critical_reports(reports)
    for user, bid in itertools.product(range(9), range(8)):
        varied = np.where(np.arange(9) == user, bid, reports)
        served = plain_shares(market, "pay-as-bid", varied)[:, user]
        assert np.array_equal(bid >= critical[:, user], served == 1)
