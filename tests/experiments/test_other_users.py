"""Risk, budgets and the shock, from a scenario's keys to the findings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cachebid
from cachebid.mechanism import CARA, Market, Mechanism, Outcome, PayAsBid, Preferences, Uniform

CARA_2 = {"kind": "cara", "aversion": 2}


def two_bidders(**keys):
    return cachebid.load_scenario("two-bidders").with_values(keys)


def said(result):
    return " ".join(result.findings)


def test_a_users_keys_come_before_everyones():
    keys = {"risk": CARA_2, "budget": 0.5, "users.u2.budget": 0.1}
    market = two_bidders(
        **keys, **{"users.u1.risk": {"kind": "crra", "aversion": 2, "wealth": 3}}
    ).market
    assert repr(market.preferences[0]) == "CRRA(aversion=2.0, wealth=3.0, budget=0.5)"
    assert repr(market.preferences[1]) == "CARA(aversion=2.0, budget=0.1)"


def test_a_segments_keys_come_before_the_populations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("views.csv").write_text("user,content,plan\nann,a,gold\nbob,a,basic\n")
    population = {
        "interests": {"file": "views.csv"},
        "segments": {"file": "views.csv", "user": "user", "segment": "plan"},
        "prior": {"kind": "uniform", "low": 0, "high": 1},
        "content_cost": 0,
        "budget": 0.2,
        "budgets": {"gold": 0.9},
        "risks": {"basic": CARA_2},
    }
    preferences = cachebid.load_scenario({"population": population}).market.preferences
    assert list(map(repr, preferences)) == [
        "Preferences(budget=0.9)",
        "CARA(aversion=2.0, budget=0.2)",
    ]
    for wrong, message in (
        ({"budgets": {"gould": 1}}, "budgets.gould: no user"),
        ({"risks": {"gold": CARA_2 | {"welth": 1}}}, "wealth"),
    ):
        with pytest.raises(cachebid.InputError, match=message):
            cachebid.load_scenario({"population": population | wrong})


def test_a_belief_that_is_given_is_not_shocked():
    market = two_bidders(shock={"values": [1, 2]}, **{"users.u1.belief.high": 1}).market
    assert [belief.high for belief in market.beliefs] == [1, 2]


@pytest.mark.parametrize(
    "line, cause",
    [
        ('risk = { kind = "cara", aversion = -1 }', "risk.aversion: should not be negative"),
        ("budget = -0.5", "budget: should not be negative"),
        ('risk = { kind = "crra", aversion = 1 }', "risk: a CRRA aversion of 1 or more .* wealth"),
        ('risk = { kind = "cara", aversion = 1, wealth = 2 }', "risk: wealth changes nothing"),
        ('risk = { kind = "timid", aversion = 1 }', "risk.kind: should be 'cara' or 'crra'"),
        ("shock = { values = [1, 0] }", r"shock.values\[2\]: should be positive"),
        ("shock = { values = [1, 2], weights = [1] }", "shock: there are 2 values but 1 weights"),
    ],
)
def test_a_bad_key_is_named_with_its_line(line, cause, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text(
        f"quality = 1\n{line}\n[population]\ngenerate = {{ users = 2, popularity = [1] }}\n"
        'prior = { kind = "exponential", mean = 1 }\ncontent_cost = 0\n'
    )
    with pytest.raises(cachebid.InputError, match=f"bad.toml, line 2: {cause}"):
        cachebid.load_scenario(path)


@pytest.mark.parametrize(
    "keys, reason",
    [
        ({"risk": CARA_2}, "mind risk"),
        ({"budget": 5}, "budget"),
        ({"shock": {"values": [1, 2]}}, "shock"),
    ],
)
def test_the_findings_say_why_optimal_is_no_longer_proved_best(keys, reason):
    last = cachebid.run(two_bidders(**keys), "optimal", draws=256).summary["warnings"][-1]
    assert "optimal is no longer proved best" in last and reason in last


def test_they_do_not_where_nothing_has_changed():
    same = two_bidders(risk=CARA_2 | {"aversion": 0}, shock={"values": [1]})
    assert "no longer" not in said(cachebid.run(same, "optimal", draws=256))


@pytest.mark.slow
def test_every_new_number_can_be_swept():
    vary = {"risk.kind": "crra", "risk.aversion": 0.5, "risk.wealth": 1, "users.budget": [0.5, 9]}
    vary |= {"shock.values": [[1, 1]], "shock.values.2": 2}
    swept = cachebid.sweep("two-bidders", vary, "vcg", draws=4096, workers=1)
    assert swept.table.profit.iloc[1] == pytest.approx(0.5, abs=0.003)
    assert swept.table.over_budget_if_truthful.tolist() == pytest.approx([0.203, 0], abs=0.01)
    assert "no longer proved best" in said(swept)


def test_a_python_market_with_other_preferences_is_another_study():
    market = two_bidders().market
    changes = [
        {},
        {"preferences": CARA(1)},
        {"preferences": CARA(2)},
        {"preferences": Preferences(budget=1)},
    ]
    assert len({cachebid.load_scenario(market.replace(**own)).fingerprint for own in changes}) == 4


def test_a_fixed_behaviour_is_seen_to_pay_over_its_budget():
    """A truthful u1 pays over 0.5 when its rival's type lies between that and its own."""
    scenario = two_bidders(**{"users.u1.budget": 0.5})
    run = cachebid.run(scenario, "vcg", mix="u1=truthful", draws=4096)
    play = cachebid.play(
        scenario, "vcg", mix="u1=truthful,u2=shade:0.99", rounds=5000, repeats=4, workers=1
    )
    for result in (run, play):
        truthful = result.tables["behaviours"].set_index("behaviour").loc["truthful"]
        assert truthful.over_budget == pytest.approx(1 / 8, abs=0.025)
        assert "users telling the truth pay over their budget in" in said(result)


def test_the_audit_says_who_cannot_afford_the_truth():
    audit = cachebid.audit(two_bidders(**{"users.u1.budget": 0.5}), "vcg", draws=256)
    assert audit.summary["verdicts"] == {"dominant": "manipulable", "bayesian": "manipulable"}
    (row,) = audit.tables["over-budget"].itertuples()
    assert (row.user, row.chance, row.lowest_type) == (
        "u1",
        pytest.approx(1 / 8, abs=0.002),
        pytest.approx(0.5, abs=0.01),
    )
    assert "u1 cannot afford the truth" in said(audit)
    paid = cachebid.clear(
        two_bidders(**{"users.u1.budget": 0.5}), "vcg", audit.summary["witness"]["truthful_reports"]
    )
    assert "over the budget of u1" in said(paid)


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": CARA_2},
        {"risk": {"kind": "crra", "aversion": 0.5}},
        {"budget": 1},
        {"shock": {"values": [1, 3]}},
    ],
    ids=str,
)
def test_the_truth_stays_dominant_if_it_is_affordable(keys):
    assert (
        cachebid.audit(two_bidders(**keys), "optimal", draws=512).summary["verdict"] == "truthful"
    )


def test_a_report_beyond_the_budget_is_affordable_if_it_never_wins():
    market = Market(
        np.eye(2), 0, Uniform(0, 0.5), beliefs=Uniform(0, 2), preferences=Preferences(budget=0.3)
    )
    assert (
        cachebid.audit(market, "optimal", draws=512).summary["verdicts"]["bayesian"] == "truthful"
    )


def test_a_tariff_settles_whether_or_not_the_budget_lowers_its_price():
    swept = cachebid.sweep(
        "two-bidders", "budget=0.4,0.6", "posted-price", draws=4096, workers=1
    ).table
    assert swept.converged.all() and swept.profit.tolist() == pytest.approx([0.24, 0.25], abs=0.002)


class PayHalf(PayAsBid):
    def clear(self, reports):
        outcome = super().clear(reports)
        return replace(outcome, payments=outcome.payments / 2)


def test_a_rule_that_is_truthful_on_average_is_not_for_users_who_mind_risk():
    """A report r is worth r²·(t − r/2) for sure, which is most at 4t/3."""
    scenario = two_bidders(risk={"kind": "crra", "aversion": 0.5})
    summary = cachebid.audit(scenario, PayHalf, notion="bayesian", draws=1024).summary
    types = np.linspace(0, 1, 1001)
    best = np.minimum(4 * types / 3, 1)
    expected = (best**2 * (types - best / 2) - types**3 / 2).max()
    assert summary["verdict"] == "manipulable"
    assert summary["gain"]["estimate"] == pytest.approx(expected, rel=0.03)
    assert summary["gain"]["upper"] >= expected


class Raffle(Mechanism):
    """It serves with the chance r for r²/2, which is truthful on average over its luck."""

    def clear(self, reports):
        bids = np.nan_to_num(reports)
        shares = 1.0 * (self.rng.random(bids.shape) < bids)
        return Outcome(np.ones(bids.shape), shares, shares * bids / 2)


def test_a_lottery_is_judged_by_the_users_own_preferences():
    market = Market([[1]], 0, Uniform(0, 1), preferences=CARA(4))
    assert cachebid.audit(market, Raffle, draws=256).summary["verdict"] == "manipulable"


def test_a_coalition_is_measured_in_certainty_equivalents():
    """The two agree that the lower type stays silent, so each keeps its type when it is higher."""
    audit = cachebid.audit(two_bidders(risk=CARA_2), "vcg", coalitions=2, draws=64)
    first, second = np.random.default_rng(0).random((2, 10**6))
    honest, agreed = (
        -np.log(np.exp(-2 * (first > second) * kept).mean()) / 2 for kept in (first - second, first)
    )
    found = audit.summary["coalitions"][0]
    assert found["profitable"] and found["gains"][0]["mean"] == pytest.approx(
        agreed - honest, abs=0.003
    )


@pytest.mark.parametrize("users, search", [(2, "coalitions"), (1, "false_names")])
def test_no_plan_is_found_that_its_users_could_not_pay_for(users, search):
    def profitable(budget):
        market = Market(
            np.ones((users, 1)), 0.4, Uniform(0, 1), preferences=Preferences(budget=budget)
        )
        summary = cachebid.audit(market, "pay-as-bid", draws=64, **{search: 2}).summary
        return {own["profitable"] for own in summary["coalitions"] + summary["disguises"]}

    assert (profitable(5), profitable(0.01)) == ({True}, {False})
