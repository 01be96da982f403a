"""Stations and whole contents, against brute force, linear programs and reference values."""

import numpy as np
import pytest
from hypothesis import given, settings
from markets import sample_types
from pytest import approx
from station_markets import DELIVERY, cases, random_case

import cachebid
from cachebid.experiments.audit.ex_post_checks import excesses
from cachebid.mechanism import (
    MECHANISMS,
    VCG,
    InputError,
    Market,
    OptimalAuction,
    PayAsBid,
    PostedPrice,
    Uniform,
    at_stations,
)
from cachebid.mechanism.kernels.large_cache import fill_cache

#: For a report t of a user who is uniform from 0 to `high`: a slope, and a part of `high`.
SCORES = {"optimal": (2, -1), "optimal-exclusion": (2, -1), "vcg": (1, 0)}


def by_brute_force(case, name, reports):
    """The surplus of the best placement, and each user's payment by the envelope formula."""
    shares, costs = case.shares_and_costs(case.placements())
    slope, part = SCORES[name]
    least = 0 if name == "optimal-exclusion" else -np.inf

    def scores(own):
        return np.maximum(slope * own + part * case.highs - DELIVERY, least)

    surpluses = shares @ scores(reports) - costs
    kept = [  # which is the integral of the user's share over its lower reports
        (surpluses.max() - (shares @ scores(reports * (1 - alone)) - costs).max()) / slope
        for alone in np.eye(reports.size)
    ]
    return surpluses.max(), scores(reports), np.array(kept)


@pytest.mark.parametrize("name", SCORES)
@given(case=cases())
def test_an_auction_picks_and_charges_what_brute_force_does(name, case):
    market = case.market()
    reports = sample_types(market, 3)
    outcome = MECHANISMS[name](market).clear(reports)
    placements = market.stations.placement(outcome.allocation)
    assert (
        set(np.unique(placements)) <= {0, 1} and (placements @ case.sizes <= case.capacities).all()
    )
    shares, costs = case.shares_and_costs(placements)
    for draw, own in enumerate(reports):
        best, scores, kept = by_brute_force(case, name, own)
        assert shares[draw] @ scores - costs[draw] == approx(best, abs=1e-9)
        assert outcome.shares[draw] == approx(shares[draw] * (scores != 0))
        assert outcome.payments[draw] == approx(own * outcome.shares[draw] - kept, abs=1e-8)
    delivery = DELIVERY * outcome.shares.sum(axis=1)
    assert market.profit(outcome) == approx(outcome.payments.sum(axis=1) - delivery - costs)


@settings(max_examples=8)
@given(cases())
def test_the_first_best_is_that_of_brute_force(case):
    market = case.market()
    found = cachebid.run(market, "posted-price", draws=2048).summary["first_best"]
    shares, costs = case.shares_and_costs(case.placements())
    welfares = ((sample_types(market, 4000) - DELIVERY) @ shares.T - costs).max(axis=1)
    error = np.hypot(found["stderr"], welfares.std() / np.sqrt(welfares.size))
    assert found["mean"] == approx(welfares.mean(), abs=4 * error + 1e-9)


@given(cases(overlap=False))
def test_separate_stations_are_markets_of_their_own(case):
    market = case.market(whole=False)
    reports = sample_types(market, 4)
    outcome, profit = OptimalAuction(market).clear(reports), 0
    for station in np.flatnonzero(case.reach.any(axis=0)):
        own = case.reach[:, station] > 0
        parts = {
            "weights": case.weights[own],
            "highs": case.highs[own],
            "reach": np.ones((own.sum(), 1)),
        }
        alone = case._replace(**parts, capacities=case.capacities[[station]]).market(whole=False)
        expected = OptimalAuction(alone).clear(reports[:, own])
        assert alone.stations is None and outcome.payments[:, own] == approx(expected.payments)
        profit += alone.profit(expected)
    assert market.profit(outcome) == approx(profit)


@pytest.mark.parametrize("seed", range(6))
def test_the_program_finds_the_best_placement_whatever_the_signs(seed):
    case, rng = random_case(seed, 6, 4, 3), np.random.default_rng(seed)
    shares, costs = case.shares_and_costs(case.placements())
    for whole in (True, False):
        market = case.market(whole)
        for scores in (rng.random(6), rng.normal(0.3, 1, 6)):
            worths = scores @ market.weights - market.net_costs
            found = fill_cache(market, worths[None])[0] @ worths
            for group in market.stations._groups:
                if getattr(group, "listed", None) is not None:
                    own = worths[group.columns]
                    assert group.solved(own[None])[0] @ own == approx(
                        (group.listed @ own).max(), rel=2e-3
                    )
            assert found >= 0.998 * (shares @ scores - costs).max()
            if not whole and scores.min() > 0:
                assert found == approx(case.best_fractional(scores), abs=1e-3)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("name", MECHANISMS)
def test_every_mechanism_keeps_to_the_stations(name, whole):
    for seed, overlap in enumerate([True, False]):
        market = random_case(seed, 6, 4, 2, overlap).market(whole)
        reports = sample_types(market, 50)
        outcome = MECHANISMS[name](market).clear(reports)
        assert outcome.allocation.any() or name == "flat-fee"
        assert max(own.max() for own in excesses(market, reports, outcome).values()) < 1e-9


@given(cases())
def test_a_posted_price_takes_the_placement_that_earns_most(case):
    rule = PostedPrice(case.market(), price=0.6)
    shares, costs = case.shares_and_costs(case.placements())
    margins = (0.6 - DELIVERY) * (1 - 0.6 / case.highs)
    own_shares, own_cost = case.shares_and_costs(
        rule.market.stations.placement(rule.allocation[None])
    )
    assert own_shares[0] @ margins - own_cost[0] == approx((shares @ margins - costs).max())


@settings(max_examples=20)
@given(cases())
def test_the_fast_way_gives_the_curves_of_clear(case):
    market = case.market()
    reports, menus = sample_types(market, 16), np.outer(case.highs, [0.1, 0.45, 0.8])
    for rule in (PayAsBid(market), VCG(market)):
        tally = rule._fast_tally(np.arange(market.n_users), menus)
        tally.add(tally.prepare(reports))
        shares, payments = tally.take()
        for user, entry in np.ndindex(menus.shape):
            outcome = rule.clear(
                np.where(np.arange(market.n_users) == user, menus[user, entry], reports)
            )
            expected = outcome.shares[:, user].mean(), outcome.payments[:, user].mean()
            assert (shares[user, entry], payments[user, entry]) == approx(expected, abs=1e-9)


def profits(market, names, draws=2**15):
    summary = cachebid.run(market, names, draws=draws).summary
    found = [summary["mechanisms"][name]["profit"]["mean"] for name in names.split(",")]
    return [*found, summary["first_best"]["mean"]]


def test_the_reference_market_has_its_values(shared):
    result = cachebid.run(
        shared / "cases/stations.toml", "optimal,optimal-exclusion,posted-price,vcg"
    )
    assert result.table.profit[:3].tolist() == approx([3.0547, 4.1858, 3.2462], abs=0.003)
    assert result.summary["first_best"]["mean"] == approx(7.9001, abs=0.001)
    assert result.table.welfare[3] == approx(result.summary["first_best"]["mean"])


def test_two_bidders_at_stations_have_their_closed_forms():
    two = Market(np.eye(2), 0, Uniform(0, 1))
    whole = at_stations(two.replace(sizes=2, capacity=3), whole_contents=True)
    assert profits(whole, "optimal,vcg") == approx([5 / 12, 1 / 3, 2 / 3], abs=1e-3)
    twice = Market(np.tile(np.eye(2), (2, 1)), 0, Uniform(0, 1))
    apart = at_stations(twice, {"a": 1, "b": 1}, np.eye(2).repeat(2, axis=0))
    assert profits(apart, "optimal") == approx([5 / 6, 4 / 3], abs=2e-3)
    assert profits(at_stations(two, {"a": 1, "b": 1}), "optimal") == approx([1 / 2, 1], abs=1e-3)


def test_one_station_is_the_market_of_today():
    market = cachebid.load_scenario("paper-uniform").market
    assert at_stations(market, {"only": None}) is market
    assert at_stations(market, {"only": 2}).stations is None


def test_a_placement_and_its_allocation_say_the_same():
    stations = random_case(1, 6, 4, 3).market().stations
    held = stations.placement(stations.allocation(np.ones((5, 3, 4))))
    assert held.shape == (5, 3, 4) and (stations.allocation(held) == 1).all()


@pytest.mark.parametrize(
    "arguments, message",
    [
        (({"a": 1, "b": -1},), "capacity of 'b' must be positive"),
        (({"a": 1, "b": 1}, [[1, 0], [0, 0]]), "'u2' reaches no station"),
        (({"a": 1, "b": 1}, [[1], [1]]), r"\[users, stations\] = \[2, 2\]"),
    ],
)
def test_bad_stations_get_a_message(arguments, message):
    with pytest.raises(InputError, match=message):
        at_stations(Market(np.eye(2), 0, Uniform(0, 1)), *arguments)
