"""The weight on welfare, `break-even`, `designed`, and tariffs that know the budgets."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import cachebid
from cachebid.mechanism import (
    MECHANISMS,
    BreakEven,
    Designed,
    Discrete,
    Exponential,
    InputError,
    Market,
    OptimalAuction,
    OptimalExclusion,
    PowerCost,
    Preferences,
    Prior,
    Shock,
    Uniform,
    at_stations,
)
from cachebid.mechanism.priors.weighing import weighted_curve


def rivals(prior=None, budget=None, **keys):
    return Market(
        np.eye(2), 0, prior or Uniform(0, 1), preferences=Preferences(budget=budget), **keys
    )


def every_profile(market):
    """The types of each, and its chance."""
    priors, shock = list(market.priors_before_shock), market.shock or Shock([1])
    types = np.array(list(itertools.product(*(own.values for own in priors))))
    chances = np.prod(list(itertools.product(*(own.probabilities for own in priors))), axis=1)
    return np.vstack([factor * types for factor in shock.values]), np.kron(
        shock.probabilities, chances
    )


def profit_and_welfare(rule):
    """Exactly. A user who cannot afford a tariff stays out."""
    market, (types, chances) = rule.market, every_profile(rule.market)
    outcome = rule.clear(
        np.where(market.preferences.cannot_pay(rule.clear(types).payments), np.nan, types)
    )
    profit = chances @ market.profit(outcome)
    return profit, profit + chances @ market.utilities(types, outcome).sum(axis=1)


@st.composite
def small_markets(draw, budgets=False, shocks=False):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    users, contents = rng.integers(1, 4, 2)
    priors = [Discrete(rng.integers(1, 9, 3) / 2, rng.random(3) + 0.1) for _ in range(users)]
    weights = rng.integers(0, 3, (users, contents))
    weights[0, 0] = 1
    return Market(
        weights,
        rng.integers(0, 4, contents) / 2,
        priors,
        weighted=True,
        sizes=rng.integers(1, 3, contents),
        capacity=int(rng.integers(1, 4)),
        quality=rng.choice([1, 2]),
        delivery_cost=PowerCost(rng.choice([0, 0.2])),
        preferences=[Preferences(budget=own) for own in rng.integers(1, 9, users) / 2]
        if budgets
        else None,
        shock=Shock([1, 2]) if shocks else None,
    )


@pytest.mark.parametrize("weight", [0, 0.25, 0.5, 1])
def test_two_bidders_have_the_reserve_of_their_weight(weight):
    row = cachebid.run("two-bidders", f"optimal:welfare={weight}", draws=2**15).table.iloc[0]
    r = (1 - weight) / (2 - weight)
    expected = 1 / 3 + r**2 - 4 * r**3 / 3, 2 * (1 - r**3) / 3
    assert (row.profit, row.welfare) == approx(expected, abs=2e-4)


class OwnUniform(Prior):
    low, high, mean = 1, 3, 2
    quantile, survival = Uniform(1, 3).quantile, Uniform(1, 3).survival
    virtual_curve = Uniform(1, 3).virtual_curve


@pytest.mark.parametrize(
    "prior, twin",
    [
        (stats.uniform(1, 2), Uniform(1, 3)),
        (OwnUniform(), Uniform(1, 3)),
        (stats.expon(scale=2), Exponential(2)),
    ],
)
def test_any_prior_takes_a_weight(prior, twin):
    reports, prior = np.linspace(1.05, 2.95, 9), rivals(prior).priors[0]
    assert weighted_curve(prior, 0.3)(reports) == approx(
        weighted_curve(twin, 0.3)(reports), abs=1e-3
    )


@settings(max_examples=25)
@given(small_markets(), st.sampled_from([0.2, 0.5, 0.9]))
def test_no_truthful_rule_does_better_at_the_weight(market, weight):
    def goal(rule):
        return np.dot(profit_and_welfare(rule), [1 - weight, weight])

    others = [kind(market) for name, kind in MECHANISMS.items() if name != "pay-as-bid"]
    others += [OptimalExclusion(market, own) for own in (0.1, 0.4, 0.7, 1)]
    assert goal(OptimalExclusion(market, weight)) >= max(map(goal, others)) - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["paper-uniform", "paper-exponential"])
def test_no_built_in_mechanism_lies_above_the_frontier(scenario):
    names = [*MECHANISMS, "break-even"]
    table = cachebid.sweep(
        scenario, "mechanism.welfare=0:1:0.25", names, workers=2, draws=8192, effort=0.1
    ).table
    for weight, rows in table.groupby("mechanism.welfare"):
        goals = (1 - weight) * rows.profit + weight * rows.welfare
        errors = (1 - weight) * rows.profit_stderr + weight * rows.welfare_stderr
        is_frontier = rows.mechanism == "optimal-exclusion"
        assert (
            goals <= goals[is_frontier].item() + 3 * np.hypot(errors, errors[is_frontier].item())
        ).all()


def test_a_sweep_of_the_weight_draws_the_frontier():
    result = cachebid.sweep(
        "two-bidders", "mechanism.welfare=0,1", "optimal,posted-price", workers=1
    )
    curve, point = (
        own for own in result.plot("frontier").axes[0].lines if own.get_marker() != "None"
    )
    assert (
        curve.get_xdata() == approx([7 / 12, 2 / 3], abs=1e-3) and point.get_linestyle() == "None"
    )


def test_the_frontier_says_what_a_price_wastes():
    names = "optimal,posted-price"
    result = cachebid.sweep("two-bidders", "mechanism.welfare=0,1", names, workers=1)
    assert "its lead in profit is 0.166" in result.summary["answer"][1]  # 5/12 against 1/4


def test_a_shared_content_breaks_even_at_two_thirds():
    market = Market([[1], [1]], 1, Uniform(0, 1))
    found = cachebid.run(market, "break-even").summary["mechanisms"]["break-even"]
    assert found["terms"]["welfare"] == approx(2 / 3, abs=1e-3)
    assert (found["profit"]["mean"], found["welfare"]["mean"]) == approx((0, 9 / 64), abs=3e-4)
    assert BreakEven(market).clear([[0.5, 0.74], [0.5, 0.76]]).allocation.tolist() == [[0], [1]]
    assert BreakEven(rivals())._terms() == {"welfare": 1}


@pytest.mark.parametrize(
    "market, cells, profit",
    [
        (rivals(), 20, 0.41625),
        (rivals(budget=0.3), 20, 0.33228),
        (rivals(Discrete([1, 2, 3])), 10, 2),
        (rivals(Discrete([1, 2, 3]), budget=1.5), 10, 47 / 27),
        (rivals(Discrete([1, 2]), shock=Shock([1, 2])), 10, 2.25),
    ],
)
def test_designed_has_the_reference_profits(market, cells, profit):
    assert Designed(market, cells)._design.profit == approx(profit, abs=5e-6)
    result = cachebid.run(market, f"designed:cells={cells}", draws=2**15)
    assert result.table.converged[0] and result.table.profit[0] == approx(profit, rel=2e-3)
    assert "finer cells" in " ".join(result.summary["answer"])


@settings(max_examples=25)
@given(small_markets())
def test_designed_is_the_optimal_auction_where_that_is_proved_best(market):
    expected = profit_and_welfare(OptimalExclusion(market))[0]
    assert profit_and_welfare(Designed(market))[0] == approx(expected, abs=1e-7)


@settings(max_examples=25)
@given(
    st.sampled_from([(True, False), (False, True), (True, True)]).flatmap(
        lambda own: small_markets(*own)
    )
)
def test_with_budgets_or_a_shock_no_truthful_rule_beats_designed(market):
    rule, (types, _) = Designed(market), every_profile(market)
    outcome = rule.clear(types)
    assert not market.preferences.cannot_pay(outcome.payments).any()
    for user in range(market.n_users):
        for lie in [np.nan, *market.priors[user].atoms]:
            lying = rule.clear(np.where(np.arange(market.n_users) == user, lie, types))
            assert (market.utilities(types, lying) - market.utilities(types, outcome))[
                :, user
            ].max() < 1e-8
    # With budgets an auction is no longer truthful, and only a tariff can simply be declined.
    names = ["posted-price", "flat-fee", "subscription", "segment-price"]
    names += ["optimal", "optimal-exclusion", "vcg"] * (not market.preferences.has_budgets)
    best = max(profit_and_welfare(MECHANISMS[name](market))[0] for name in names)
    assert profit_and_welfare(rule)[0] >= best - 1e-7


@pytest.mark.parametrize(
    "market",
    [
        rivals(budget=0.3),
        Market([[1, 0], [1, 1]], 0.3, [Exponential(1), stats.lognorm(0.5)], shock=Shock([1, 1.5])),
        at_stations(rivals(), {"a": 0.5, "b": 1}, np.eye(2)),
    ],
)
def test_the_audit_finds_designed_truthful_for_continuous_types(market):
    assert cachebid.audit(market, "designed").summary["verdict"] == "truthful"


@pytest.mark.parametrize("name", ["posted-price", "metered", "segment-price"])
def test_a_tariff_lowers_its_price_to_the_budget(name):
    row = cachebid.run(rivals(budget=0.3), name, draws=2**14).table.iloc[0]
    assert row.converged and row.terms.endswith(" 0.3") and row.profit == approx(0.21, abs=1e-3)


def test_a_subscription_keeps_its_fee_within_the_budget():
    rule = MECHANISMS["subscription"](
        Market([[1]], 0, Uniform(0, 1), preferences=Preferences(budget=0.3))
    )
    assert (rule.fee, rule.allocation.tolist()) == (0.3, [1])


def test_a_flat_fee_is_one_that_everyone_can_afford():
    assert MECHANISMS["flat-fee"](rivals(Uniform(1, 2), budget=0.3)).price == 0.3


def test_a_price_gives_up_on_a_user_who_is_too_poor():
    poor = [Preferences(budget=0.05), None]
    rule = MECHANISMS["posted-price"](Market(np.eye(2), 0, Uniform(0, 1), preferences=poor))
    assert (rule.price, rule.allocation.tolist()) == (approx(0.5), [0, 1])


@settings(max_examples=25)
@given(small_markets(budgets=True))
def test_no_other_posted_price_earns_more_within_the_budgets(market):
    kind = MECHANISMS["posted-price"]
    best = profit_and_welfare(kind(market))[0]
    assert all(
        profit_and_welfare(kind(market, own))[0] <= best + 1e-9 for own in np.arange(1, 33) / 4
    )


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: OptimalAuction(rivals(), 1.5), "from 0 to 1"),
        (lambda: OptimalExclusion(rivals(), -0.1), "from 0 to 1"),
        (lambda: OptimalAuction(rivals(), 10**400), "from 0 to 1.*about 400 digits"),
        (lambda: OptimalAuction(rivals(), "lots"), "from 0 to 1"),
        (lambda: BreakEven(rivals(storage_price=1)), "no weight breaks even"),
        (lambda: Designed(rivals(), 2.5), "whole number"),
        (lambda: Designed(rivals(), 60), "limit of 2,500 profiles.*designed:cells=50"),
        (lambda: cachebid.run("zipf", "designed"), "10,000 users.*optimal-exclusion"),
        (lambda: Designed(at_stations(rivals(), whole_contents=True)), "whole_contents"),
    ],
)
def test_bad_input_gets_a_message(make, message):
    with pytest.raises(InputError, match=message):
        make()
