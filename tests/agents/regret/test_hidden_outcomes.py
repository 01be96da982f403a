"""Outcomes that pooling or sampling could hide: small lotteries of prices, and rare dear ones."""

import numpy as np
import pytest
from small_games import PriceLotteries, brute_force_among_lotteries, lottery_game

from cachebid.agents import CachingModel, Truthful
from cachebid.agents.interim.limits import affordable_reports
from cachebid.agents.interim.lotteries import outcomes
from cachebid.agents.regret.check import check_regret
from cachebid.agents.sampling.profile import Profile
from cachebid.mechanism import CARA, Market, OptimalAuction, Preferences, SecondPrice, Uniform

#: From a report of 4, a whole share costs 1.1 to 2.9, which is as bad as 2.4605 for sure.
PREMIUM = np.log(np.sinh(4.5) / 4.5) / 5


def menu():
    market = Market(np.eye(2), 0, Uniform(0, 64), capacity=2, preferences=CARA(5))
    return PriceLotteries(market, [[0, 0.5, 0, 0, 0], [4, 1, 2, 1.8, 0]], by_lot=True, skew=1)


def truthful_regret(mechanism):
    game = CachingModel(mechanism).game(effort=0.01)
    return check_regret(game, [Truthful()] * 2, np.arange(2), 2e5)


def test_a_small_lottery_of_prices_counts_as_a_lottery():
    regret = truthful_regret(menu())
    assert regret.worst.type == pytest.approx(4, abs=0.02) and regret.bound >= PREMIUM
    assert regret.worst.gain == pytest.approx(PREMIUM, abs=4 * regret.stderr + 0.01)


def test_the_bound_covers_what_coarse_classes_hide(monkeypatch):
    monkeypatch.setattr(outcomes, "_RESOLUTIONS", np.array([4.0]))
    regret = truthful_regret(menu())
    assert regret.worst.gain < PREMIUM / 4 and PREMIUM <= regret.bound < 2 * PREMIUM


@pytest.mark.parametrize("seed", range(1, 5))  # games in which the truth is clearly not best
def test_brute_force_stays_within_the_bound_of_truthful_play_among_lotteries(seed):
    gain, error = brute_force_among_lotteries(CachingModel(lottery_game(seed)))
    assert 0 < gain - 4 * error <= truthful_regret(lottery_game(seed)).bound


def one_against_many(tops, costs=0):
    """One user has a budget of 1.5, and wants as many contents as it has rivals of one each."""
    count = len(tops)
    wants = np.block([[np.ones(count), np.zeros(count)], [np.zeros((count, count)), np.eye(count)]])
    priors = [Uniform(0, top) for top in (1, *tops)]
    preferences = [Preferences(budget=1.5), *[None] * count]
    return Market(wants, costs, priors, capacity=count, preferences=preferences)


@pytest.mark.parametrize(
    "rule, market, expected",
    [
        (SecondPrice, one_against_many([1] * 6), 0.25),
        (SecondPrice, one_against_many([0.1, 1, 2, 3, 4, 5, 6, 7]), 0.2),  # one costs at most 0.1
        (OptimalAuction, one_against_many([1, 2]), 0.75),
    ],
)
def test_no_report_is_allowed_that_all_rivals_together_could_make_too_dear(rule, market, expected):
    rows, truth = -np.minimum(np.arange(market.n_users), 1), [Truthful()] * market.n_users
    game = CachingModel(rule(market)).game()
    ((cap,),) = affordable_reports(game, Profile(market, truth).reports, rows).highest
    assert expected * (1 - 1e-4) <= cap <= expected * (1 + 1e-9)


@pytest.mark.slow
def test_play_settles_within_a_budget_that_only_rare_profiles_would_break():
    model = CachingModel(SecondPrice(one_against_many([1] * 6)))
    assert model.settle().converged
    assert model.users[0].strategy.report(np.linspace(0, 1, 1001)).max() <= 0.25
    assert model.simulate(2**16).profit.means == pytest.approx(1.156, rel=0.003)
