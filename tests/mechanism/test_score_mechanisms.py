import numpy as np
import own_rules
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import first_price, paper_uniform, random_markets, sample_types

import cachebid
from cachebid.agents.interim.routes.black_box import own_outcomes
from cachebid.mechanism import Charge, InputError, MechanismError, OptimalAuction, ScoreMechanism
from cachebid.mechanism.luck import Luck


@pytest.mark.parametrize(
    "scored, plain",
    [
        ("ScoredReserve", "SecondPriceWithReserve"),
        ("ScoredFirstPriceReserve", "WithReserve"),
        ("ScoredAllPay", "AllPay"),
    ],
)
def test_a_score_and_a_charge_clear_as_the_rule_written_out(scored, plain):
    market = first_price(1, 1, 2)
    reports = np.vstack([sample_types(market, 500), [0.5, 0.2, np.nan]])
    ours, theirs = (getattr(own_rules, name)(market).clear(reports) for name in (scored, plain))
    is_sold = theirs.shares.any(axis=1) & (np.nanmax(reports, axis=1) > 0)
    assert ours.shares[is_sold] == pytest.approx(theirs.shares[is_sold])
    assert ours.payments == pytest.approx(theirs.payments, abs=1e-9)


def test_the_virtual_value_as_a_score_is_the_optimal_auction():
    class Myerson(ScoreMechanism):
        def score(self, reports, belief):
            return np.where(reports >= belief.low, belief.virtual_value(reports), np.nan)

    market = paper_uniform()
    ours, theirs = (
        rule(market).clear(sample_types(market, 500)) for rule in (Myerson, OptimalAuction)
    )
    assert ours.payments == pytest.approx(theirs.payments, abs=1e-8)


@given(random_markets(), *[st.sampled_from([0, 0.5, 1])] * 3)
def test_the_fast_way_gives_what_clear_gives_for_any_charge(market, bid, critical, all_pay):
    class Curved(ScoreMechanism):
        charge = Charge(bid, critical, all_pay)

        def score(self, reports, belief):
            return np.where(reports >= 0.25, reports + reports**2 / 4, np.nan)

    mechanism, profiles = Curved(market), sample_types(market, 8)
    menu, rows = np.append(np.nan, np.linspace(0, 5, 41)), -np.minimum(range(market.n_users), 1)
    tally = mechanism._fast_tally(rows, menu[None])
    tally.add(tally.prepare(profiles))
    cleared = np.mean(own_outcomes(mechanism, profiles, 0, menu, Luck()), axis=1)
    assert np.array(tally.take())[:, 0] == pytest.approx(cleared, abs=1e-7)


@pytest.mark.parametrize(
    "members, message",
    [
        ({"score": lambda self, reports, belief: -reports}, "must not fall"),
        ({"score": lambda self, r, belief: np.where(r > 0.5, np.nan, r)}, "must be finite"),
        ({"score": lambda self, reports, belief: reports[:3]}, "Own.score"),
        ({"score": lambda self, reports, belief: 1 / 0}, "Own.score.*ZeroDivisionError"),
        ({"charge": "bid"}, "must be a Charge"),
    ],
)
def test_a_faulty_score_or_charge_gets_one_message(members, message):
    with pytest.raises(MechanismError, match=message):
        cachebid.run("two-bidders", type("Own", (ScoreMechanism,), members))


def test_a_negative_weight_is_refused():
    with pytest.raises(InputError, match="not negative"):
        Charge(bid=-1)
