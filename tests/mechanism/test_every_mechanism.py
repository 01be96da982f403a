"""What every mechanism in the table must do, on random markets that are full of ties."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from markets import irregular, random_markets, sample_types, with_absences

import cachebid
from cachebid.mechanism import MECHANISMS
from cachebid.mechanism.base import checked_clear, has_fast_way, rewards_truth

FIELDS = ("allocation", "shares", "payments")
each_in_turn = settings(max_examples=settings().max_examples // 4)


def those_that(claim):
    return [name for name, kind in MECHANISMS.items() if claim(kind(irregular()))]


@pytest.mark.parametrize("name", MECHANISMS)
@each_in_turn
@given(market=random_markets())
def test_it_is_feasible_and_leaves_the_absent_alone(name, market):
    reports = with_absences(sample_types(market, 50))
    outcome = checked_clear(MECHANISMS[name](market), reports)
    assert 0 <= outcome.allocation.min() <= outcome.allocation.max() <= 1
    assert (outcome.allocation @ market.sizes <= market.capacity + 1e-9).all()
    assert (outcome.shares >= 0).all()
    assert (outcome.shares <= market.cached_interests(outcome.allocation) + 1e-9).all()
    absent = np.isnan(reports)
    assert not outcome.shares[absent].any() and not outcome.payments[absent].any()


@pytest.mark.parametrize("name", MECHANISMS)
@each_in_turn
@given(market=random_markets())
def test_an_auction_depends_on_its_own_reports_alone(name, market):
    """Nor on the process that it is cleared in, nor on what was cleared before."""
    mechanism, reports = MECHANISMS[name](market), with_absences(sample_types(market, 20))
    before = reports.copy()
    together = mechanism.clear(reports)
    assert np.array_equal(reports, before, equal_nan=True)
    for twin, rows in itertools.product((mechanism, pickle.loads(pickle.dumps(mechanism))), (0, 7)):
        apart = twin.clear(reports[:rows][::-1])
        for field in FIELDS:
            assert np.array_equal(getattr(apart, field), getattr(together, field)[:rows][::-1])


@pytest.mark.parametrize("name", those_that(rewards_truth))
@each_in_turn
@given(market=random_markets())
def test_if_it_claims_to_reward_the_truth_no_lie_pays_and_nobody_loses(name, market):
    mechanism, types = MECHANISMS[name](market), sample_types(market, 30)
    honest = market.utilities(types, mechanism.clear(types))
    assert honest.min() >= 0
    for user, lie in itertools.product(range(market.n_users), [np.nan, 1e9, *np.arange(25) / 4]):
        reports = types.copy()
        reports[:, user] = lie
        lying = market.utilities(types, mechanism.clear(reports))
        assert (lying[:, user] <= honest[:, user] + 1e-7).all()


@pytest.mark.parametrize("name", those_that(has_fast_way))
@each_in_turn
@given(market=random_markets())
def test_if_it_claims_the_fast_way_that_agrees_with_clear(name, market):
    mechanism, reports = MECHANISMS[name](market), with_absences(sample_types(market, 20))
    menu = np.append(np.nan, np.arange(13) / 2)
    tally = mechanism._fast_tally(np.arange(market.n_users), np.tile(menu, (market.n_users, 1)))
    tally.add(tally.prepare(reports))
    shares, payments = tally.take()
    for user, entry in itertools.product(range(market.n_users), range(menu.size)):
        varied = reports.copy()
        varied[:, user] = menu[entry]
        outcome = mechanism.clear(varied)
        assert shares[user, entry] == pytest.approx(outcome.shares[:, user].mean(), abs=1e-9)
        assert payments[user, entry] == pytest.approx(outcome.payments[:, user].mean(), abs=1e-7)


@pytest.mark.parametrize("name", MECHANISMS)
def test_it_settles_and_is_audited_by_its_name(name):
    row = cachebid.run("two-bidders", name, draws=256, tolerance=0.01).table.iloc[0]
    assert row.converged and row.welfare <= row.first_best_with_exclusion + 1e-9
    verdict = cachebid.audit("two-bidders", name, draws=400).summary["verdict"]
    assert verdict != "infeasible"
    assert verdict == "truthful" or name not in those_that(rewards_truth)


def test_the_built_in_ones_make_those_claims():
    truthful = {"optimal", "optimal-exclusion", "vcg", "posted-price", "flat-fee"}
    truthful |= {"cost-sharing", "most-popular", "subscription", "metered", "segment-price"}
    assert truthful <= set(those_that(rewards_truth))
    assert truthful | {"pay-as-bid"} <= set(those_that(has_fast_way))
