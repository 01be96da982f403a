import re
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from markets import first_price, paper_uniform
from own_agents import Nudger
from own_rules import FairFirstPrice

import cachebid
from cachebid import InputError
from cachebid.agents import CachingModel, Exp3, QLearner, UserAgent
from cachebid.agents.sampling.seeds import repeat_seed
from cachebid.mechanism import Market, PayAsBid, Uniform

KNOWN_VALUE = Market(np.eye(2), 0, Uniform(1, 1))


@pytest.mark.parametrize(
    "kind, relearn", [(QLearner, None), (Exp3, None), (Nudger, None), (UserAgent, 9), (QLearner, 9)]
)
def test_it_gives_the_rounds_that_stepping_by_hand_does(kind, relearn):
    market, mix = paper_uniform(), {"u2": kind, "u7": kind}
    rule = cachebid.mechanism.OptimalAuction if relearn else PayAsBid
    result = cachebid.play(market, rule, mix=mix, rounds=60, repeats=3, relearn=relearn, seed=4)
    by_hand = []
    for repeat in range(3):
        model = CachingModel(
            rule(market),
            seed=repeat_seed(4, repeat),
            user_class=lambda model, j: (kind if j in (1, 6) else UserAgent)(model, j),
            relearn=relearn,
        )
        model.provider.warns = False
        for _ in range(60):
            model.step()
        by_hand.append(model.datacollector.get_model_vars_dataframe())
    (summary,) = result.summary["mechanisms"].values()
    for figure in ("profit", "user_utility", "welfare"):
        rounds = pd.DataFrame([own[figure] for own in by_hand])
        assert result.tables["rounds"][figure].tolist() == pytest.approx(rounds.mean().tolist())
        last_tenth = rounds.iloc[:, -6:].mean(axis=1)
        expected = {"mean": last_tenth.mean(), "stderr": last_tenth.sem()}
        assert summary[figure] == pytest.approx(expected)


def test_a_q_learner_finds_the_best_response_to_a_truthful_rival():
    result = cachebid.play("two-bidders", "pay-as-bid", mix="u1=q-learning", workers=1)
    assert result.table.profit[0] == pytest.approx(13 / 24, abs=0.02)
    gains = result.tables["regret"].set_index("behaviour").mean_gain
    assert gains["q-learning"] < 0.03 < gains["truthful"]


def test_exp3_learns_to_bid_its_value_under_second_price():
    market = KNOWN_VALUE.replace(priors=[Uniform(0.5, 0.5), Uniform(0, 1)], beliefs=Uniform(0, 1))
    result = cachebid.play(market, "vcg", mix="u1=exp3:grid=3", rounds=4000, repeats=8, workers=1)
    learner = result.summary["mechanisms"]["vcg"]["behaviours"]["exp3:grid=3"]
    assert learner["utility"]["mean"] == pytest.approx(1 / 8, abs=0.012)  # at random, 1/24


@pytest.mark.parametrize(
    "mix, kept, earned", [("truthful", 1 / 8, 1 / 4), ("shade:0.5", 1 / 4, 1 / 8)]
)
def test_a_patient_user_gains_from_a_provider_that_relearns(mix, kept, earned):
    played = cachebid.play(
        first_price(1),
        "optimal-exclusion",
        mix=mix,
        rounds=20_000,
        repeats=8,
        relearn=1000,
        workers=1,
    ).table.iloc[0]
    assert (played.user_utility, played.profit) == pytest.approx((kept, earned), abs=0.006)


def test_low_bids_that_neither_would_choose_alone_are_called_collusion():
    low = cachebid.play(KNOWN_VALUE, "pay-as-bid", mix="shade:0.2", rounds=10, repeats=2)
    assert "tacit collusion" in low.summary["warnings"][-1]
    assert low.tables["regret"].regret[0] == pytest.approx(0.8, abs=0.02)  # the loser of the tie
    settled = cachebid.play("two-bidders", "pay-as-bid", mix="shade:0.5", rounds=10, repeats=4)
    assert "no equilibrium" not in " ".join(settled.findings)


class Yielding(UserAgent):
    """Lowers its report by a `step` each round, from 0.9 down to 0.2."""

    def __init__(self, model, index, step=0.01):
        super().__init__(model, index)
        self.bid, self.fall = 0.9, step

    def choose_reports(self, types, ranks):
        return np.full(np.shape(types), self.bid)

    def receive(self, share, payment):
        super().receive(share, payment)
        self.bid = max(self.bid - self.fall, 0.2)


@pytest.mark.parametrize(
    "mix, rounds, is_claimed",
    [
        ("q-learning", 1, False),
        ("q-learning:exploration=0", 30, False),
        ("exp3", 2, False),
        ("q-learning:rate=0:grid=3:exploration=1:decay=0.01", 1000, False),  # it never learns
        ("q-learning:discount=0.99", 1000, False),  # it still tries everything in turn
        (partial(Yielding, step=0.5), 100, False),
        (partial(Yielding, step=0.0007), 1000, False),  # it is still on its way down
        (Yielding, 1000, True),
    ],
)
def test_learners_are_said_to_collude_only_once_they_have_settled_lower(mix, rounds, is_claimed):
    options = {"mix": {mix: 1}, "rounds": rounds, "repeats": 4, "workers": 1}
    findings = cachebid.play(KNOWN_VALUE, "pay-as-bid", **options).summary["warnings"]
    assert "no equilibrium" in findings[-1] and ("collusion" in findings[-1]) == is_claimed
    assert any("barely begun" in finding for finding in findings) == (rounds < 1000)


def test_each_finding_names_its_mechanism_and_the_mechanisms_are_compared():
    """Truthful bidders pay 2/3 under first price and 1/3 under second, and keep the rest."""
    result = cachebid.play("two-bidders", "vcg,pay-as-bid", rounds=2000, repeats=8, workers=1)
    profit, utility, _, _, *rest = result.findings
    said = re.fullmatch(r".* pay-as-bid earns most: .*, which is (\S+) ± .* more than vcg.", profit)
    assert float(said[1]) == pytest.approx(1 / 3, abs=0.02)
    assert "vcg has the highest user utility" in utility
    assert [own.partition(",")[0] for own in rest] == ["Under pay-as-bid", "Under vcg"]


def test_a_memory_that_all_agents_share_by_mistake_is_warned_of():
    class Sharing(Nudger):
        prices = [0.5]  # noqa: RUF012 (that is the mistake)

        def receive(self, share, payment):
            self.prices.append(payment)

    def first_finding(kind):
        return cachebid.play("two-bidders", "vcg", mix=kind, rounds=5, repeats=2).findings[0]

    assert first_finding(Sharing).startswith("WARNING: Sharing.prices changed during play")
    assert "WARNING" not in first_finding(Nudger)


def test_memory_does_not_grow_with_the_rounds():
    def peak(rounds):
        tracemalloc.start()
        cachebid.play("two-bidders", "vcg", rounds=rounds, repeats=1, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(400_000) < peak(4000) + 1e6  # one number for each round would take 3 MB


@pytest.mark.slow
def test_workers_change_nothing_even_if_the_mechanism_is_random():
    mechanisms, mix = ["pay-as-bid", FairFirstPrice], {"q-learning": 0.5, Nudger: 0.5}
    one, two = (
        cachebid.play("two-bidders", mechanisms, mix=mix, rounds=30, repeats=20, workers=workers)
        for workers in (1, 2)
    )
    assert all(table.equals(two.tables[name]) for name, table in one.tables.items())


@pytest.mark.parametrize(
    "options, message",
    [
        ({"rounds": 0}, "rounds: should be from 1"),
        ({"relearn": 0}, "relearn should be a number of rounds"),
        ({"mix": "smoothed"}, "belongs in `cachebid equilibrium`"),
        ({"mix": "q-learning:rate=2"}, "rate should be from 0 to 1"),
        ({"mix": "q-learning:rat=0.1"}, "no parameter 'rat'; it has rate, discount"),
        ({"mix": "exp3:grid=many"}, "grid should be a whole number"),
        ({"mix": "q-learning:low=-5:high=1e308"}, r"high should be a finite .*found 1e\+308"),
        ({"mix": "exp3:low=-1e200"}, "low should be a finite number"),
        ({"mix": f"exp3:high={10**400}"}, "high should be .* 400 digits"),
        ({"mix": "exp3:high=inf"}, "high should be a finite number"),
        ({"mix": "exp3:low=0.9:high=0.1"}, "should be in order"),
        ({"mix": "exp3:rate=fast"}, r"rate should be from 0 to 1 \(found 'fast'\)"),
    ],
)
def test_bad_options_get_a_message(options, message):
    with pytest.raises(InputError, match=message):
        cachebid.play("two-bidders", "vcg", **{"rounds": 5, "repeats": 2} | options)


def test_exp3_plays_each_report_by_its_learned_chance():
    model = CachingModel(PayAsBid(first_price(1, 1)), user_class=Exp3)
    user = model.users[0]
    user.scores = np.random.default_rng(0).normal(0, 2, user.scores.shape)
    ranks = np.random.default_rng(1).random(400_000)
    picked = np.searchsorted(user.grid, user.choose_reports(ranks, ranks))
    counts = np.zeros(user.scores.shape)
    np.add.at(counts, (user.range_of(ranks), picked), 1)
    odds = np.exp(user.scores)
    assert counts / counts.sum(1)[:, None] == pytest.approx(odds / odds.sum(1)[:, None], abs=0.015)
