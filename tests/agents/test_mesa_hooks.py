"""Whatever hook of Mesa an agent uses, every path gives the rounds of stepping, or refuses."""

import inspect

import hooked_agents as hooked
import mesa
import numpy as np
import pandas as pd
import pytest
from markets import first_price

import cachebid
from cachebid import InputError
from cachebid.agents import CachingModel, ProviderAgent, Strategy, UserAgent
from cachebid.agents.sampling.seeds import repeat_seed
from cachebid.mechanism import PayAsBid

ROUNDS, SEED = 64, 3
MARKET = first_price(1, 1)
HAS_EVENTS = hasattr(mesa.Model, "schedule_event")
AGENTS = [
    kind
    for kind in vars(hooked).values()
    if getattr(kind, "__module__", "") == hooked.__name__ and isinstance(kind, type)
    if HAS_EVENTS or kind is not hooked.Schedules
]
PATHS = "simulate", "run", "play"
#: No other path may refuse, so that refusing everything would not pass.
REFUSALS = {kind: {"run"} for kind in AGENTS} | {
    hooked.TossesForEachType: set(),
    hooked.KeepsTheGenerator: set(),
    hooked.KnowsTheMarket: set(),
    hooked.Schedules: {"run", "simulate"},
    hooked.ReadsTheRecords: set(PATHS),
}


def model_with(kind, seed=SEED):
    """Against a truthful rival, who reports first."""
    model = CachingModel(
        PayAsBid(MARKET), seed=seed, user_class=lambda m, j: (kind if j else UserAgent)(m, j)
    )
    model.users[0].learner = None
    return model


def stepped(model, rounds=ROUNDS):
    for _ in range(rounds):
        model.step()
    return model.datacollector.get_model_vars_dataframe().profit.to_numpy()


def by_path(path, kind):
    """The mean profit by that path, and by stepping."""
    mix, by_hand = {"u1": "truthful", "u2": kind}, stepped(model_with(kind)).mean()
    if path == "simulate":
        return model_with(kind).simulate(ROUNDS).profit.means, by_hand
    if path == "run":
        found = cachebid.run(MARKET, "pay-as-bid", mix=mix, draws=ROUNDS, seed=SEED)
        return found.table.profit[0], by_hand
    found = cachebid.play(MARKET, "pay-as-bid", mix=mix, rounds=ROUNDS, repeats=3, seed=SEED)
    repeats = [stepped(model_with(kind, repeat_seed(SEED, repeat))) for repeat in range(3)]
    return found.tables["rounds"].profit.to_numpy(), np.mean(repeats, axis=0)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("kind", AGENTS)
def test_each_path_agrees_with_stepping_or_refuses(kind, path):
    if path in REFUSALS[kind]:
        with pytest.raises(InputError, match=r"step the model|step it yourself"):
            by_path(path, kind)
    else:
        found, by_hand = by_path(path, kind)
        assert found == pytest.approx(by_hand, abs=1e-12)


@pytest.mark.parametrize("kind", AGENTS)
def test_each_hook_changes_the_rounds(kind):
    assert stepped(model_with(kind)).mean() < stepped(model_with(UserAgent)).mean() - 0.005


@pytest.mark.parametrize(
    "kind, cause",
    [
        (hooked.SetsItsReport, "a `step` of its own"),
        (hooked.HasAWindow, "reads the model's clock"),
        (hooked.Outbids, "looks at what agents report"),
        (hooked.TossesOneCoin, "one random number"),
    ],
)
def test_a_refusal_names_the_agent_and_the_cause(kind, cause):
    with pytest.raises(InputError, match=f"{kind.__name__} .*{cause}"):
        cachebid.run(MARKET, "vcg", mix=kind)
    with pytest.raises(InputError, match=f"u2 .*{cause}"):
        model_with(kind).settle()


def test_a_step_that_sets_the_report_is_played():
    model = model_with(hooked.SetsItsReport)
    stepped(model, 5)
    own = model.datacollector.get_agent_vars_dataframe().query("name == 'u2'")
    assert own.report.tolist() == (own.type / 2).tolist()


@pytest.mark.parametrize("report", [None, "high", np.inf, [0.1, 0.2]])
def test_a_report_that_is_no_number_gets_a_message(report):
    class Odd(UserAgent):
        def step(self):
            self.report = report

    with pytest.raises(InputError, match="Odd, in round 1, set its report to"):
        model_with(Odd).step()


def test_a_removed_user_stays_out():
    model = CachingModel(PayAsBid(MARKET), tolerance=0.01)
    model.step()
    model.users[1].remove()
    stepped(model, 20)
    later = model.datacollector.get_agent_vars_dataframe().iloc[2:]
    assert set(later.name) == {"u1"} and later.share.all()
    assert np.isnan(model.users[1].report) and model.users[1].payment == 0
    assert model.simulate(4096).profit.means == pytest.approx(1 / 2, abs=1e-3)
    assert model.settle().converged
    assert model.simulate(4096).profit.means < 0.01  # with no rival, it bids next to nothing


def test_a_model_with_a_step_of_its_own_is_stepped():
    class Shrinking(CachingModel):
        def step(self):
            if self.steps == hooked.LATE:
                self.users[1].remove()
            super().step()

    model = Shrinking(PayAsBid(MARKET))
    assert model.simulate(ROUNDS).profit.means == pytest.approx(stepped(model).mean())
    assert model.users[1].is_removed


def test_hooks_on_an_object_or_on_the_provider_are_followed_too():
    class Discounting(ProviderAgent):
        def hold_auction(self, users):
            users[0].report /= 2
            super().hold_auction(users)

    class Richer(UserAgent):
        def step(self):
            self.type *= 2

    patched, provided, richer = model_with(UserAgent), model_with(UserAgent), model_with(Richer)
    patched.users[1].choose_reports = lambda types, ranks: types / 2
    provided.provider = Discounting(provided, provided.provider.mechanism)
    for model in (patched, provided, richer):
        simulated = model.simulate(ROUNDS)
        stepped(model)
        by_hand = model.datacollector.get_model_vars_dataframe().mean()
        assert simulated.profit.means == pytest.approx(by_hand.profit)
        assert simulated.welfare.means == pytest.approx(by_hand.welfare)


def test_a_rule_that_reads_beliefs_follows_a_provider_that_relearns():
    class Watchful(UserAgent):
        def choose_reports(self, types, ranks):
            return types * self.model.provider.mechanism.market.beliefs.means[0]

    model = CachingModel(PayAsBid(MARKET), user_class=Watchful, relearn=hooked.LATE)
    assert model.simulate(100).profit.means == pytest.approx(stepped(model, 100).mean())


def test_nobody_is_told_what_a_report_earns_against_a_rival_with_no_strategy():
    model = model_with(hooked.SetsItsReport)
    for _ in range(2):
        with pytest.raises(InputError, match=r"u2 .* has a `step` of its own"):
            model.expected_utilities(0, 0.8, [0.5], 64)
        model.step()
    assert model.expected_utilities(1, 0.8, [0.5], 4096).means == pytest.approx([0.15], abs=1e-3)
    for kind in (hooked.SetsItsReport, hooked.Outbids):
        played = cachebid.play(MARKET, "pay-as-bid", mix={"u2": kind}, rounds=5, repeats=2)
        assert played.summary["warnings"][0].startswith("Regret was not measured")


def test_an_agent_can_ask_what_its_reports_earn_as_it_chooses():
    class Calculating(UserAgent):
        def choose_reports(self, types, ranks):
            bids = np.linspace(0, 1, 41)
            earned = [self.model.expected_utilities(self.index, t, bids, 1024).means for t in types]
            return bids[np.argmax(earned, axis=1)]

    model = model_with(Calculating)
    model.step()
    assert model.users[1].report == pytest.approx(model.users[1].type / 2, abs=0.03)


def test_a_method_named_report_is_not_silently_ignored():
    with pytest.raises(InputError, match="the rule is `choose_reports`"):
        type("Confused", (UserAgent,), {"report": lambda self, types: types / 2})
    with_a_default = type("Defaulting", (hooked.SetsItsReport,), {"report": None})
    assert (
        stepped(model_with(with_a_default)).tolist()
        == stepped(model_with(hooked.SetsItsReport)).tolist()
    )


def test_a_rule_that_reads_the_model_by_a_global_name_is_refused():
    class Late(Strategy):
        def report(self, types):
            return types / 2 if model.steps >= hooked.LATE else types

    model = CachingModel(PayAsBid(MARKET))
    model.users[0].strategy = Late()
    with pytest.raises(InputError, match="global name"):
        model.simulate(ROUNDS)
    assert model.steps == 0 and len(stepped(model)) == ROUNDS


def test_seeds_work_as_in_mesa():
    def profit(**seeding):
        return stepped(CachingModel(PayAsBid(MARKET), **seeding), 3).tolist()

    assert profit() == profit(seed=0) != profit(seed=5) == profit(rng=5) == profit(seed=None, rng=5)
    assert profit(seed=None) != profit(seed=None) and profit(rng=None) != profit(rng=None)
    assert profit(rng=np.random.default_rng(1)) == profit(seed=np.random.SeedSequence(1))
    generator = np.random.default_rng(1)
    assert profit(rng=generator) != profit(rng=generator)
    unseeded = CachingModel(PayAsBid(MARKET), seed=None)
    assert stepped(unseeded, 3).tolist() == profit(seed=unseeded.draw_seed)
    for bad in ({"seed": 1, "rng": 1}, {"seed": -1}, {"rng": "luck"}):
        with pytest.raises(InputError, match="seed"):
            profit(**bad)


@pytest.mark.parametrize("period", [1, 2, -1])
def test_each_row_of_a_batch_run_is_of_one_round(period):
    options = {"max_steps": 5, "data_collection_period": period, "display_progress": False}
    parameters = {"mechanism": PayAsBid(MARKET)}
    if "rng" in inspect.signature(mesa.batch_run).parameters:  # from Mesa 3.4 on
        options["rng"] = [1, 2, None]
    else:
        parameters["seed"] = [1, 2, None]
    rows = pd.DataFrame(mesa.batch_run(CachingModel, parameters, **options))
    rounds = rows.groupby(["RunId", "Step"]).agg({"payment": "sum", "profit": "first"})
    assert rounds.payment.tolist() == pytest.approx(rounds.profit.tolist())
    assert rounds.profit.is_unique and len(rows) == 2 * len(rounds)
