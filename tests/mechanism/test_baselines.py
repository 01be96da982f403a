"""Cost sharing, and the cache that has no auction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import paper_uniform, random_markets, sample_types, with_absences
from plain import plain_net_costs
from scipy.optimize import linprog

import cachebid
from cachebid.mechanism import CostSharing, Market, MostPopular, PowerCost, SecondPrice, Uniform


def by_dropping(mechanism, reports, margin):
    """As the rule is told: name a price, drop those who decline, and repeat."""
    market = mechanism.market
    offered = market.weights @ mechanism.allocation
    willing = (offered > 0) & ~np.isnan(reports)
    while willing.any():
        cost = max(mechanism.allocation @ plain_net_costs(market) + margin, 0)
        price = market.cost_per_user + cost / offered[willing].sum()
        declining = willing & (market.quality * reports < price - 1e-9)
        if not declining.any():
            return offered * willing, price * offered * willing
        willing &= ~declining
    return 0 * offered, 0 * offered


@given(random_markets(most_users=6), st.sampled_from([0, 0.5, 3]))
def test_cost_sharing_is_what_dropping_the_unwilling_ends_at(market, margin):
    mechanism, reports = CostSharing(market, margin), with_absences(sample_types(market, 20))
    outcome = mechanism.clear(reports)
    expected = np.array([by_dropping(mechanism, row, margin) for row in reports])
    assert outcome.shares == pytest.approx(expected[:, 0])
    assert outcome.payments == pytest.approx(expected[:, 1])
    saved = max(-mechanism.allocation @ plain_net_costs(market), 0)
    profits = np.maximum(margin * outcome.shares.any(axis=1), saved)
    assert market.profit(outcome) == pytest.approx(profits, abs=1e-9)


@given(random_markets(), st.integers(0, 99))
def test_under_cost_sharing_a_group_gains_in_no_auction_unless_a_member_loses(market, seed):
    mechanism, types, rng = (
        CostSharing(market),
        sample_types(market, 200),
        np.random.default_rng(seed),
    )
    lying = rng.random(types.shape) < 0.6
    reports = np.where(lying, with_absences(rng.integers(0, 12, types.shape) / 2), types)
    honest = market.utilities(types, mechanism.clear(types))
    gains = lying * (market.utilities(types, mechanism.clear(reports)) - honest)
    assert not ((gains.max(axis=1) > 1e-9) & (gains.min(axis=1) > -1e-9)).any()


def test_two_users_share_a_cost_of_one():
    result = cachebid.run(Market(np.ones((2, 1)), 1, Uniform(0, 1)), "cost-sharing,optimal")
    shared = result.summary["mechanisms"]["cost-sharing"]
    assert shared["allocation"] == pytest.approx([1 / 4], abs=1e-3)
    assert shared["profit"]["mean"] == 0 and shared["regret"] == 0
    assert shared["welfare"]["mean"] == pytest.approx(1 / 8, abs=1e-3)
    # The optimal auction caches when the values sum to over 3/2, and earns 1/24.
    assert "For that safety, profit is 0.041" in result.findings[-1]


def test_cost_sharing_offers_the_greatest_expected_surplus():
    assert CostSharing(paper_uniform()).allocation.tolist() == [0, 1, 0]
    market = Market([[1, 0, 0], [1, 1, 0]], [1.2, 2, 0], Uniform(0, 1))
    assert CostSharing(market).allocation.tolist() == [1, 0, 0]


def test_the_most_wanted_contents_per_unit_of_size_are_cached_whatever_they_cost():
    interests = [[1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]]
    market = Market(interests, 100, Uniform(0, 1), sizes=[4, 1, 1, 1], capacity=3)
    reports = np.array([[0.0, 0.6, np.nan]])
    free, priced = MostPopular(market).clear(reports), MostPopular(market, 0.5).clear(reports)
    assert free.allocation.tolist() == priced.allocation.tolist() == [[0.25, 1, 1, 0]]
    assert free.shares.tolist() == [[2.25, 1.25, 0]] and not free.payments.any()
    assert priced.payments.tolist() == [[0, 0.625, 0]]


@pytest.mark.parametrize("capacity, hit_ratio", [(1, 1 / 3), (2, 2 / 3)])
def test_no_mechanism_has_a_higher_hit_ratio(capacity, hit_ratio):
    mechanisms = "most-popular,vcg,posted-price"
    table = cachebid.run(paper_uniform(capacity=capacity), mechanisms, draws=256).table
    assert table.hit_ratio[0] == pytest.approx(hit_ratio) == table.hit_ratio.max()


@pytest.mark.parametrize("alpha", [0, 0.4])
@pytest.mark.parametrize("cache", [{}, {"capacity": 2, "sizes": [1, 1.5, 0.8]}])
def test_under_second_price_each_pays_the_harm_that_it_does(alpha, cache):
    market = paper_uniform(**cache).replace(delivery_cost=PowerCost(alpha))

    def best_welfare(reports):
        worths = np.nan_to_num(reports - alpha).clip(0) @ market.weights - market.costs
        return -linprog(-worths, [market.sizes], market.capacity, bounds=(0, 1)).fun

    for reports in np.random.default_rng(0).uniform(0, 3, (5, 10)):
        outcome, welfare = SecondPrice(market).clear(reports), best_welfare(reports)
        without = [best_welfare(np.where(np.arange(10) == j, np.nan, reports)) for j in range(10)]
        harms = without - (welfare - reports * outcome.shares[0])
        assert outcome.payments[0] == pytest.approx(harms, abs=1e-6)
