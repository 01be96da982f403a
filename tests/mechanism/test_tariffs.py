"""The tariffs that providers really use, against closed forms and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from markets import LOGNORMAL, random_markets, sample_types, with_absences
from plain import plain_net_costs
from scipy.optimize import linprog

import cachebid
from cachebid.mechanism import (
    Discrete,
    Exponential,
    InputError,
    Market,
    Metered,
    PostedPrice,
    PowerCost,
    SegmentPrice,
    Subscription,
    Uniform,
)

fewer = settings(max_examples=settings().max_examples // 4)
ROOMY = {"costs": 0, "capacity": 10}


def survivals(market, thresholds):
    """`thresholds` is [..., users]."""
    chances = [
        own.survival(thresholds[..., j] * (1 - 1e-11)) for j, own in enumerate(market.beliefs)
    ]
    return np.stack(chances, axis=-1)


def types_worth_trying(market):
    atoms = [own.atoms for own in market.beliefs if own.atoms is not None]
    return np.concatenate([np.linspace(0, market.beliefs.tops.max(), 300), *atoms])


def subscription_profits(market, allocation, fees):
    offered = market.weights.toarray() @ allocation
    thresholds = np.outer(fees, 1 / np.where(offered > 0, offered, 1)) / market.quality
    margins = (np.array(fees)[:, None] - market.cost_per_user * offered) * (offered > 0)
    earned = (margins * survivals(market, thresholds)).sum(axis=1)
    return earned - allocation @ plain_net_costs(market)


def best_subscription(market, parts=(0, 0.5, 1)):
    """Of all these parts of each content, cut down to the capacity in every order of one."""
    best = 0.0
    for wanted in map(np.array, itertools.product(parts, repeat=market.n_contents)):
        excess = max(wanted @ market.sizes - market.capacity, 0)
        for cut in np.diag(excess / market.sizes)[: None if excess else 1]:
            if (allocation := wanted - cut).min() >= 0:
                offered = market.quality * market.weights.toarray() @ allocation
                fees = np.append(np.outer(types_worth_trying(market), offered), 1e9)
                best = max(best, subscription_profits(market, allocation, fees).max())
    return best


def metered_margins(market, price):
    charges = price * market.sizes
    chances = survivals(market, np.tile(charges[:, None] / market.quality, market.n_users))
    takers = (chances * market.weights.toarray().T).sum(axis=1)
    return (charges - market.cost_per_user) * takers - plain_net_costs(market)


def knapsack(market, worths):
    room, total = market.capacity, 0.0
    for content in np.argsort(-worths / market.sizes):
        part = min(room / market.sizes[content], 1) * (worths[content] > 0)
        room, total = room - part * market.sizes[content], total + part * worths[content]
    return total


@pytest.mark.parametrize(
    "name, market, terms, profit",
    [
        (
            "subscription",
            Market([[1, 0], [1, 1]], priors=Uniform(0, 1), **ROOMY),
            {"fee": 2 / 3},
            2 / 3,
        ),
        (
            "metered",
            Market([[1, 1]], priors=Uniform(0, 1), sizes=[1, 2], **ROOMY),
            {"price": 0.3},
            0.45,
        ),
        (
            "posted-price",
            Market([[1], [1]], 0, [Uniform(0, 1), Uniform(0, 2)]),
            {"price": 2 / 3},
            2 / 3,
        ),
    ],
)
def test_closed_forms(name, market, terms, profit):
    found = cachebid.run(market, name).summary["mechanisms"][name]
    assert found["terms"] == pytest.approx(terms, abs=1e-6)
    assert found["profit"]["mean"] == pytest.approx(profit, abs=2e-4)


def test_each_belief_has_its_own_price_under_its_segments_name():
    market = Market([[1], [1]], 0, [Uniform(0, 1), Uniform(0, 2)], segments=["home", "work"])
    found = cachebid.run(market, "segment-price").summary["mechanisms"]["segment-price"]
    assert found["terms"] == {"prices": {"home": 0.5, "work": 1}}
    assert found["profit"]["mean"] == pytest.approx(0.75, abs=2e-4)
    mixed = market.replace(segments=["all", "all"])
    assert list(SegmentPrice(mixed)._terms()["prices"]) == ["uniform 0 to 1", "uniform 0 to 2"]


@fewer
@given(random_markets(most_contents=3))
def test_a_subscription_earns_nearly_the_best_that_brute_force_finds(market):
    own = Subscription(market)
    profit = subscription_profits(market, own.allocation, [own.fee])[0]
    assert profit >= 0.99 * best_subscription(market) - 1e-9


@fewer
@given(random_markets())
def test_no_metered_price_earns_more(market):
    own = Metered(market)
    margins = metered_margins(market, own.price)
    solved = linprog(-margins, A_ub=[market.sizes], b_ub=[market.capacity], bounds=(0, 1))
    assert margins @ own.allocation == pytest.approx(-solved.fun, abs=1e-7)
    prices = np.unique(
        np.outer(types_worth_trying(market)[::-1][:200], market.quality / market.sizes)
    )
    assert all(knapsack(market, metered_margins(market, p)) <= 1e-7 - solved.fun for p in prices)


@fewer
@given(random_markets())
def test_no_segment_prices_earn_more(market):
    own, tried = SegmentPrice(market), types_worth_trying(market)
    asked = np.vstack(
        [own.prices[market.beliefs.kind] / market.quality, np.tile(tried[:, None], market.n_users)]
    )
    margins = (market.quality * asked - market.cost_per_user) * survivals(market, asked)
    assert margins[0] == pytest.approx(np.maximum(margins.max(axis=0), 0), abs=1e-6)
    worths = margins[0] @ market.weights.toarray() - plain_net_costs(market)
    assert worths @ own.allocation == pytest.approx(knapsack(market, worths), abs=1e-7)


@pytest.mark.parametrize(
    "prior", [Uniform(1, 4), Exponential(2), LOGNORMAL, Discrete([1, 2, 6], [6, 1, 3])]
)
def test_with_one_belief_and_one_size_the_three_prices_agree(prior):
    market = Market([[1, 2], [3, 0]], 0.2, prior, weighted=True, delivery_cost=PowerCost(0.3))
    price = pytest.approx(PostedPrice(market).price, rel=1e-5)
    assert Metered(market).price == price and SegmentPrice(market).prices[0] == price


@given(random_markets())
def test_metered_users_take_just_the_contents_that_are_worth_their_price(market):
    own, reports = Metered(market, 0.8), with_absences(sample_types(market, 20))
    outcome = own.clear(reports)
    takes = market.quality * reports[:, :, None] >= 0.8 * market.sizes - 1e-12
    served = takes * market.weights.toarray() * own.allocation
    assert outcome.shares == pytest.approx(served.sum(axis=2))
    assert outcome.payments == pytest.approx(0.8 * served @ market.sizes)
    assert market.served_volume(outcome) == pytest.approx((served @ market.sizes).sum(axis=1))


def test_a_given_fee_is_paid_by_those_to_whom_all_that_is_cached_is_worth_it():
    market = Market([[3, 0], [1, 1], [0, 0]], priors=Uniform(0, 1), weighted=True, **ROOMY)
    outcome = Subscription(market, 0.9).clear(np.array([[0.3, 0.44, 1], [0.29, 0.45, 1]]))
    assert outcome.shares.tolist() == [[3, 0, 0], [0, 2, 0]]
    assert outcome.payments == pytest.approx(np.array([[0.9, 0, 0], [0, 0.9, 0]]))


def test_given_segment_prices_are_checked_and_kept():
    market = Market([[1], [1]], 0, [Uniform(0, 1), Uniform(0, 2)])
    result = cachebid.run(market, "segment-price:prices=0.25/1.5", draws=4096)
    assert result.table.profit[0] == pytest.approx(0.25 * 0.75 + 1.5 * 0.25, abs=2e-3)
    assert SegmentPrice(market, [1, 2])._on_market(market).prices.tolist() == [1, 2]
    for wrong, cause in ((0.5, "one for each distinct belief: 2, not 1"), ("1/x", "from 0 up")):
        with pytest.raises(InputError, match=cause):
            SegmentPrice(market, wrong)


def test_metered_charges_for_what_a_request_moves():
    market = Market([[1, 1]], 0, Uniform(0, 1), sizes=5, transfers=[1, 2], capacity="100%")
    found = cachebid.run(market, "metered").summary["mechanisms"]["metered"]
    assert found["terms"]["price"] == pytest.approx(0.3, abs=1e-4)
    assert found["profit"]["mean"] == pytest.approx(0.45, abs=1e-3)
