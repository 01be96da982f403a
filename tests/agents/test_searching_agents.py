"""The agents do the search: in `settle`, in the commands, and in a model that is stepped."""

import copy
import pickle

import mesa
import numpy as np
import pandas as pd
import pytest
from markets import first_price, paper_uniform

import cachebid
from cachebid import InputError
from cachebid.agents import CachingModel, Interpolated, QLearner, Shader, Truthful, UserAgent
from cachebid.mechanism import CARA, VCG, Charge, PayAsBid, Preferences, ScoreMechanism, Shock

TYPES = np.linspace(0.01, 0.99, 50)


class Halver(UserAgent):
    def respond_to(self, curves):
        self.strategy = Shader(0.5)


class Obedient(UserAgent):
    def respond_to(self, curves):
        super().respond_to(curves)


class Listener(UserAgent):
    def respond_to(self, curves):
        self.heard = curves


class Leaning(UserAgent):
    def respond_to(self, curves):
        best, now = curves.best_reports(TYPES), self.strategy.report(TYPES)
        self.strategy = Interpolated(TYPES, 0.9 * now + 0.1 * best)


def reports(model):
    ranks = (np.arange(200) + 0.5) / 200
    return np.array(
        [user.choose_reports(user.prior.quantile(ranks), ranks) for user in model.users]
    )


def stepped_until_settled(model):
    while model.settlement is None:
        model.step()
    return model


@pytest.mark.parametrize(
    "scenario, mix",
    [
        ("paper-uniform", None),
        ("two-unequal-bidders", None),
        ("two-bidders", "u1=logit:0.1,u2=bandit"),
        ("two-bidders", {"u1": Leaning, "u2": "truthful"}),
    ],
)
def test_stepping_until_play_settles_gives_the_strategies_of_settle(scenario, mix):
    options = {"mix": mix, "seed": 3, "tolerance": 0.02, "effort": 0.1}
    stepped, settled = (cachebid.Model(scenario, "pay-as-bid", **options) for _ in range(2))
    stepped.step()
    stepped.users[0].best_reports(draws=64)  # looking on changes nothing
    settlement = settled.settle()
    assert stepped_until_settled(stepped).round == settlement.iterations + 1
    assert np.array_equal(reports(stepped), reports(settled), equal_nan=True)
    assert stepped.settlement.regret_bound == settlement.regret_bound


def test_settle_finishes_a_search_that_stepping_began():
    begun, whole = (cachebid.Model("two-bidders", "pay-as-bid") for _ in range(2))
    for _ in range(20):
        begun.step()
    assert begun.settlement is None and begun.settle().iterations == whole.settle().iterations
    assert np.array_equal(reports(begun), reports(whole))


def test_a_stepped_model_learns_and_its_mean_gain_falls():
    model, idle = (cachebid.Model("two-bidders", "pay-as-bid", learn=on) for on in (True, False))
    for _ in range(500):
        model.step()
    idle.step()
    records = model.datacollector.get_model_vars_dataframe()
    assert records.mean_gain[0] == pytest.approx(1 / 12, abs=0.002)  # the mean of t²/4
    assert records.mean_gain.iloc[-1] < 1e-4
    assert records.profit[100:].mean() == pytest.approx(1 / 3, abs=0.02)
    assert model.simulate(4096).profit.means == pytest.approx(1 / 3, abs=0.003)
    assert idle.settlement is None and np.isnan(idle.datacollector.model_vars["mean_gain"][0])


def test_a_default_run_calls_the_agents(monkeypatch):
    called, respond = [], UserAgent.respond_to

    def noting(user, curves):
        called.append(user.name)
        respond(user, curves)

    monkeypatch.setattr(UserAgent, "respond_to", noting)
    found = cachebid.run("two-unequal-bidders", "pay-as-bid", draws=64).summary["mechanisms"]
    assert called.count("u1") == called.count("u2") >= found["pay-as-bid"]["iterations"] > 0
    assert 0 < found["pay-as-bid"]["mean_gain"]["mean"] < found["pay-as-bid"]["regret"]


def test_an_overridden_response_changes_what_run_reports():
    """Halving is the equilibrium under first price, and a mistake under second price."""
    result = cachebid.run("two-bidders", "pay-as-bid,vcg", mix=Halver, effort=0.05)
    table, under_vcg = result.table, result.summary["mechanisms"]["vcg"]
    assert table.profit.tolist() == pytest.approx([1 / 3, 1 / 6], abs=0.001)
    assert table.converged.tolist() == [True, False]
    assert under_vcg["mean_gain"]["mean"] == pytest.approx(1 / 24, rel=0.02)


def test_an_override_that_calls_super_plays_as_the_built_in_user():
    plain, obedient = (
        CachingModel(PayAsBid(first_price(1, 2)), user_class=kind) for kind in (UserAgent, Obedient)
    )
    assert plain.settle().converged and obedient.settle().converged
    assert reports(obedient) == pytest.approx(reports(plain), abs=1e-3)


def test_a_response_may_set_what_a_rule_of_its_own_uses():
    class Factor(UserAgent):
        factor = 1.0

        def respond_to(self, curves):
            self.factor += 0.1 * (curves.best_reports(0.8) / 0.8 - self.factor)

        def choose_reports(self, types, ranks):
            return self.factor * types

    model = cachebid.Model("two-bidders", mix={"u1": Factor, "u2": "truthful"}, tolerance=0.01)
    assert model.settle().converged and model.users[0].factor == pytest.approx(0.5, abs=0.02)


def test_the_curves_are_those_of_the_others_present_play():
    model = cachebid.Model("two-bidders", mix={"u1": Listener, "u2": "shade:0.8"})
    model.step()
    curves = model.users[0].heard
    chances = np.minimum(curves.reports / 0.8, 1)
    assert (np.diff(curves.reports) > 0).all() and curves.shares == pytest.approx(
        chances, abs=0.002
    )
    assert curves.payments == pytest.approx(curves.reports * curves.shares)
    assert curves.utilities(TYPES) == pytest.approx(
        TYPES[:, None] * curves.shares - curves.payments
    )
    assert curves.best_reports(TYPES) == pytest.approx(TYPES / 2, abs=0.03)


def test_the_curves_know_a_users_risk_its_budget_and_a_shock():
    market = first_price(1, 1).replace(preferences=[CARA(2, budget=0.3), None], shock=Shock([1, 2]))
    model = cachebid.Model(market, mix={"u1": Listener, "u2": "truthful"})
    model.step()
    curves = model.users[0].heard
    chances = curves.reports / 2  # a type above 1 knows that the factor is 2
    expected = -np.log(1 - chances + chances * np.exp(2 * (curves.reports - 1.5))) / 2
    assert curves.utilities([1.5])[0] == pytest.approx(expected, abs=0.002)
    assert curves.best_reports(1.5) == pytest.approx(0.3, abs=0.003)


def test_revise_is_the_same_response_with_no_damping():
    model = CachingModel(PayAsBid(first_price(1, 1)), user_class=Obedient)
    assert model.users[0].revise(2**16)
    assert model.users[0].strategy.report(TYPES) == pytest.approx(TYPES / 2, abs=0.01)
    model.users[1] = Halver(model, 1)
    assert model.users[1].revise() and model.users[1].strategy == Shader(0.5)


def test_the_search_starts_again_when_the_market_changes():
    model = stepped_until_settled(cachebid.Model(first_price(1, 1, 1), tolerance=0.01))
    assert reports(model)[0, -1] == pytest.approx(2 / 3, abs=0.02)
    model.users[2].remove()
    model.step()
    assert model.settlement is None
    assert reports(stepped_until_settled(model))[0, -1] == pytest.approx(1 / 2, abs=0.02)


def test_a_model_can_be_copied_in_the_middle_of_its_search():
    model = cachebid.Model("two-bidders", tolerance=0.01)
    for _ in range(5):
        model.step()
    before = reports(model)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(reports(twin), before) and twin.settle().converged
    assert np.array_equal(reports(model), before) and model.settlement is None


def test_batch_run_varies_a_learning_model_by_strings():
    parameters = {
        "scenario": "two-bidders",
        "mechanism": ["pay-as-bid", "vcg"],
        "mix": "u2=truthful",
    }
    rows = mesa.batch_run(cachebid.Model, parameters, max_steps=100, display_progress=False)
    last = pd.DataFrame(rows).query("name == 'u1'").set_index("mechanism")
    assert last.report["vcg"] == last.type["vcg"] and (last.mean_gain < 0.001).all()
    assert last.report["pay-as-bid"] == pytest.approx(last.type["pay-as-bid"] / 2, abs=0.05)


def test_other_commands_call_an_override_or_refuse_it():
    played = cachebid.play(
        "two-bidders", "pay-as-bid", mix=Halver, rounds=2000, repeats=2, workers=1
    )
    assert played.table.profit[0] == pytest.approx(1 / 3, abs=0.01)
    with pytest.raises(InputError, match="Halver overrides respond_to"):
        cachebid.evolve("two-bidders", "vcg", behaviours=[Halver, "truthful"])
    with pytest.raises(InputError, match=r"has a memory.*learn=False"):
        cachebid.Model("two-bidders", mix="u1=q-learning").step()
    cachebid.Model("two-bidders", mix="q-learning").step()  # nobody searches


def test_a_fault_in_a_response_gets_one_message():
    class Careless(UserAgent):
        def respond_to(self, curves):
            self.strategy = curves.best_reports(TYPES)

    with pytest.raises(InputError, match=r"u1 \(Careless\) should be a Strategy"):
        cachebid.run("two-bidders", "vcg", mix=Careless)


def test_a_function_serves_as_a_strategy():
    model = CachingModel(PayAsBid(first_price(1, 1)))
    for user in model.users:
        user.strategy = lambda types: types / 2
    model.step()
    assert model.users[0].report == model.users[0].type / 2
    assert model.simulate(4096).profit.means == pytest.approx(1 / 3, abs=0.001)


def settle_with(**attributes):
    model = CachingModel(PayAsBid(first_price(1, 1)))
    vars(model.users[0]).update(attributes)
    model.settle()


@pytest.mark.parametrize(
    "slip, remedy",
    [
        (lambda: CachingModel("vcg"), r"cachebid\.Model\("),
        (lambda: CachingModel(VCG), r"VCG\(market\)"),
        (lambda: VCG(cachebid.load_scenario("two-bidders")), r"\.market"),
        (lambda: settle_with(learner=QLearner), "user_class"),
        (lambda: cachebid.equilibrium("two-bidders", learner=QLearner), "mix"),
        (lambda: settle_with(strategy=Truthful), "such as Shader.*the class Truthful"),
        (lambda: cachebid.Model("two-bidders", "first-price"), "did you mean 'pay-as-bid'"),
        (lambda: Interpolated([1, 0], [0, 0]), "must ascend"),
    ],
)
def test_a_common_slip_names_its_remedy(slip, remedy):
    with pytest.raises(InputError, match=remedy):
        slip()


def test_things_print_as_short_descriptions():
    model = CachingModel(PayAsBid(paper_uniform(), reserve=0.5), tolerance=0.1)
    user, settlement = model.users[6], model.settle()
    found = user.best_reports(64), model.deviation_gains([6], 64), model.simulate(64), settlement
    for thing in (model, user, model.provider, model.market, user.strategy, *found):
        assert len(repr(thing)) < 160 and "0x" not in repr(thing) and "array" not in repr(thing)
    assert repr(model.provider.mechanism) == (
        "PayAsBid(<Market of 10 users and 3 contents, with a capacity of 1>, reserve=0.5)"
    )


class AllPay(ScoreMechanism):
    charge = Charge(all_pay=1)


@pytest.mark.parametrize("mix, is_warned_of", [(None, False), ("u1=truthful", True)])
def test_all_pay_is_warned_of_only_where_someone_keeps_to_a_losing_report(mix, is_warned_of):
    findings = cachebid.run("two-bidders", AllPay, mix=mix, draws=256, tolerance=0.02).findings
    assert any("not-rational" in text for text in findings) == is_warned_of


def test_a_budget_binds_a_stepped_learner_from_its_first_round():
    model = cachebid.Model(first_price(1, 1).replace(preferences=Preferences(budget=0.2)))
    for _ in range(30):
        model.step()
    assert model.datacollector.get_agent_vars_dataframe().payment.max() <= 0.2 + 1e-9
