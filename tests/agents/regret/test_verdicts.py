"""Verdicts that are easy to get wrong: each is right, or says what it assumed."""

import re

import numpy as np
import own_rules
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import first_price
from scipy import stats
from small_games import brute_force_regret, settled_and_checked

import cachebid
from cachebid.agents import CachingModel, Truthful
from cachebid.agents.regret.check import check_regret
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import Discrete, Market, PayAsBid, PowerCost, Uniform


def checked(mechanism, strategies):
    users = np.arange(mechanism.market.n_users)
    return check_regret(CachingModel(mechanism).game(), strategies, users, auctions=1e7)


@settings(max_examples=settings().max_examples * 2 // 15)  # 200 in the thorough profile
@given(st.integers(0, 10**6))
def test_brute_force_never_exceeds_the_bound(seed):
    settlement, gain, error = settled_and_checked(seed)
    assert gain - 4 * error <= settlement.regret_bound + 1e-9


def test_a_tie_at_a_cap_is_counted():
    """Both bid t/2 up to the cap, where the first wins ties: its type 0.6 gains 0.4 × 0.3."""
    pieces = np.array([0, 0.6, 1]), np.array([0, 0.3]), np.array([0.3, 0.3])
    regret = checked(own_rules.Capped(first_price(1, 1)), [Schedule(Uniform(0, 1), *pieces)] * 2)
    assert (regret.worst.user, regret.worst.better_report) == (0, 0.3)
    assert regret.worst.gain == pytest.approx(0.12, abs=0.002) and regret.bound >= 0.12


def test_play_under_a_cap_settles_for_good():
    model = CachingModel(own_rules.Capped(first_price(1, 1)), tolerance=0.004)
    settlement = model.settle()
    gain, error = brute_force_regret(model)
    assert settlement.converged and gain - 3 * error <= settlement.regret_bound


def test_a_user_who_is_favoured_only_in_ties_is_asked():
    """Its type 1 reports 1.1, and so wins the 3 profiles in 9 whose best is 1.1, for 0.88."""
    regret = checked(own_rules.Vip(Market(np.eye(3), 0, Discrete([1, 1.1, 3]))), [Truthful()] * 3)
    true_gain = 3 / 9 * 0.12 - 1 / 9 * 0.2
    assert regret.worst.user == 1 and regret.bound >= true_gain
    assert regret.worst.gain == pytest.approx(true_gain, abs=4 * regret.stderr + 1e-4)


@pytest.mark.parametrize("command", [cachebid.equilibrium, cachebid.run, cachebid.learning])
def test_what_no_grid_can_find_is_named_as_an_assumption(command):
    start = {"start": "truthful"} if command is cachebid.learning else {}
    findings = command("two-bidders", own_rules.NarrowRebate, draws=256, **start).findings
    assert any("assumes that" in line and "narrow window" in line for line in findings)


def test_quality_lets_users_learn_however_low_the_hit_ratio():
    """Two bidders with 60 contents each are a first-price auction with a reserve of θ/10."""
    market = Market(np.eye(2).repeat(60, axis=1), 0, Uniform(0, 1), delivery_cost=PowerCost(0.1))
    found = cachebid.quality(market, "pay-as-bid", draws=4096).table.iloc[0]
    assert found.profit == pytest.approx(0.35156, abs=0.003)
    assert found.quality == pytest.approx(2.5, abs=0.25)


@pytest.mark.parametrize("rule", [PayAsBid, own_rules.HighestWins])
def test_play_asks_every_user_or_says_that_it_did_not(rule):
    """The first 199 can never win, and the last gains nearly its whole value."""
    priors = [Uniform(0, high) for high in np.linspace(0.1, 0.2, 199)] + [Uniform(1, 2)]
    result = cachebid.play(Market(np.eye(200), 0, priors), rule, rounds=10, repeats=2, workers=1)
    said = " ".join(result.findings)
    if rule is PayAsBid:
        assert "could gain nothing" not in said and result.tables["regret"].regret[0] > 1.7
    else:
        assert "rests on 4 of those 200 users" in said


def test_the_error_of_profit_covers_the_bias_of_coarse_menus():
    """The true profit is from the equilibrium's differential equation."""
    market = Market(np.eye(2), 0, [Uniform(0, 1), Uniform(0.25, 1.25)])
    found = cachebid.run(market, "pay-as-bid").table.iloc[0]
    assert abs(found.profit - 0.45595) <= 2 * found.profit_stderr < 0.002


def test_revising_comes_nearer_to_the_best_report_with_more_draws():
    types = np.linspace(0.05, 0.95, 181)
    user = CachingModel(PayAsBid(first_price(1, 1))).users[0]
    assert user.revise(draws=2**18)
    errors = user.strategy.report(types) - types / 2
    assert abs(errors.mean()) < 0.0005 and np.abs(errors).max() < 0.004


def test_vcg_says_when_it_charges_more_than_the_textbook_rule():
    far_apart = Market(np.eye(2), 0, [Uniform(0, 1), Uniform(2, 3)])
    result = cachebid.run(far_apart, "vcg,second-price", draws=4096)
    assert list(result.table.profit) == pytest.approx([2, 0.5], abs=0.001)
    assert re.search(r"vcg earns 1\.(50|49).* more than the textbook", " ".join(result.findings))
    assert "textbook" not in " ".join(cachebid.run("two-bidders", "vcg", draws=256).findings)


def test_reports_that_press_on_their_range_are_not_blamed_on_effort():
    result = cachebid.equilibrium(first_price(1, 1, 1), own_rules.ThirdPrice, effort=0.05)
    said = " ".join(result.findings)
    assert "report_range" in said and "--effort" not in said


def test_a_truthful_own_subscription_settles_at_once():
    interests = np.random.default_rng(0).random((40, 8)) < 0.4
    market = Market(interests, 1, stats.lognorm(0.6), capacity=4)
    settlement = CachingModel(own_rules.OwnSubscription(market)).settle()
    assert settlement.converged and (settlement.regret, settlement.iterations) == (0, 0)
