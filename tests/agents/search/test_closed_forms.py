"""Equilibria that are known in closed form, or from an independent computation."""

import numpy as np
import own_rules
import pytest
from markets import bid_error, first_price, paper_uniform, strong_bid, weak_bid
from scipy import stats

import cachebid
from cachebid.agents import CachingModel, Constant
from cachebid.agents.interim.routes.exact import AmongRivals
from cachebid.mechanism import Discrete, Market, OptimalAuction, PayAsBid, Uniform


def settled(market, mechanism="pay-as-bid", **options):
    result = cachebid.equilibrium(market, mechanism, **options)
    assert result.summary["converged"]
    return result


def has_profit(result, expected):
    return result.summary["profit"]["mean"] == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("n", [2, 3, 5, 10])
def test_equal_bidders_reach_the_closed_form(n):
    result = cachebid.equilibrium(first_price(*[1] * n))
    assert result.summary["converged"]
    assert max(bid_error(result, f"u{j + 1}", lambda t: t * (n - 1) / n) for j in range(n)) < 0.001
    assert result.summary["profit"]["mean"] == pytest.approx((n - 1) / (n + 1), abs=0.001)


@pytest.mark.parametrize("learner, tolerance", [("auto", None), ("fictitious-play", 0.002)])
def test_unequal_bidders_reach_the_closed_form(learner, tolerance):
    result = cachebid.equilibrium("two-unequal-bidders", learner=learner, tolerance=tolerance)
    assert result.summary["converged"]
    assert max(bid_error(result, "u1", weak_bid), bid_error(result, "u2", strong_bid)) < 0.002


def test_sampled_curves_reach_it_too(monkeypatch):
    monkeypatch.setattr(AmongRivals, "fits", lambda mechanism, rows: False)
    result = cachebid.equilibrium("two-unequal-bidders")
    assert max(bid_error(result, "u1", weak_bid), bid_error(result, "u2", strong_bid)) < 0.002


def test_a_reserve_price():
    market = Market(np.eye(2), 0.3, Uniform(0, 1))
    types, reports = map(
        np.array, list(cachebid.equilibrium(market).summary["strategies"]["u1"].values())[:2]
    )
    above = types > 0.32
    assert reports[above] == pytest.approx((types[above] + 0.09 / types[above]) / 2, abs=0.004)


def test_pay_as_bid_collapses_on_the_papers_market_from_any_start():
    summary = cachebid.equilibrium("paper-uniform", start="truthful,low").summary
    assert summary["converged"] and summary["regret"] <= 0.001
    assert [found["starts"] for found in summary["equilibria"]] == [["truthful", "low"]]
    assert summary["profit"]["mean"] == pytest.approx(2.62, abs=0.02)
    assert max(max(summary["strategies"][user]["reports"]) for user in ("u1", "u3", "u5")) < 0.01


def test_a_learner_among_fixed_users_best_responds_to_them():
    result = cachebid.equilibrium(first_price(1, 1, 1), mix="u2=truthful,u3=shade:0.9")
    assert bid_error(result, "u1", lambda t: 2 * t / 3) < 0.005
    assert (
        bid_error(result, "u2", lambda t: t) == 0
        and bid_error(result, "u3", lambda t: 0.9 * t) == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 300])
def test_many_equal_bidders(n):
    assert has_profit(settled(first_price(*[1] * n)), (n - 1) / (n + 1))


@pytest.mark.slow
def test_four_equal_bidders_for_two_places():
    """Each bids the mean of its rivals' second highest type, given that this is below its own."""
    result = settled(first_price(1, 1, 1, 1).replace(capacity=2))
    assert bid_error(result, "u1", lambda t: t * (2 - 1.5 * t) / (3 - 2 * t)) < 0.003
    assert has_profit(result, 0.8)


def test_a_subclass_that_changes_nothing_plays_as_its_parent():
    class Same(PayAsBid):
        pass

    own, built_in = (settled(first_price(*[1] * 10), rule) for rule in (Same, PayAsBid))
    assert own.summary["strategies"] == built_in.summary["strategies"]


def test_discrete_types_mix():
    """Type 1 bids 1; type 2 mixes over [1, 1.5] with G(b) = (b − 1) / (2 − b)."""
    result = settled(Market(np.eye(2), 0, Discrete([1, 2])))
    types, reports = map(np.array, list(result.summary["strategies"]["u1"].values())[:2])
    chance = (np.arange(50) + 0.5) / 50
    assert has_profit(result, 1.25)
    assert reports[types == 2] == pytest.approx((1 + 2 * chance) / (1 + chance), abs=0.01)


def test_a_strong_bidder_on_the_same_range():
    result = settled(Market(np.eye(2), 0, [stats.powerlaw(2), Uniform(0, 1)]))
    assert has_profit(result, 0.426291)
    for own in result.summary["strategies"].values():
        assert own["reports"][-1] == pytest.approx(0.578125, abs=0.001)


@pytest.mark.parametrize(
    "rule", ["WithReserve", "SecondPriceWithReserve", "ScoredReserve", "ScoredFirstPriceReserve"]
)
def test_the_best_reserve_earns_five_twelfths_under_either_price(rule):
    assert has_profit(settled("two-bidders", getattr(own_rules, rule)), 5 / 12)


@pytest.mark.parametrize("rule, n", [("AllPay", 3), ("ScoredAllPay", 2), ("ScoredAllPay", 4)])
def test_all_pay(rule, n):
    result = settled(first_price(*[1] * n), getattr(own_rules, rule))
    assert bid_error(result, "u1", lambda t: t**n * (n - 1) / n) < 0.003


def test_a_price_halfway_between_first_and_second():
    """By revenue equivalence the winner's mean price, (b + b / 2) / 2, is t / 2."""
    assert bid_error(settled("two-bidders", own_rules.Halfway), "u1", lambda t: 2 * t / 3) < 0.003


def test_core_prices_nearest_to_vcg():
    """The local bidders' equilibrium of Ausubel and Baranov (2020)."""
    priors = [Uniform(0, 1), Uniform(0, 1), Uniform(0, 2)]
    market = Market([[1, 0], [1, 0], [0, 1]], 0, priors)
    result = settled(market, own_rules.NearestCore, mix="u3=truthful")
    assert bid_error(result, "u1", lambda t: np.maximum(0, t - 3 + np.sqrt(8))) < 0.003


def test_a_best_response_to_a_truthful_rival():
    assert has_profit(settled("two-bidders", mix="u2=truthful"), 13 / 24)


def test_paying_half_is_truthful_on_average():
    result = settled("two-bidders", own_rules.HalfPay)
    assert bid_error(result, "u1", lambda t: t) < 0.003 and has_profit(result, 1 / 3)


@pytest.mark.parametrize("n", [2, 30, 150])
def test_equal_bidders_through_clear_alone(n):
    model = CachingModel(own_rules.HighestWins(first_price(*[1] * n)))
    settlement = model.settle()
    assert settlement.converged and settlement.users_checked == n
    assert model.simulate(2**14).profit.means == pytest.approx((n - 1) / (n + 1), rel=0.003)


def test_a_pair_that_overstates_gains_under_the_optimal_auction():
    market, model = paper_uniform(), CachingModel(OptimalAuction(paper_uniform()))

    def utilities():
        sums = model.map_rounds(lambda r: market.utilities(r.types, r.outcome).sum(axis=0), 2**17)
        return sum(sums) / 2**17

    before = utilities()
    for user in (6, 7):
        model.users[user].strategy = Constant(market.priors[user].high)
    assert (utilities() - before)[6:8] == pytest.approx(0.444, abs=0.005)
    assert model.simulate(2**17).profit.means == pytest.approx(7.23, abs=0.02)


@pytest.mark.parametrize("bidders", [2, 4])
def test_equal_bidders_reach_it_from_every_start(bidders):
    result = cachebid.equilibrium(first_price(*[1] * bidders), start="all", draws=4096)
    assert result.table.converged.all() and len(result.summary["equilibria"]) == 1
    assert result.table.profit.tolist() == pytest.approx(
        [(bidders - 1) / (bidders + 1)] * 5, abs=0.002
    )
