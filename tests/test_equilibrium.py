import numpy as np
import pytest
from flawed import FirstPrice
from markets import first_price, paper_uniform

import cachebid
from cachebid.agents import CachingModel
from cachebid.agents.learners import Bandit
from cachebid.agents.rivals import SeparateRivals
from cachebid.agents.search import average
from cachebid.agents.training import Training
from cachebid.mechanism import Discrete, Market, PayAsBid, PowerCost, Uniform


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
    monkeypatch.setattr(SeparateRivals, "fits", lambda mechanism: False)
    result = cachebid.equilibrium("two-unequal-bidders")
    assert max(bid_error(result, "u1", weak_bid), bid_error(result, "u2", strong_bid)) < 0.002


def test_a_users_own_class_reaches_it_through_clear_alone():
    result = cachebid.equilibrium("two-bidders", FirstPrice, tolerance=0.005)
    assert result.summary["converged"]
    assert bid_error(result, "u1", lambda t: t / 2) < 0.003


def test_exact_curves_are_the_sampled_ones():
    interests = [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]]
    market = Market(
        interests,
        [0.3, 0.1, 0, 0.2],
        [Uniform(0, 1), Uniform(0, 2), Uniform(0.5, 1)],
        quality=2,
        delivery_cost=PowerCost(0.01),
    )
    training = Training(CachingModel(PayAsBid(market)), "fast")
    assert training.exact
    sampled = average(training._tally, training._sample, range(2**16), 7, parallel=False)
    assert np.array(training._curves(0)) == pytest.approx(np.array(sampled), abs=0.004)


def test_a_reserve_price():
    market = Market(np.eye(2), 0.3, Uniform(0, 1))
    types, reports = map(
        np.array, list(cachebid.equilibrium(market).summary["strategies"]["u1"].values())[:2]
    )
    above = types > 0.32
    assert reports[above] == pytest.approx((types[above] + 0.09 / types[above]) / 2, abs=0.004)


def test_discrete_types_mix():
    """Type 1 bids 1; type 2 mixes over [1, 1.5] with G(b) = (b − 1) / (2 − b)."""
    result = cachebid.equilibrium(Market(np.eye(2), 0, Discrete([1, 2])), tolerance=0.01)
    types, reports = map(np.array, list(result.summary["strategies"]["u1"].values())[:2])
    chance = (np.arange(50) + 0.5) / 50
    assert result.summary["converged"]
    assert reports[types == 2] == pytest.approx((1 + 2 * chance) / (1 + chance), abs=0.03)


def test_pay_as_bid_collapses_on_the_papers_market_from_any_start():
    summary = cachebid.equilibrium("paper-uniform", start="truthful,low").summary
    assert summary["converged"] and summary["regret"] <= 0.001
    assert [found["starts"] for found in summary["equilibria"]] == [["truthful", "low"]]
    assert summary["profit"]["mean"] == pytest.approx(2.62, abs=0.02)
    assert max(max(summary["strategies"][user]["reports"]) for user in ("u1", "u3", "u5")) < 0.01


def test_the_stated_regret_holds_through_clear_on_other_draws():
    model = CachingModel(PayAsBid(paper_uniform()))
    settlement = model.settle()
    for user, own_type in [(1, 3.777), (6, 2.345), (8, 4.75)]:
        own = model.users[user].strategy.report(np.array([own_type]))[0]
        reports = np.append(own, np.linspace(0, 4, 21))
        gains = model.interim(
            user, reports, 2**14, lambda q, p, t=own_type: t * q - p - (t * q - p)[:, :1]
        )
        assert (gains.means <= settlement.regret + 4 * gains.stderrs).all()


def test_only_trembles_lead_from_the_lowest_reports_to_the_truth():
    stuck = cachebid.equilibrium("paper-uniform", "optimal", start="truthful,low")
    assert [round(found["profit"]["mean"], 1) for found in stuck.summary["equilibria"]] == [7.6, 0]
    assert stuck.table.distance_from_truth[1] > 1.5 and stuck.table.best_interval_width[
        1
    ] == pytest.approx(3)
    shaken = cachebid.equilibrium("paper-uniform", "optimal", start="low", trembles=0.1)
    assert shaken.table.distance_from_truth[0] < 0.01


def test_plain_best_response_cycles_and_says_so():
    result = cachebid.equilibrium("two-unequal-bidders", learner="best-response")
    assert not result.summary["converged"] and result.summary["regret"] > 0.01
    assert "NOT converge" in result.findings[0]


@pytest.mark.parametrize("learner", ["no-regret", "bandit"])
def test_simpler_learners_come_near(learner):
    result = cachebid.equilibrium("two-bidders", learner=learner, tolerance=0.02)
    assert result.summary["converged"]
    assert bid_error(result, "u1", lambda t: t / 2) < 0.05


def test_a_bandit_learns_nothing_without_its_payoffs(monkeypatch):
    monkeypatch.setattr(Bandit, "observe", lambda self, utilities: None)
    result = cachebid.equilibrium("two-bidders", learner="bandit", tolerance=0.2)
    assert bid_error(result, "u1", lambda t: t) < 0.05


def test_a_learner_among_fixed_users_best_responds_to_them():
    result = cachebid.equilibrium(first_price(1, 1, 1), mix="u2=truthful,u3=shade:0.9")
    assert bid_error(result, "u1", lambda t: 2 * t / 3) < 0.005
    assert (
        bid_error(result, "u2", lambda t: t) == 0
        and bid_error(result, "u3", lambda t: 0.9 * t) == 0
    )


def test_shares_of_a_population():
    result = cachebid.equilibrium(
        "paper-uniform", "flat-fee", mix={"truthful": 0.2, "shade:0.8": 0.3}
    )
    behaviours = [own["behaviour"] for own in result.summary["strategies"].values()]
    assert [behaviours.count(name) for name in ("truthful", "shade:0.8", "auto")] == [2, 3, 5]


def test_a_crowd_of_unequal_users_settles():
    rng = np.random.default_rng(0)
    priors = [Uniform(low, low + 3) for low in rng.uniform(0.5, 1.5, 120)]
    market = Market(rng.random((120, 12)) < 0.15, 5, priors, delivery_cost=PowerCost(0.1))
    model = CachingModel(PayAsBid(market), tolerance=0.005)
    truthful = model.simulate(4096).profit.means
    assert model.settle().converged
    assert 0 < model.simulate(4096).profit.means < truthful / 2


def test_users_who_gain_only_now_and_then_keep_what_they_learned():
    """Gains are measured on few iterations, so they must not decide whose strategy is replaced."""
    model = CachingModel(PayAsBid(paper_uniform()))
    training = Training(model, "fast")
    for _ in range(30):
        training.iterate(0.3, 256, remember=True, measure=False)
    training.adopt()
    assert model.users[0].strategy.report(np.array([3.0])) < 1


def test_with_no_learner_nothing_is_called_an_equilibrium():
    (finding,) = cachebid.equilibrium("two-bidders", mix="truthful=1").findings
    assert "regret was not measured" in finding
