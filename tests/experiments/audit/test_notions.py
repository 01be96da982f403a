"""Truthful in every auction, and truthful on average over the others' types."""

import json

import numpy as np
import own_rules
import pytest
from markets import first_price
from own_rules import DirectAllPay, HalfPay

import cachebid
from cachebid.experiments.audit.verdict import audit_mechanism
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import OptimalAuction


class Rebated(HalfPay):
    """0.005 back, which is 1% of the mean type, in a window 0.3% as wide as the range."""

    def payments(self, bids, shares):
        return super().payments(bids, shares) - 0.005 * ((bids > 0.6137) & (bids < 0.6167))


class Dearer(HalfPay):
    """The top type gains 0.005 by reporting 0.9."""

    def payments(self, bids, shares):
        return 0.553 * bids * shares


class Cheaper(DirectAllPay):
    def payments(self, bids, shares):
        return 0.8 * super().payments(bids, shares)


class Fee(HalfPay):
    def payments(self, bids, shares):
        return super().payments(bids, shares) + 0.005 * (bids > 0)


def largest_gain(utility):
    types = np.linspace(0, 1, 2001)
    return (utility(types[:, None], types).max(axis=1) - utility(types, types)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule, users, dominant",
    [
        (HalfPay, 2, "manipulable"),
        (DirectAllPay, 2, "not-rational"),
        (DirectAllPay, 4, "not-rational"),
    ],
)
def test_a_rule_may_be_truthful_on_average_alone(rule, users, dominant):
    summary = cachebid.audit(first_price(*[1] * users), rule, notion="bayesian").summary
    assert summary["verdicts"] == {"dominant": dominant, "bayesian": "truthful"}
    assert summary["verdict"] == "truthful" and summary["gain"]["upper"] < 0.0075 * 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule, users, gain",
    [
        (Rebated, 2, 0.005),
        (Dearer, 2, largest_gain(lambda t, r: (t - 0.553 * r) * r)),
        (Cheaper, 3, largest_gain(lambda t, r: t * r**2 - 0.8 * r**3 * 2 / 3)),
    ],
)
def test_a_gain_of_a_hundredth_of_the_mean_type_is_caught(rule, users, gain):
    for seed in range(3):
        audit = audit_mechanism(rule(first_price(*[1] * users)), Settings(seed), 1, "bayesian")
        assert audit.verdict == "manipulable" and 0 < audit.on_average.gain.lower <= gain + 1e-6


def test_a_loss_on_average_is_caught():
    result = cachebid.audit("two-bidders", Fee, notion="bayesian")
    assert result.summary["verdict"] == "not-rational" and "loses 0.00" in result.findings[2]


def test_a_win_too_rare_to_be_drawn_raises_no_false_alarm():
    """Among ten, a low type pays a little for a chance that no draw shows."""
    for seed in range(3):
        audit = audit_mechanism(DirectAllPay(first_price(*[1] * 10)), Settings(seed, draws=16), 1)
        assert audit.verdicts["bayesian"] == "inconclusive"


def test_no_false_alarm_on_a_hundred_seeds():
    mechanism = OptimalAuction(first_price(1, 2))
    for seed in range(100):
        assert not audit_mechanism(mechanism, Settings(seed, draws=8), 1).on_average.has_fault


def test_the_notion_sets_the_verdict_and_the_exit_code(command):
    words = ("audit", "two-bidders", "--mechanism", f"{own_rules.__file__}:HalfPay", "--users", 1)
    dominant, bayesian = command(*words), command(*words, "--notion", "bayesian", "--json")
    assert (dominant.code, bayesian.code) == (1, 0)
    said = " ".join(dominant.out.split())
    assert (
        "(the dominant sense), it is manipulable" in said and "the paper's), it is truthful" in said
    )
    assert json.loads(bayesian.out)["command"].count("--notion bayesian") == 1
    assert "choose dominant or bayesian" in command(*words, "--notion", "interim").err


def test_assert_truthful_takes_the_notion():
    cachebid.assert_truthful(HalfPay, "two-bidders", notion="bayesian")
    with pytest.raises(AssertionError, match="manipulable"):
        cachebid.assert_truthful(Dearer, "two-bidders", notion="bayesian")
