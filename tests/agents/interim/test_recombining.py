"""Recombined draws give what `clear` gives on the same combinations of reports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import first_price, paper_uniform
from own_rules import ScoredAllPay

from cachebid.agents import CachingModel
from cachebid.agents.interim.black_box import own_outcomes
from cachebid.agents.interim.route import Others
from cachebid.agents.sampling.threads import THREADS_VARIABLE
from cachebid.mechanism import Market, PayAsBid, PowerCost, Uniform
from cachebid.mechanism.kernels.recombining import _shifts
from cachebid.mechanism.luck import Luck

MENU = np.append(np.nan, np.arange(0, 4.25, 0.25))
DRAWS, ROUNDS = 12, 3


def market_and_reports(seed, users, contents, keeping):
    """Bids and costs in quarters, so that many tie. Users are `keeping` to one bid that often."""
    rng = np.random.default_rng(seed)
    interests = rng.random((users, contents)) < rng.uniform(0.1, 0.6)
    interests[0, 0] = True
    costs = rng.integers(0, 8, contents) / 4
    market = Market(interests, costs, Uniform(0, 4), delivery_cost=PowerCost(rng.choice([0, 0.25])))
    usual, others = rng.choice(MENU, users), rng.choice(MENU, (DRAWS, users))
    return market, np.where(rng.random(others.shape) < keeping, usual, others)


def cleared_curves(mechanism, reports):
    """[shares or payments, users, entries], with each round's reports moved on by hand."""
    users = range(reports.shape[1])
    rounds = [
        np.column_stack([np.roll(reports[:, j], -int(shift[j])) for j in users])
        for shift in _shifts(ROUNDS, len(users), DRAWS)
    ]
    outcomes = [own_outcomes(mechanism, np.vstack(rounds), j, MENU, Luck()) for j in users]
    return np.mean(outcomes, axis=2).swapaxes(0, 1)


def assert_curves_are_those_of_clear(mechanism, reports, within=1e-12):
    users, asked = reports.shape[1], mechanism.market.has_interests
    tally = mechanism._fast_tally(np.arange(users), np.tile(MENU, (users, 1)))
    tally.recombine(reports, ROUNDS)
    found, cleared = np.array(tally.take()), cleared_curves(mechanism, reports)
    assert found[:, asked] == pytest.approx(cleared[:, asked], abs=within)


@pytest.mark.parametrize(
    "users, contents, keeping",
    [(6, 1, 0), (9, 4, 0), (12, 30, 0), (40, 60, 0.97)],
    ids=["one content", "a few", "many, all at once", "many, one by one"],
)
@given(seed=st.integers(0, 10**6), rule=st.sampled_from([PayAsBid, ScoredAllPay]))
def test_the_curves_are_those_of_clear(users, contents, keeping, seed, rule):
    market, reports = market_and_reports(seed, users, contents, keeping)
    assert_curves_are_those_of_clear(rule(market), reports)


@pytest.mark.parametrize("keeping", [0, 0.97], ids=["all at once", "one by one"])
@given(seed=st.integers(0, 10**6))
def test_also_where_many_contents_tie_or_copy_each_other(keeping, seed):
    rng = np.random.default_rng(seed)
    interests = rng.random((60, 50)) < 0.08
    interests = np.hstack([interests, interests[:, :10]])
    market = Market(interests, rng.integers(0, 2, 60) / 4, Uniform(0, 4))
    usual, others = rng.choice(MENU[:4], 60), rng.choice(MENU[:4], (DRAWS, 60))
    reports = np.where(rng.random(others.shape) < keeping, usual, others)
    assert_curves_are_those_of_clear(PayAsBid(market), reports)


@given(
    seed=st.integers(0, 10**6),
    sizes=st.lists(st.just(1.0), min_size=1, max_size=7)
    | st.lists(st.sampled_from([1, 2, 0.5, 0.8, 1.5, 1 / 3]), min_size=2, max_size=7),
    capacity=st.sampled_from([0.3, 1.5, 2, 3, 4.1, 100]),
    rule=st.sampled_from([PayAsBid, ScoredAllPay]),
)
def test_so_are_those_of_a_larger_cache(seed, sizes, capacity, rule):
    market, reports = market_and_reports(seed, 7, len(sizes), keeping=0)
    mechanism = rule(market.replace(sizes=sizes, capacity=capacity))
    assert_curves_are_those_of_clear(mechanism, reports, within=1e-6 if 1 / 3 in sizes else 1e-12)


def test_reports_that_are_used_again_give_the_true_chance_of_winning():
    game, bids = CachingModel(PayAsBid(first_price(*[1] * 8))).game(), np.linspace(0, 1, 21)
    estimator = game.route.estimator(np.zeros(8, int), np.append(np.nan, bids)[None])
    shares = estimator.curves(Others(game.sampler(lambda ranks: ranks)), range(2**17)).shares
    assert estimator.fresh_draws < estimator.draws == 2**17
    assert shares[0, 1:] == pytest.approx(bids**7, abs=0.004)


@pytest.mark.parametrize("cache", [{}, {"capacity": 2, "sizes": [0.9, 1.5, 0.7]}])
def test_the_number_of_threads_changes_nothing(monkeypatch, cache):
    def shares(threads):
        monkeypatch.setenv(THREADS_VARIABLE, threads)
        game = CachingModel(PayAsBid(paper_uniform().replace(**cache))).game()
        estimator = game.route.estimator(np.arange(10), np.tile(MENU, (10, 1)))
        others = Others(game.sampler(lambda ranks: 3 * ranks), thread_safe=True)
        return estimator.curves(others, range(2**19)).shares

    assert np.array_equal(shares("1"), shares("3"))
