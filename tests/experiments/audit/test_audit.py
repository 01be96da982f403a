import json
import shlex

import flawed
import numpy as np
import pytest
from markets import (
    IRREGULAR_PRIORS,
    LOGNORMAL,
    U_SHAPED,
    first_price,
    irregular,
    larger_cache,
    paper_exponential,
    paper_uniform,
)

import cachebid
from cachebid.experiments.audit.verdict import audit_mechanism
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import (
    MECHANISMS,
    Discrete,
    Exponential,
    Market,
    MechanismError,
    OptimalAuction,
    PowerCost,
    Uniform,
)

TRUTHFUL = ["optimal", "optimal-exclusion", "vcg", "posted-price", "flat-fee"]
AWKWARD_PRIORS = [
    *IRREGULAR_PRIORS,
    U_SHAPED,
    LOGNORMAL,
    Exponential(2),
    Uniform(2, 2),
    Uniform(1, 3),
    Discrete([1, 2]),
]


def awkward_market(seed):
    rng = np.random.default_rng(seed)
    priors = [AWKWARD_PRIORS[k] for k in rng.integers(len(AWKWARD_PRIORS), size=2)]
    cache = {"capacity": 1.5, "sizes": [1, 0.5, 1]} if seed % 4 == 3 else {}
    return Market(
        rng.random((3, 3)) < 0.6,
        rng.choice([0, 1], 3),
        [*priors, priors[0]],
        delivery_cost=PowerCost(rng.choice([0, 0.5])),
        **cache,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUTHFUL)
def test_no_false_alarm_on_twenty_seeds(name):
    for seed in range(20):
        audit = audit_mechanism(MECHANISMS[name](awkward_market(seed)), Settings(seed, draws=400))
        assert (audit.verdict, audit.evidence.worst) == ("truthful", {}), seed


@pytest.mark.parametrize(
    "market", [paper_uniform(), paper_exponential(), irregular(), larger_cache()]
)
def test_the_optimal_auction_passes_on_the_reference_markets(market):
    assert audit_mechanism(OptimalAuction(market), Settings(draws=512)).verdict == "truthful"


@pytest.mark.parametrize(
    "mechanism, market, verdict",
    [
        ("pay-as-bid", paper_uniform(), "manipulable"),
        (flawed.Undercharging, paper_uniform(), "manipulable"),
        (flawed.Unironed, irregular(), "manipulable"),
        (flawed.EntryFee, paper_uniform(), "not-rational"),
        (flawed.Overfull, paper_uniform(), "infeasible"),
        (flawed.PhantomService, irregular(), "infeasible"),
        (flawed.Rebate, paper_uniform(), "manipulable"),
        (flawed.DiscountInTheTail, paper_exponential(), "manipulable"),
    ],
)
def test_planted_flaws_are_caught_with_a_witness_that_replays(mechanism, market, verdict):
    summary = cachebid.audit(market, mechanism).summary
    assert summary["verdict"] == verdict
    witness = summary["witness"]
    user = witness["user_index"]
    lying, honest = (
        cachebid.clear(market, mechanism, witness[key]).summary
        for key in ("reports", "truthful_reports")
    )

    def utility(auction):
        return witness["type"] * auction["shares"][user] - auction["payments"][user]

    if verdict == "manipulable":
        assert (
            utility(lying) - utility(honest) == pytest.approx(witness["size"])
            and witness["size"] > 1e-3
        )
    elif verdict == "not-rational":
        assert utility(honest) == pytest.approx(-0.05)
    else:
        assert sum(lying["allocation"]) > 1 or max(lying["shares"]) > sum(lying["allocation"])


def test_lemma_1_shows_which_half_fails():
    def failed(market, mechanism):
        table = cachebid.audit(market, mechanism, draws=400).table
        return {check.split()[0] for check in table.check[~table.passed] if "Lemma" in check}

    assert "monotone" in failed(irregular(), flawed.Unironed)
    assert failed(first_price(1, 1), flawed.Undercharging) == {"envelope"}


def test_a_narrow_rebate_is_found_wherever_it_is():
    for seed, start in enumerate(np.linspace(0, 0.995, 12)):
        mechanism = type("Moved", (flawed.Rebate,), {"user": 1, "start": start})(first_price(1, 2))
        assert audit_mechanism(mechanism, Settings(seed, draws=2)).verdict == "manipulable"


def test_the_interval_covers_the_known_gain():
    for seed in range(10):
        gain = cachebid.audit("two-bidders", "pay-as-bid", seed=seed).summary["gain"]
        assert 0.245 < gain["lower"] <= 0.25 + 1e-12 <= gain["upper"] < 0.31


def test_too_few_draws_are_inconclusive():
    assert cachebid.audit("two-bidders", draws=20).summary["verdict"] == "inconclusive"


def test_a_large_market_is_sampled_and_says_so():
    market = Market(np.random.default_rng(0).random((400, 5)) < 0.3, 1, Uniform(1, 4))
    result = cachebid.audit(market, "pay-as-bid", users=2)
    assert result.summary["verdict"] == "manipulable" and result.summary["sampled"]
    assert "sample of 2 of the 400 users" in result.findings[-1]


@pytest.mark.parametrize(
    "mechanism, message",
    [
        (
            flawed.WrongShape,
            r"WrongShape.clear returned payments of shape \[\d+\]; expected \[draws, users\]",
        ),
        (flawed.NotANumber, "payments with NaN .* a user who stays out"),
        (flawed.Raising, r"Raising.clear raised KeyError \(.*flawed.py, line \d+\): 'reserve'"),
    ],
)
def test_a_broken_mechanism_gets_a_clear_message(mechanism, message):
    with pytest.raises(MechanismError, match=message):
        cachebid.audit("two-bidders", mechanism)


def test_assert_truthful():
    cachebid.assert_truthful(flawed.Unchanged(irregular()))
    with pytest.raises(AssertionError, match="manipulable"):
        cachebid.assert_truthful(flawed.Undercharging, "two-bidders")
    with pytest.raises(AssertionError, match="inconclusive"):
        cachebid.assert_truthful("optimal", "two-bidders", draws=10)


def test_the_command_exits_with_1_and_its_witness_replays(command):
    audit = command(
        "audit", "two-bidders", "--mechanism", f"{flawed.__file__}:Undercharging", "--json"
    )
    witness = json.loads(audit.out)["witness"]
    auctions = {
        name: json.loads(command(*shlex.split(line)[1:], "--json").out)
        for name, line in witness["replay"].items()
    }
    user = witness["user_index"]
    utilities = {
        name: witness["type"] * a["shares"][user] - a["payments"][user]
        for name, a in auctions.items()
    }
    assert audit.code == 1 and utilities["deviating"] - utilities["truthful"] == pytest.approx(
        witness["size"]
    )
    assert command("audit", "two-bidders", "--mechanism", "vcg").code == 0


def test_users_of_very_different_scales_raise_no_false_alarm():
    market = Market([[1, 0], [1, 0], [0, 1]], 0, [Uniform(0, 1), Uniform(0, 1), Exponential(1e5)])
    assert audit_mechanism(MECHANISMS["vcg"](market), Settings(draws=512)).verdict == "truthful"


def test_the_interval_covers_a_gain_that_lies_at_a_jump():
    gain = cachebid.audit(Market([[1]], 0.3, Uniform(0, 1)), "pay-as-bid").summary["gain"]
    assert gain["lower"] == pytest.approx(0.7) and gain["upper"] >= 0.7


def test_paying_users_to_stay_out_is_manipulable_but_rational():
    class Bribing(OptimalAuction):
        def clear(self, reports):
            outcome = super().clear(reports)
            outcome.payments[np.isnan(reports)] = -0.01
            return outcome

    summary = cachebid.audit("two-bidders", Bribing, draws=400).summary
    assert summary["verdict"] == "manipulable" and summary["witness"]["report"] is None


def test_a_comparison_warns_of_a_broken_rule_and_measures_exclusion():
    class Picky(OptimalAuction):
        def clear(self, reports):
            return super().clear(np.where(reports > 3, reports, np.nan))

    result = cachebid.run(
        irregular(), [flawed.Overfull, Picky, "optimal"], draws=256, tolerance=100
    )
    assert result.findings[0].startswith("WARNING: Overfull is infeasible")
    assert not result.findings[1].startswith("WARNING")
    assert result.table.excludes[1:].tolist() == [True, False]
