import re

import numpy as np
import pytest
from markets import first_price, irregular, paper_uniform
from scipy import stats

import cachebid
from cachebid.agents import CachingModel, Constant, Shader
from cachebid.agents.learners.base import Pace
from cachebid.agents.learners.parts.menus import Fit
from cachebid.agents.regret.check import check_regret
from cachebid.agents.search.searchers import Searchers
from cachebid.mechanism import Discrete, InputError, Market, PayAsBid, PowerCost, Uniform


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
    assert [round(end["mean"], 1) for end in stuck.summary["profit_range"]] == [0, 7.6]
    assert any(line.startswith("Profit ranges from 0 to 7.5") for line in stuck.findings)
    assert stuck.table.distance_from_truth[1] > 1.5 and stuck.table.best_interval_width[
        1
    ] == pytest.approx(3)
    shaken = cachebid.equilibrium("paper-uniform", "optimal", start="low", trembles=0.1)
    assert shaken.table.distance_from_truth[0] < 0.01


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


def test_with_no_learner_nothing_is_called_an_equilibrium():
    finding = cachebid.equilibrium("two-bidders", mix="truthful=1").findings[0]
    assert "regret was not measured" in finding


@pytest.mark.slow
def test_discrete_types_with_a_shared_user_settle():
    assert CachingModel(PayAsBid(irregular())).settle().converged


def test_a_group_that_must_just_cover_a_cost_settles():
    """Nobody pays more than the cost, so the profit is next to nothing."""
    model = CachingModel(PayAsBid(Market(np.ones((3, 1)), 1.4, Discrete([1, 2, 4], [3, 2, 1]))))
    assert model.settle().converged
    simulation = model.simulate(2**14)
    assert simulation.served.means > 0.3 and simulation.profit.means < 0.5


def with_third_user(interests, prior):
    market = first_price(1, 2)
    return Market(np.vstack([np.eye(2), interests]), 0, [*market.priors, prior])


def test_a_rich_bystander_changes_no_figure():
    alone, watched = (
        cachebid.run(market, "optimal,pay-as-bid").table.set_index("mechanism")
        for market in (first_price(1, 2), with_third_user([0, 0], Uniform(0, 1e5)))
    )
    assert watched.worse_off.to_numpy() == pytest.approx(alone.worse_off.to_numpy() * 2 / 3)
    watched, alone = (own.filter(regex="^(?!terms|worse_off)") for own in (watched, alone))
    assert watched.to_numpy(float) == pytest.approx(alone.to_numpy(float), abs=1e-6)
    assert watched.profit["pay-as-bid"] == pytest.approx(0.459, abs=0.002)


def test_a_rich_user_does_not_loosen_the_others_tolerance():
    """It wants only a content that it can never pay for, and the other two compete as ever."""
    priors = [Uniform(0, 1), Uniform(0, 1), Uniform(0, 1e5)]
    model = CachingModel(PayAsBid(Market(np.eye(3), [0, 0, 1e6], priors)))
    assert model.settle().converged
    assert model.simulate(2**14).profit.means == pytest.approx(1 / 3, abs=0.002)


def test_unsettled_play_says_how_close_it_came_and_what_to_try():
    result = cachebid.run(irregular(), "pay-as-bid", effort=0.003)
    assert not result.table.converged[0]
    (finding,) = [line for line in result.findings if "NOT converge" in line]
    said = r"The average user could still gain [\d.]+% of what it keeps.* In the worst case"
    assert re.search(said, finding) and "--effort 0.012" in finding
    assert "effort=0.003" in result.provenance["command"]


def test_effort_bounds_the_work():
    little, more = (
        CachingModel(PayAsBid(irregular()), tolerance=1e-6).settle(effort=effort)
        for effort in (0.02, 0.08)
    )
    assert not more.converged and more.regret < little.regret
    assert 2 < more.work / little.work < 8


@pytest.mark.parametrize("effort", [0, -1, float("nan"), float("inf"), "2"])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises(InputError, match="effort: should be a number"):
        cachebid.run("two-bidders", effort=effort)


def test_progress_shows_the_regret_falling_to_the_tolerance():
    lines = []
    CachingModel(PayAsBid(first_price(1, 1)), trembles=0.01).settle(progress=lines.append)
    shown = [line for line in lines if "× tolerance" in line]
    assert shown[0].closeness == 0 and "regret 500 × tolerance" in shown[0]
    assert shown[-1].closeness > 0.5


def test_only_learned_play_has_a_solvers_error():
    result = cachebid.run(irregular(), "optimal,pay-as-bid", tolerance=0.02, effort=0.2)
    summary = result.summary["mechanisms"]
    learned = summary["pay-as-bid"]
    assert summary["optimal"]["profit_solver_stderr"] == 0
    assert 0 < learned["profit_solver_stderr"] < learned["profit"]["stderr"]


def test_bids_that_pool_on_a_cost_stay_clear_of_it():
    """Within rounding of the cost, whether a bid wins would depend on how the sum is taken."""
    model = CachingModel(
        PayAsBid(Market([[1]], 0.26, Uniform(0, 1))), trembles=0.01, tolerance=1e-4
    )
    assert model.settle().converged
    bids = model.users[0].strategy.report(np.linspace(0.27, 1, 2000))
    assert 0.26 + 2e-9 < bids.min() <= bids.max() < 0.2601


def test_the_lowest_types_of_a_thin_tail_bid_enough_to_be_served():
    """One type in ten million is worth 0.074, which is well above the cost."""
    model = CachingModel(PayAsBid(Market([[1]], 0.03, stats.lognorm(0.5))), trembles=0.01)
    searchers = Searchers(model.players(), model.strategies())
    for cells in (None, 64, 128):
        if cells:
            searchers.refit_menus(cells, Fit(weight=1, rise=1))
        for revision in range(200):
            if revision == 100:
                searchers.forget()
            searchers.revise_in_a_batch(64, Pace())
    ranks = np.array([2e-7, 1e-6])
    assert (searchers.average_play()[0].play(stats.lognorm(0.5).ppf(ranks), ranks) > 0.029).all()


def test_when_noise_keeps_a_crowd_from_passing_only_its_worst_are_asked_again():
    game = CachingModel(PayAsBid(first_price(1, 1, *[0.01] * 78)), tolerance=1e-4).game()
    regret = check_regret(game, [Shader(0.5)] * 2 + [Constant(np.nan)] * 78, np.arange(80), 2.6e6)
    assert regret.closest.users.tolist() == [0, 1] and regret.users_checked == 80
    assert regret.excess <= 1 and 0.03 < regret.risk < 0.05


def test_a_sweep_with_another_effort_is_another_study(tmp_path):
    study = "two-bidders", {"quality": [1]}, "vcg"
    cachebid.sweep(*study, effort=2, workers=1, out=tmp_path)
    with pytest.raises(InputError, match="differs in effort"):
        cachebid.sweep(*study, workers=1, out=tmp_path)
