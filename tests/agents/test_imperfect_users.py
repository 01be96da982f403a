"""Logit and level-k users, against known values and a plain dense solution."""

import numpy as np
import pytest
from markets import first_price, paper_uniform
from own_rules import FairFirstPrice
from scipy.special import softmax

import cachebid
from cachebid import InputError
from cachebid.agents import CachingModel, Truthful
from cachebid.mechanism import (
    CARA,
    CRRA,
    VCG,
    Discrete,
    Market,
    PayAsBid,
    PostedPrice,
    Preferences,
    Uniform,
)

TYPES = (np.arange(300) + 0.5) / 300  # and bids, on the same scale


def settled(mechanism, *learners, **options):
    model = CachingModel(mechanism, **options)
    for user, learner in zip(model.users, learners, strict=True):
        user.learner = learner
    assert model.settle().converged
    return model


def profit(model):
    return model.simulate(2**19).profit.means


def plain_first_price(noises, tops=(1, 1), equivalent=lambda chance, money: chance * money):
    """The profit from two logit bidders, by damped iteration on dense tables."""
    bids = [top * TYPES for top in tops]
    chances = [np.full(TYPES.size, 1 / TYPES.size)] * 2

    def winning(user):
        rivals = bids[1 - user][:, None]
        return chances[1 - user] @ ((rivals < bids[user]) + (rivals == bids[user]) / 2)

    for _ in range(300):
        tables = [equivalent(winning(j), TYPES[:, None] - bids[j]) / noises[j] for j in range(2)]
        answers = [softmax(table, axis=1).mean(axis=0) for table in tables]
        chances = [0.9 * old + 0.1 * new for old, new in zip(chances, answers, strict=True)]
    return sum(chances[j] @ (winning(j) * bids[j]) for j in range(2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise, first, second", [(0.1, 0.3863, 0.3425), (0.02, 0.3384, 0.3379)], ids=str
)
def test_logit_bidders_leave_the_reference_profits(noise, first, second):
    table = cachebid.run("two-bidders", "pay-as-bid,vcg", mix=f"logit:{noise}").table
    assert table.converged.all() and (table.profit_stderr < 0.0005).all()
    assert (np.abs(table.profit - [first, second]) < 3 * table.profit_stderr).all()


@pytest.mark.parametrize("level, expected", [(0, 13 / 12), (1, 13 / 24), (2, 5 / 12)])
def test_levels_leave_the_reference_profits(level, expected):
    row = cachebid.equilibrium("two-unequal-bidders", mix=f"level:{level}").table.iloc[0]
    assert row.converged and row.profit_stderr < 0.0005
    assert row.profit == pytest.approx(expected, abs=max(3 * row.profit_stderr, 1e-5))


def test_a_level_answers_the_level_below_whatever_the_others_really_do():
    model = settled(PayAsBid(first_price(1, 1, 1)), "level:1", "level:0", "logit:0.1")
    assert model.users[0].strategy.report(TYPES) == pytest.approx(2 * TYPES / 3, abs=0.02)
    assert type(model.users[1].strategy) is Truthful


def test_every_level_tells_the_truth_where_that_is_best():
    model = settled(VCG(paper_uniform()), *["level:3"] * 10)
    assert all(type(user.strategy) is Truthful for user in model.users)


@pytest.mark.parametrize("rule", [PayAsBid, FairFirstPrice])
def test_users_with_different_noises_answer_each_other(rule):
    model = settled(rule(first_price(1, 1)), "logit:0.01", "logit:0.2")
    assert profit(model) == pytest.approx(plain_first_price([0.01, 0.2]), abs=0.001)


def test_a_user_who_searches_is_in_equilibrium_with_a_logit_rival():
    model = settled(PayAsBid(first_price(1, 1)), "auto", "logit:0.1")
    assert profit(model) == pytest.approx(plain_first_price([1e-4, 0.1]), abs=0.002)
    assert profit(model) != pytest.approx(plain_first_price([0.1, 0.1]), abs=0.01)


def test_logit_users_weigh_certainty_equivalents():
    def equivalent(chance, money):
        return -np.log(chance * np.exp(-3 * money) + 1 - chance) / 3

    market = first_price(1, 1).replace(preferences=CARA(3))
    expected = plain_first_price([0.05] * 2, equivalent=equivalent)
    model = settled(PayAsBid(market), "logit:0.05", "logit:0.05")
    assert profit(model) == pytest.approx(expected, abs=0.001)
    assert expected != pytest.approx(plain_first_price([0.05] * 2), abs=0.005)


def test_logit_users_err_only_within_their_means():
    market = first_price(1, 1).replace(preferences=[Preferences(budget=0.3), Preferences()])
    model = settled(PayAsBid(market), "logit:0.1", "logit:0.1")
    assert profit(model) == pytest.approx(plain_first_price([0.1] * 2, (0.3, 1)), abs=0.001)
    assert model.simulate(2**14).over_budget.means[0] == 0
    poor = settled(PayAsBid(market.replace(preferences=CRRA(0.5))), "logit:0.1", "level:1")
    (rounds,) = poor.map_rounds(lambda rounds: rounds, 4096)
    assert not (rounds.reports > rounds.types).any() and np.nanmean(rounds.reports) > 0.2


def test_a_discrete_type_takes_a_price_with_the_logit_chance():
    market = Market(np.eye(1), 0, Discrete([1, 2], [1, 1]), beliefs=Uniform(0, 2))
    model = settled(PostedPrice(market, price=1.5), "logit:0.5")
    odds = np.exp((np.array([1, 2]) - 1.5) / 0.5) * (2 - 1.5) / 1.5
    assert profit(model) == pytest.approx(1.5 * np.mean(odds / (1 + odds)), abs=0.003)


def test_users_whom_a_tariff_tells_apart_learn_apart():
    model = settled(PostedPrice(first_price(1, 1)), "logit:0.001", "logit:0.001")
    found = model.simulate(2**16)  # only one of the two contents is ever cached
    assert (found.profit.means, found.user_utility.means) == pytest.approx(
        (1 / 4, 1 / 16), abs=0.002
    )


def test_under_a_shock_slight_noise_leaves_the_equilibrium_profit():
    market = Market(np.eye(2), 0, Uniform(1, 2), shock=cachebid.mechanism.Shock([1, 1.5]))
    assert profit(settled(VCG(market), "logit:0.001", "logit:0.001")) == pytest.approx(5 / 3, 2e-3)


@pytest.mark.slow
def test_play_that_is_far_from_the_rule_is_not_called_settled():
    result = cachebid.run("two-bidders", "pay-as-bid", mix="logit:0.0005", effort=0.02, draws=256)
    assert not result.table.converged[0]
    assert any("did NOT converge" in text and "own rule" in text for text in result.findings)


@pytest.mark.slow
def test_the_noise_can_be_swept():
    vary = "behaviour.noise=0.02,0.1"
    result = cachebid.sweep("two-bidders", vary, "pay-as-bid", mix="logit:1", workers=1)
    assert result.table.profit.tolist() == pytest.approx([0.3384, 0.3863], abs=0.001)
    assert set(result.tables["behaviours"].behaviour) == {"logit"}


def test_so_can_the_parameter_of_any_behaviour():
    vary, mix = "behaviour.factor=0.25,0.5", "shade:1"
    result = cachebid.sweep("two-bidders", vary, "pay-as-bid", mix=mix, workers=1, draws=4096)
    assert result.table.profit.tolist() == pytest.approx([1 / 6, 1 / 3], abs=0.001)


def test_they_play_round_by_round_too():
    options = {"rounds": 40_000, "repeats": 4, "workers": 1}
    row = cachebid.play("two-bidders", "pay-as-bid", mix="logit:0.1", **options).table.iloc[0]
    assert row.profit == pytest.approx(0.3863, abs=0.004)
    options["rounds"] = 300
    mixed = cachebid.play("two-bidders", "pay-as-bid", mix="u1=level:1,u2=exp3", **options)
    reports = mixed.tables["behaviours"].set_index("behaviour").mean_report
    assert reports["level:1"] == pytest.approx(1 / 4, abs=0.02)


@pytest.mark.parametrize(
    "mix, message",
    [
        ("logit", "needs a noise above 0"),
        ("logit:0", "needs a noise above 0"),
        ("logit:nan", "needs a noise above 0"),
        ("level:1.5", "needs a whole number"),
        ("level:-1", "needs a whole number"),
        ("u1=logit:0.1,u2=exp3", "logit:0.1 answers the others' strategies, but exp3 has a memory"),
    ],
)
def test_bad_behaviours_get_a_message(mix, message):
    with pytest.raises(InputError, match=message):
        cachebid.play("two-bidders", "vcg", mix=mix, rounds=5, repeats=2)


@pytest.mark.parametrize(
    "mix, message", [(None, "no behaviour in the mix"), ("logit:1=0.5,logit:2=0.5", "be the same")]
)
def test_a_noise_that_cannot_be_swept_gets_a_message(mix, message):
    with pytest.raises(InputError, match=message):
        cachebid.sweep("two-bidders", "behaviour.noise=0.1", "vcg", mix=mix)
