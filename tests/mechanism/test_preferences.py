"""Attitudes to risk and the common shock, against closed forms and plain sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cachebid.agents import CachingModel
from cachebid.mechanism import (
    CARA,
    CRRA,
    Continuous,
    Discrete,
    Exponential,
    InputError,
    Market,
    OptimalAuction,
    Preferences,
    Shock,
    Uniform,
)

EVEN, ZERO_OR_ONE = np.full(2, 0.5), np.array([0.0, 1.0])


class Root(Preferences):
    lowest = -1

    def utility(self, money):
        return np.sqrt(1 + money)


@pytest.mark.parametrize(
    "preferences, expected",
    [
        (Preferences(), 0.5),
        (CARA(0), 0.5),
        (CRRA(0), 0.5),
        (CARA(2), -np.log((1 + np.exp(-2)) / 2) / 2),
        (CARA(5000), np.log(2) / 5000),
        (CARA(1e-17), 0.5),
        (CRRA(0.5), 0.25),
        (CRRA(2001, wealth=1), 2 ** (1 / 2000) - 1),
        (CRRA(1, wealth=1), np.sqrt(2) - 1),
        (CRRA(2, wealth=1), 1 / 3),
        (Root(), ((1 + np.sqrt(2)) / 2) ** 2 - 1),
    ],
    ids=repr,
)
def test_the_certainty_equivalent_of_a_coin_toss(preferences, expected):
    assert preferences.certainty_equivalents(EVEN, ZERO_OR_ONE) == pytest.approx(expected, rel=1e-6)


@given(st.lists(st.floats(-0.99, 50), min_size=1, max_size=5))
def test_a_class_with_only_a_utility_agrees_with_the_formula(amounts):
    chances, money = np.full(len(amounts), 1 / len(amounts)), np.array(amounts)
    expected = CRRA(0.5, wealth=1).certainty_equivalents(chances, money)
    assert Root().certainty_equivalents(chances, money) == pytest.approx(
        expected, rel=1e-7, abs=1e-7
    )


def test_equal_preferences_make_users_alike_and_others_do_not():
    market = Market(
        np.ones((4, 1)), 0, Uniform(0, 1), preferences=[CARA(2), CARA(2), CARA(1), None]
    )
    assert market.alike.tolist() == [0, 0, 1, 2]


def test_parameters_in_slots_tell_users_apart():
    class Scaled(Preferences):
        __slots__ = ("scale",)

        def __init__(self, scale):
            self.scale = scale

    assert two_bidders(preferences=[Scaled(1), Scaled(5)]).preferences[0].scale == 1


@pytest.mark.parametrize(
    "preferences", [CRRA(2, wealth=0.5, budget=0.55), CARA(5, budget=0.5)], ids=repr
)
def test_to_a_learner_an_unacceptable_round_is_worse_than_any_other(preferences):
    money, payments = np.array([[-0.3, -0.49, -0.6, 0.2], [0.3, 0.49, 0.6, 0.8]])
    rewards = preferences.rewards(money, payments, 1.0)
    assert rewards[2:].max() < rewards[:2].min()


class Falling(Preferences):
    def utility(self, money):
        return -money


class Unbounded(Preferences):
    def utility(self, money):
        return np.log(money)


class OneAtATime(Preferences):
    def utility(self, money):
        return max(money, 0)


class Sated(Preferences):
    def utility(self, money):
        return 1 - np.exp(-50 * money)


class Steeper(CARA):
    def utility(self, money):
        return -np.exp(-2 * self.aversion * money)


class NoBudget(Preferences):
    budget = None


class Averse(Market):
    def utilities(self, types, outcome):
        return np.sqrt(super().utilities(types, outcome))


def two_bidders(kind=Market, **keys):
    return kind(np.eye(2), 0, Uniform(0, 1), **keys)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: CARA(-1), "aversion should be a number from 0 up"),
        (lambda: CRRA(0.5, wealth=-1), "wealth should be"),
        (lambda: Preferences(budget=-0.1), "budget should be"),
        (lambda: Preferences(budget=np.nan), "budget should be"),
        (lambda: CRRA(1), "needs a positive wealth"),
        (lambda: Shock([1, 0]), "must be positive"),
        (lambda: Shock([1, 2], [1]), "2 values but 1 weights"),
        (lambda: Shock("large"), "lists of numbers"),
        (lambda: two_bidders(shock=[1, 2]), "such as Shock"),
        (lambda: two_bidders(preferences=CARA), "such as CARA"),
        (lambda: two_bidders(preferences=[CARA(1)]), "2 users but 1 preferences"),
        (lambda: two_bidders(preferences=Falling()), "Falling.utility must rise"),
        (lambda: two_bidders(preferences=Unbounded()), "set `lowest`"),
        (lambda: two_bidders(preferences=OneAtATime()), "given an array, raised ValueError"),
        (lambda: two_bidders(preferences=Sated()), "by more than rounding"),
        (lambda: two_bidders(preferences=NoBudget()), "one from 0 up as `budget`"),
        (lambda: two_bidders(preferences=Steeper(1)), "should subclass Preferences"),
        (lambda: two_bidders(Averse), "Averse overrides Market.utilities.*`preferences`"),
    ],
)
def test_what_cannot_be_gets_one_message(make, message):
    with pytest.raises(InputError, match=message):
        make()


PRIORS = [Uniform(1, 2), Exponential(2), Discrete([1, 2, 3], [3, 1, 1]), Continuous(stats.gamma(3))]


@pytest.mark.parametrize("factors", [[1, 1.5], [1, 3], [0.5, 1, 2]], ids=str)
@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_types_are_drawn_as_one_factor_times_independent_ones(prior, factors):
    weights = np.arange(1, len(factors) + 1)
    market = Market(np.eye(2), 0, prior, shock=Shock(factors, weights))
    with CachingModel(OptimalAuction(market)) as model:
        found = market.priors.types_at(model.draws.ranks(range(2**16)))
    rng = np.random.default_rng(0)
    plain = prior.quantile(rng.random((2**16, 2)))
    plain *= rng.choice(factors, (2**16, 1), p=weights / weights.sum())
    for view in (lambda own: own[:, 0], lambda own: own[:, 0] / own[:, 1]):
        assert stats.ks_2samp(view(found).round(9), view(plain).round(9)).pvalue > 1e-3
    assert market.beliefs[0].mean == pytest.approx(
        np.average(factors, weights=weights) * prior.mean, rel=1e-4
    )


def test_a_type_reasons_by_bayes_rule():
    shock = Shock([1, 1.5])
    uniform = Market([[1]], 0, Uniform(1, 2), shock=shock)
    assert uniform.posteriors(0, np.array([1.2, 1.7, 2.5]))[0] == pytest.approx([1, 0.6, 0])
    types, exponential = np.array([0.1, 1, 4]), uniform.replace(priors=Exponential(1))
    odds = np.exp(-types) / (np.exp(-types / 1.5) / 1.5)
    assert exponential.posteriors(0, types)[0] == pytest.approx(odds / (1 + odds), abs=0.003)


def test_the_provider_believes_the_marginal_unless_told_otherwise():
    # With types of U[0,1] or U[0,2], the best price is 2/3, or 1, which earns less.
    market = Market([[1]], 0, Uniform(0, 1), shock=Shock([1, 2]))
    assert market.beliefs[0].virtual_value([2 / 3]) == pytest.approx(0, abs=1e-3)
    assert market.replace(quality=2, priors=market.priors).priors[0].high == 2
    assert market.replace(beliefs=Uniform(0, 1)).beliefs[0] == Uniform(0, 1)
