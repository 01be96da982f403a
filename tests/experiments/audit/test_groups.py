import numpy as np
import pandas as pd
import pytest

import cachebid
from cachebid.agents.sampling import Draws
from cachebid.mechanism import Discrete, Exponential, Market, OptimalAuction, PowerCost, Uniform


def test_the_search_finds_the_pair_that_beats_the_optimal_auction():
    summary = cachebid.audit(users=1, draws=400, coalitions=2).summary
    without, with_payments = summary["coalitions"]
    assert (
        summary["verdict"] == "truthful" and without["profitable"] and not without["side_payments"]
    )
    assert min(gain["mean"] + 3 * gain["stderr"] for gain in without["gains"]) >= 0.4435
    assert without["profit"]["mean"] == pytest.approx(7.23, abs=0.015)
    assert with_payments["total_gain"]["mean"] >= without["total_gain"]["mean"]


def test_a_ring_in_a_second_price_auction_gains_at_least_the_known_amount():
    """One stays out or bids 0, and the other takes the content for nothing: 1/2 against 1/3."""
    groups = cachebid.audit("two-bidders", "vcg", draws=400, coalitions=2).summary["coalitions"]
    gain = groups[1]["total_gain"]
    assert gain["mean"] + 4 * gain["stderr"] >= 1 / 2 - 1 / 3 and gain["stderr"] < 1e-3


def test_nobody_gains_from_a_group_or_a_disguise_under_a_flat_fee_that_it_cannot_move():
    market = Market(np.ones((3, 1)), 0, Uniform(1, 2))
    summary = cachebid.audit(market, "flat-fee", draws=400, coalitions=3, false_names=2).summary
    assert [found["profitable"] for found in summary["coalitions"] + summary["disguises"]] == [
        False
    ] * 5


def test_a_false_name_takes_a_content_for_nothing_under_vcg():
    """Two identities that both report 1 beat any rival, and neither is pivotal: 1/2 against 1/6."""
    (found,) = cachebid.audit("two-bidders", "vcg", draws=400, false_names=2).summary["disguises"]
    assert found["profitable"] and found["gain"]["mean"] == pytest.approx(1 / 2 - 1 / 6, abs=0.002)


def test_a_false_interest_can_sink_a_rival_content():
    """Under vcg with a delivery cost, u1's low bid counts against every content that it claims."""
    market = Market(
        [[1, 0], [0, 1], [1, 0]],
        0,
        [Uniform(0, 1), Uniform(1, 2), Uniform(1.5, 2.5)],
        delivery_cost=PowerCost(1),
    )
    (found,) = cachebid.audit(market, "vcg", draws=400, false_interests=True).summary["disguises"]
    assert found["profitable"] and (found["user"], found["claims"]) == ("u1", [["c1", "c2"]])


def test_a_ring_that_knows_its_members_types_takes_all_the_welfare():
    """The lower one bids 0, so they keep the higher value, 2/3, and not 1/3."""
    result = cachebid.audit("two-bidders", "vcg", draws=400, coalitions=2)
    without, with_payments = result.summary["coalitions"]
    assert with_payments["total_gain"]["mean"] == pytest.approx(1 / 3, abs=0.002)
    assert [gain["mean"] for gain in without["gains"]] == pytest.approx([1 / 6] * 2, abs=0.01)
    plan = result.tables["coalition-plans"].query("side_payments")
    assert set(plan.reports[~plan.is_highest]) <= {"its lowest", "nothing"}
    assert plan.groupby("user").chance.sum().tolist() == pytest.approx([1, 1])


def test_a_gain_that_was_searched_for_comes_first(command):
    words = ("audit", "two-bidders", "--mechanism", "vcg", "--draws", 400, "--coalitions", 2)
    done = command(*words, "--out", "out")
    assert done.code == 0 and done.out.startswith("Under vcg, a group can gain.")
    assert done.out.index("Without side payments") < done.out.index("truthful")
    assert len(pd.read_csv("out/other-deviations.csv")) == 2


@pytest.mark.parametrize(
    "market",
    [
        "paper-uniform",
        Market(np.ones((2, 1)), 1, Uniform(0, 1)),
        Market([[1, 0], [1, 1], [0, 1], [1, 1]], 2, Exponential(2), capacity=2),
        Market(np.ones((3, 1)), 5, Discrete([1, 2.1, 2.5, 4]), delivery_cost=PowerCost(0.2)),
    ],
)
def test_under_cost_sharing_no_pair_gains_without_side_payments(market):
    def gains(mechanism):
        result = cachebid.audit(market, mechanism, users=1, draws=16, coalitions=2)
        return [group["profitable"] for group in result.summary["coalitions"]]

    assert market != "paper-uniform" or gains("optimal") == [True, True]
    # Where the cost binds, one user can still make it worth another's while to overpay.
    assert gains("cost-sharing") == [False, market != "paper-uniform"]


def gain_by_claiming(market, user, own_type, claim, reports, draws=4096):
    """The most that this type gains at any of the reports, by plain means over the others."""
    interests = market.interests.toarray()
    wanted, declared = interests[user].copy(), interests.copy()
    declared[user] = claim
    types = market.priors.types_at(Draws(market.n_users, 7, "own").ranks(range(draws))).copy()

    def kept(rule, report):
        types[:, user] = report
        outcome = rule.clear(types)
        share = outcome.allocation @ (wanted * rule.market.interests.toarray()[user])
        return (own_type * share * (outcome.shares[:, user] > 0) - outcome.payments[:, user]).mean()

    lying = OptimalAuction(market.replace(interests=declared))
    return max(kept(lying, report) for report in reports) - kept(OptimalAuction(market), own_type)


def test_a_lie_that_only_some_types_tell_is_found():
    market = cachebid.load_scenario("paper-exponential").market
    assert gain_by_claiming(market, 8, 9.15, [1, 1, 1], [9.15], 2**16) == pytest.approx(
        0.281, abs=0.02
    )
    result = cachebid.audit(market, "optimal", users=["u9"], draws=400, false_interests=True)
    (found,) = result.summary["disguises"]
    best = found["best_type"]
    assert found["profitable"] and found["claims"] == [["c1", "c2", "c3"]]
    assert best["gain"]["mean"] > 0.26 and best["profit_change"]["mean"] < 0
    assert 0 < found["gain"]["mean"] < best["gain"]["mean"]
    assert "u9 of type" in result.findings[1] and 3 < len(result.tables["disguise-plans"]) < 25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_audit_finds_a_lie_wherever_brute_force_does(seed):
    rng = np.random.default_rng(seed)
    users, contents = rng.integers(3, 6), rng.integers(2, 4)
    interests = np.maximum(
        rng.random((users, contents)) < 0.3, np.eye(contents)[rng.integers(contents, size=users)]
    )
    priors = [
        Exponential(1 + own) if seed % 2 else Uniform(own, 2 + own) for own in rng.random(users)
    ]
    market, most = Market(interests, rng.random(contents), priors), 0
    for user, content in np.ndindex(interests.shape):
        claim = np.where(np.arange(contents) == content, 1 - interests[user], interests[user])
        types = priors[user].quantile(np.linspace(0.03, 0.97, 8))
        gains = (gain_by_claiming(market, user, own, claim, types, 2048) for own in types)
        most = max(most, *gains) if claim.any() else most
    (found,) = cachebid.audit(market, "optimal", draws=64, false_interests=True).summary[
        "disguises"
    ]
    assert found["profitable"] or most <= 0.01 * market.value_scale
    assert found["best_type"]["gain"]["mean"] >= 0.7 * most - 0.01 * market.value_scale
