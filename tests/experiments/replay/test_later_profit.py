"""Money on the later requests, against sums worked out by hand and against `run`."""

import json
from functools import partial
from pathlib import Path

import plain_policies as plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from small_logs import REQUESTS, UNIFORM, means, scenario, write_log

import cachebid
from cachebid import InputError
from cachebid.mechanism import Subscription

TARIFFS = "posted-price,subscription,metered,segment-price,most-popular:price=0.2"
PRICES = {"backhaul_price": 0.3, "storage_price": 0.05, "delivery_cost": {"alpha": 0.1}}


def test_the_reference_profits_hold(shared):
    names = "subscription:fee=6:cache=lru subscription:cache=lru posted-price:price=0.9:cache=lru"
    result = cachebid.replay(shared / "cases/nasa.toml", names.split())
    assert result.table.profit[:3].tolist() == approx([909.69, 947.2, 1322.83], abs=0.05)
    assert result.summary["terms"]["subscription:cache=lru"]["fee"] == approx(9.26, abs=0.005)
    assert result.summary["carried"] == approx(94.566206)
    assert means(result, "lru")["backhaul"] == approx(81.691412)


def test_a_price_on_lru_earns_what_is_worked_out_by_hand():
    # LRU hits /a twice, fetches /b, and hits that once. /c is too large to admit.
    own = scenario("xa xa yb ya ya   za za xb yb zc", content_cost=0.07) | PRICES
    found = cachebid.replay(own, "posted-price:price=0.25:cache=lru").table.iloc[0]
    assert found.backhaul == 3
    assert (found.served, found.revenue) == approx((0.75 * 3 / 5, 0.75 * 3 * 0.25))
    assert found.profit == approx(0.75 * 3 * (0.25 - 0.1) - 0.07 + 0.3 * (6 - 3) - 0.05)


def test_a_user_subscribes_if_its_own_hits_are_worth_the_fee():
    result = cachebid.replay(scenario("xa xa xa ya   za za za ya"), "subscription:fee=1:cache=lru")
    found = means(result, "subscription:fee=1:cache=lru")
    assert (found["revenue"], found["served"]) == approx((2 / 3, 2 / 4))  # only z, if t ≥ 1/3
    assert found["user_utility"] == approx((2 / 3) / 2, abs=1e-6)


def test_an_auction_charges_its_winner_by_the_hit_and_a_newcomer_the_posted_price():
    # x wins half of the time, at a mean of 1/3, and comes back three times. z meets the price 1/2.
    row = cachebid.replay(scenario("xa yb   xa xa xa za"), "vcg", train=1 / 3).table.iloc[0]
    assert row.revenue == approx(3 / 6 + 1 / 8, abs=4 * row.revenue_stderr)
    assert row.served == approx((3 / 2 + 1 / 4) / 4, abs=4 * row.served_stderr)
    assert 0 < row.profit_stderr < 0.01


def test_one_who_bid_and_won_nothing_is_not_served():
    known = {"kind": "uniform", "low": 1, "high": 1}
    result = cachebid.replay(scenario("xa xa yb   ya ya ya", prior=known), "optimal")
    assert [means(result, "optimal")[key] for key in ("hit_ratio", "served")] == [1, 0]
    assert any("only where the forecast" in text for text in result.findings)


@settings(max_examples=5)
@given(st.lists(REQUESTS, min_size=8, max_size=30), st.sampled_from([1, 1.5, 4]))
def test_replaying_the_training_log_gives_the_profit_of_run(requests, capacity):
    own = scenario(" ".join(requests), capacity, content_cost=0.05) | PRICES
    names = f"optimal,optimal-exclusion,{TARIFFS}"
    later = cachebid.replay(own, names, "lru", test="log.csv", draws=2048).table[:-1]
    now = cachebid.run(own, names, draws=2048).table
    assert later.profit[:2].tolist() == approx(now.profit[:2].tolist())  # on the same draws
    assert ((later.profit - now.profit).abs() <= 4 * now.profit_stderr + 1e-3).all()
    assert (later.profit_stderr[2:] == 0).all()


@settings(max_examples=12)
@given(st.lists(REQUESTS, min_size=16, max_size=16), st.integers(8, 15), REQUESTS)
def test_changing_a_test_request_changes_no_terms_and_no_prefetch(log, place, other):
    names = [*TARIFFS.split(","), "subscription:cache=lru", "metered:cache=lfu"]

    def fixed(requests):
        table = cachebid.replay(scenario(" ".join(requests), 2) | PRICES, names, "lru").table
        return table.terms.tolist(), table.prefetch.tolist()

    assert fixed(log) == fixed([*log[:place], other, *log[place + 1 :]])


def test_a_baseline_joins_the_mechanisms_and_shows_who_is_worse_off():
    # At 1/4 for each hit, x keeps less than under a fee of 1/2 for four, and y keeps more.
    own, names = scenario("xa xa xa xa ya " * 2), ["posted-price:price=0.25:cache=lru"]
    result = cachebid.replay(own, names, baseline="subscription:fee=0.5:cache=lru")
    found = result.summary["policies"][names[0]]
    assert found["difference"]["mean"] == approx(5 * 3 / 16 - (7 / 16 + 1 / 4))
    assert found["worse_off"]["mean"] == 1 / 2
    users = result.tables["users"].query("mechanism == @names[0]")
    assert users.gain.tolist() == approx([4 * 9 / 32 - 49 / 32, 9 / 32 - 1 / 8], abs=1e-6)
    assert "50.0% of the users worse off" in " ".join(result.summary["answer"])


def test_a_baseline_is_set_against_the_usual_mechanisms_unless_others_are_named():
    own, options = scenario("xa xa ya xa"), {"policies": "lfu", "baseline": "metered:cache=lru"}
    assert "optimal" in cachebid.replay(own, **options).summary["policies"]
    assert list(cachebid.replay(own, [], **options).summary["terms"]) == ["metered:cache=lru"]


def test_nobody_pays_over_its_budget():
    own = scenario("xa xa xa ya " * 2, budget=0.3)
    result = cachebid.replay(own, "posted-price:price=0.25:cache=lru")
    assert result.table.revenue[0] == approx(0.75 * 0.25)  # x cannot afford its three hits


def test_a_fee_for_a_much_longer_time_gets_a_warning():
    def warnings(train):
        own = scenario("xa ya " * 5)
        return cachebid.replay(own, "subscription:cache=lru", train=train).summary["warnings"]

    assert not warnings(0.5) and "covers all 8 test requests" in warnings(0.2)[0]


def test_a_newcomer_with_no_prior_pays_nothing_and_is_counted():
    Path("segments.csv").write_text("user,segment\nx,known")
    own = scenario("xa xa", segments={"file": "segments.csv"}, priors={"known": UNIFORM})
    del own["population"]["prior"]
    result = cachebid.replay(own, "posted-price", test=write_log("xa za", name="later.csv"))
    assert result.table.revenue[0] == approx(1 / 4)
    assert "no prior for 1 of" in " ".join(result.summary["warnings"])


def test_a_tariff_goes_on_ones_own_policy_and_the_command_repeats(command):
    own = f"subscription:cache={plain.__file__}:Lru"
    words = "replay", "edge", "--mechanisms", f"{own},subscription:cache=lru", "--policies", "lru"
    found = json.loads(command(*words, "--json", "--out", "saved").out)["policies"]
    assert found[own]["profit"] == found["subscription:cache=lru"]["profit"]
    again = cachebid.load_result("saved").provenance["command"].split()[1:]
    assert json.loads(command(*again, "--json").out)["policies"] == found
    from_python = cachebid.replay("edge", partial(Subscription, cache=plain.Lru), "lru")
    assert from_python.table.profit[0] == found[own]["profit"]["mean"]


@pytest.mark.parametrize(
    "function, name, message",
    [
        (cachebid.replay, "optimal:cache=lru", "fills the cache by its own rule"),
        (cachebid.replay, "subscription:cache=lur", "unknown policy 'lur'"),
        (cachebid.run, "subscription:cache=lru", "only `cachebid replay` takes it"),
        (cachebid.audit, "metered:cache=lru", "only `cachebid replay` takes it"),
    ],
)
def test_a_policy_in_the_wrong_place_gets_a_message(function, name, message):
    with pytest.raises(InputError, match=message):
        function("edge", name)
