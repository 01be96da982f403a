import pytest
from markets import bid_error

import cachebid
from cachebid.agents.learners.bandit import Bandit


def test_plain_best_response_cycles_and_says_so():
    result = cachebid.equilibrium("two-unequal-bidders", learner="best-response")
    assert not result.summary["converged"] and result.summary["regret"] > 0.01
    assert "no equilibrium was found" in result.findings[0]
    assert "NOT converge" in result.summary["warnings"][0]


@pytest.mark.parametrize("learner", ["no-regret", "bandit"])
def test_simpler_learners_come_near(learner):
    result = cachebid.equilibrium("two-bidders", learner=learner, tolerance=0.02)
    assert result.summary["converged"]
    assert bid_error(result, "u1", lambda t: t / 2) < 0.05


def test_a_bandit_learns_nothing_without_its_payoffs(monkeypatch):
    monkeypatch.setattr(Bandit, "observe", lambda self, picks, payoffs: None)
    result = cachebid.equilibrium("two-bidders", learner="bandit", tolerance=0.2, effort=0.1)
    assert bid_error(result, "u1", lambda t: t) < 0.05
