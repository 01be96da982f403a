"""Weights, sizes and backhaul: reference values, the payments' integral, and a real log."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import any_prior, discrete_priors, sample_types, weighted
from plain import integral_payment, plain_net_costs, plain_shares

import cachebid
from cachebid.mechanism import MECHANISMS, Market, OptimalAuction, PowerCost, Uniform
from cachebid.mechanism.kernels.large_cache import Cache, fill_cache, pack

PAYMENTS = {
    "optimal": [7.65, 0.666667, 8.333333],
    "optimal-exclusion": [7.9125, 1.366667, 9.183333],
    "vcg": [5.016667, 0.666667, 5.1],
}


@pytest.mark.parametrize("name", PAYMENTS)
def test_one_weighted_auction(name):
    outcome = MECHANISMS[name](weighted()).clear(np.array([[3.2, 3.7, 2.9]]))
    assert outcome.allocation[0] == pytest.approx([1, 0, 2 / 3])
    assert outcome.shares[0] == pytest.approx([3, 2 / 3, 11 / 3])
    assert outcome.payments[0] == pytest.approx(PAYMENTS[name], abs=1e-6)


@st.composite
def markets_with_ties_and_negative_costs(draw, holds_one):
    """The last content is a copy of the first, so the two tie at every report."""
    users, contents = draw(st.integers(2, 5)), draw(st.integers(1, 5))
    weight = st.sampled_from([0, 0, 1, 2, 3, 0.5, 2.7])
    weights = np.array([[draw(weight) for _ in range(contents)] for _ in range(users)], float)
    weights[:2, 0] += 2  # so that caching it saves more than it costs
    sizes = [1 if holds_one else draw(st.sampled_from([0.5, 1, 2])) for _ in range(contents)]
    costs = [draw(st.sampled_from([0, 0.5, 1])) for _ in range(contents)]
    columns = [*range(contents), 0]
    return Market(
        weights[:, columns],
        np.take(costs, columns),
        [draw(st.one_of(discrete_priors(), any_prior)) for _ in range(users)],
        delivery_cost=PowerCost(draw(st.sampled_from([0, 0.5]))),
        capacity=1 if holds_one else draw(st.sampled_from([0.5, 1.5, 3])),
        sizes=np.take(sizes, columns),
        weighted=True,
        backhaul_price=draw(st.sampled_from([1, 2])),
    )


@pytest.mark.parametrize("holds_one", [True, False])
@given(data=st.data(), name=st.sampled_from(list(PAYMENTS)))
def test_weighted_payments_are_the_integral_of_the_allocation_rule(holds_one, data, name):
    market = data.draw(markets_with_ties_and_negative_costs(holds_one))
    assert plain_net_costs(market)[0] < 0
    reports = sample_types(market, 2)
    outcome = MECHANISMS[name](market).clear(reports)
    assert outcome.shares == pytest.approx(plain_shares(market, name, reports))
    for draw, user in itertools.product(range(2), range(market.n_users)):
        expected = integral_payment(market, name, reports[draw], user)
        assert outcome.payments[draw, user] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["optimal", "subscription", "metered", "segment-price"])
def test_the_audit_finds_it_truthful_with_weights(name):
    market = weighted(backhaul_price=0.3)
    assert cachebid.audit(market, name, draws=400).summary["verdict"] == "truthful"


def test_the_audit_catches_a_rule_that_charges_for_interests_in_place_of_requests():
    class Unweighted(MECHANISMS["optimal"]):
        def clear(self, reports):
            outcome = super().clear(reports)
            served = (self.market.interests @ outcome.allocation.T).T
            outcome.payments[:] *= served / np.maximum(outcome.shares, 1e-9)
            return outcome

    assert cachebid.audit(weighted(), Unweighted, draws=400).summary["verdict"] == "manipulable"


def assert_near(scenario, rows):
    found = cachebid.run(scenario, [row[0] for row in rows]).summary["mechanisms"]
    for name, key, expected, error in rows:
        own = found[name][key]
        assert abs(own["mean"] - expected) <= 3 * np.hypot(own["stderr"], error), (name, key)
        assert 2.04 * own["stderr"] <= 0.01 * expected
    assert found["posted-price"]["terms"]["price"] == pytest.approx(0.888, abs=0.0005)


def test_the_nasa_log(shared):
    scenario = cachebid.load_scenario(shared / "cases/nasa.toml")
    market = scenario.market
    assert (market.n_users, market.n_contents, market.interests.nnz) == (840, 1148, 8628)
    assert scenario.requests.users.size == market.requests.sum() == 9711
    assert market.sizes.sum() == pytest.approx(62.137605, abs=1e-9)
    assert market.requested_volume == pytest.approx(179.504812, abs=1e-9)
    rows = [
        ("posted-price", "profit", 4043.18, 0.005),
        ("most-popular", "cached", 0.8894, 0.00002),
        ("most-popular", "byte_hit_ratio", 0.3134, 0.00002),
        ("most-popular", "backhaul_saved", 53.145, 0.0002),
    ]
    assert_near(scenario, rows)


def test_the_nasa_log_with_every_request_at_full_size(shared):
    market = cachebid.load_scenario(shared / "cases/nasa.toml").market
    rows = [
        ("optimal", "profit", 1336.6, 0.9),
        ("optimal", "hit_ratio", 0.550, 0.0005),
        ("optimal-exclusion", "profit", 4127.2, 0.2),
        ("optimal-exclusion", "hit_ratio", 0.5137, 0.00005),
        ("posted-price", "profit", 4051.39, 0.005),
        ("most-popular", "byte_hit_ratio", 0.2977, 0.00002),
        ("most-popular", "backhaul_saved", 57.209, 0.0002),
    ]
    assert_near(market.replace(transfers=market.sizes), rows)


def test_a_batch_of_auctions_is_cleared_as_each_would_be_alone():
    auction, reports = OptimalAuction(weighted()), sample_types(weighted(), 150)
    alone = [auction.clear(row[None]).payments[0] for row in reports]
    assert (auction.clear(reports).payments == alone).all()


@given(st.data())
def test_filling_a_cache_in_numpy_gives_the_kernels_allocation(data):
    sizes = data.draw(st.lists(st.sampled_from([0.1, 0.3, 1, 2, 1 / 3]), min_size=1, max_size=6))
    each = st.lists(st.integers(-2, 4), min_size=len(sizes), max_size=len(sizes))
    worths = np.array([data.draw(each)], dtype=float)
    capacity = data.draw(st.sampled_from([0.4, 1, 2.5, 50]))
    market = Market(np.ones((1, len(sizes))), 0, Uniform(0, 1), sizes=sizes, capacity=capacity)
    packed = pack(Cache.of(market), np.vstack([[0], worths.T]))
    assert np.array_equal(fill_cache(market, worths), packed.allocation)
