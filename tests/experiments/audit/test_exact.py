"""Exact verdicts, beside those of the mechaudit package (Staffini)."""

import itertools

import flawed
import mechaudit
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import discrete_priors, irregular, random_markets
from own_rules import FairSecondPrice

import cachebid
from cachebid.experiments.audit.verdict import audit_mechanism
from cachebid.experiments.harness.settings import Settings
from cachebid.mechanism import VCG, Discrete, Market, OptimalAuction, PayAsBid, Uniform

RULES = [OptimalAuction, VCG, PayAsBid, flawed.Undercharging, flawed.Unironed, flawed.EntryFee]


def by_mechaudit(mechanism):
    """The largest breach of each rule. An outcome there is a tuple of everyone's shares."""
    market, names = mechanism.market, mechanism.market.user_names
    profiles = list(itertools.product(*(prior.values.tolist() for prior in market.priors)))
    chances = np.prod(list(itertools.product(*(p.probabilities for p in market.priors))), axis=1)
    cleared = mechanism.clear(np.array(profiles))
    served = [tuple(shares) for shares in cleared.shares.tolist()]
    outcomes = sorted(set(served))
    environment = mechaudit.FiniteEnvironment(
        agents={
            name: prior.values.tolist() for name, prior in zip(names, market.priors, strict=True)
        },
        outcomes=outcomes,
        prior=dict(zip(profiles, chances, strict=True)),
        values=mechaudit.PrivateValues(
            lambda name, own_type, shares: market.quality * own_type * shares[names.index(name)]
        ),
    )
    direct = mechaudit.DirectMechanism.from_arrays(
        allocation=np.eye(len(outcomes))[[outcomes.index(shares) for shares in served]],
        payments=cleared.payments,
        environment=environment,
    )

    def breach(requirement, section):
        return getattr(environment.audit(direct, requirements=[requirement]), section).epsilon

    return {
        "profiles": len(profiles),
        "dominant_gain": breach(mechaudit.DSIC(), "ic"),
        "bayesian_gain": breach(mechaudit.BIC(), "ic"),
        "ex_post_loss": breach(mechaudit.ExPostIR(), "ir"),
        "interim_loss": breach(mechaudit.InterimIR(), "ir"),
    }


@settings(max_examples=settings().max_examples // 2)
@given(random_markets(discrete_priors(), most_users=3), st.sampled_from(RULES))
def test_gains_and_losses_equal_mechaudits(market, rule):
    if rule is flawed.Unironed and not market.holds_one_content:
        rule = PayAsBid
    audit = audit_mechanism(rule(market), Settings(draws=2))
    assert vars(audit.proof) == pytest.approx(by_mechaudit(rule(market)), abs=1e-6)


@pytest.mark.parametrize("rule", [OptimalAuction, VCG, PayAsBid, flawed.Unironed, flawed.EntryFee])
def test_verdicts_equal_mechaudits(rule):
    theirs, summary = by_mechaudit(rule(irregular())), cachebid.audit(irregular(), rule).summary
    for notion, timing in (("dominant", "ex_post"), ("bayesian", "interim")):
        gains, loses = theirs[f"{notion}_gain"] > 1e-6, theirs[f"{timing}_loss"] > 1e-6
        expected = "not-rational" if loses else "manipulable" if gains else "truthful"
        assert summary["verdicts"][notion] == expected
    assert summary["exact"] and summary["proof"] == pytest.approx(theirs, abs=1e-6)
    assert (
        summary["gain"]["stderr"] == 0 and summary["gain"]["lower"] == summary["gain"]["estimate"]
    )


def test_a_fault_in_a_profile_that_is_never_drawn_is_proved():
    class FreeForTheRare(VCG):
        def clear(self, reports):
            outcome = super().clear(reports)
            outcome.payments[(reports == [3, 2, 2]).all(axis=1)] -= 1
            return outcome

    market = Market(np.eye(3), 0, Discrete([1, 2, 3, 4], [1, 1e-3, 1, 1]))
    result = cachebid.audit(market, FreeForTheRare)
    assert result.summary["verdicts"]["dominant"] == "manipulable"
    assert result.summary["proof"]["dominant_gain"] == pytest.approx(1)
    assert "exact for reports that are possible types: all 64 profiles" in result.findings[-1]
    assert result.plot("gain").axes and result.plot("best-reports").axes


@pytest.mark.parametrize(
    "market, rule",
    [
        (Market(np.eye(2), 0, [Discrete([1, 2]), Uniform(1, 2)]), VCG),
        (Market(np.ones((40, 1)), 0, Discrete([1, 2])), VCG),
        (Market(np.eye(2), 0, Discrete([1, 2])), FairSecondPrice),
    ],
)
def test_nothing_else_is_called_exact(market, rule):
    assert not cachebid.audit(market, rule, users=1, draws=8).summary["exact"]
