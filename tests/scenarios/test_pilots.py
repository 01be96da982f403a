"""Values from offers and from bids, against the distributions that made them."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from small_logs import scenario as of_a_log

import cachebid
from cachebid import InputError

pytestmark = pytest.mark.usefixtures("no_figures")

PILOT = "user,price,accepted\nann,1,yes\nbob,1,yes\ncy,10,no\ndi,10,no\n"
OFFERS, BIDS = {"kind": "offers", "file": "offers.csv"}, {"kind": "bids", "file": "bids.csv"}
BY_USER = BIDS | {"segment": "user"}
RANKS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rivals(*priors, **keys):
    contents = [{"name": f"c{j}", "cost": 0} for j in range(len(priors))]
    users = [{"name": f"u{j}", "interests": [f"c{j}"], "prior": p} for j, p in enumerate(priors)]
    return {"contents": contents, "users": users, **keys}


def prior_of(table, **keys):
    return cachebid.load_scenario(rivals(table, table, **keys)).market.priors[0]


def save_offers(prices, values):
    pd.DataFrame({"price": prices, "accepted": values >= prices}).to_csv("offers.csv", index=False)


def save_bids(*by_user):
    parts = [pd.DataFrame({"user": f"u{j}", "bid": own}) for j, own in enumerate(by_user)]
    pd.concat(parts).to_csv("bids.csv", index=False)


def equal_bidders(rng):
    save_bids(rng.random(4000) / 2)
    return rivals(BIDS, BIDS), 5 / 12


def unequal_bidders(rng):
    """They are U[0,1] and U[0,2], whose equilibrium has a closed form."""
    pairs = (rng.random(2000), 0.75), (2 * rng.random(2000), -0.75)
    save_bids(*((1 - np.sqrt(1 - k * t**2)) / (k * t) for t, k in pairs))
    return rivals(BY_USER, BY_USER), 31 / 48


def ten_prices(rng):
    save_offers(rng.integers(1, 11, 2000) / 10, rng.random(2000))
    return rivals(OFFERS, OFFERS), 5 / 12


def any_prices(rng):
    save_offers(rng.random(2000), rng.random(2000))
    return rivals(OFFERS, OFFERS), 5 / 12


def optimal(scenario):
    return cachebid.run(scenario, "optimal", draws=4096).summary["mechanisms"]["optimal"]


@pytest.mark.parametrize("pilot", [equal_bidders, unequal_bidders])
def test_four_thousand_bids_give_the_profit_within_three_percent(pilot):
    scenario, truth = pilot(np.random.default_rng(0))
    found = optimal(scenario)
    assert found["profit"]["mean"] == approx(truth, rel=0.03)
    assert 0.9 * found["profit"]["stderr"] < found["profit_pilot_stderr"] < 0.05 * truth


@pytest.mark.slow
@pytest.mark.parametrize("pilot", [equal_bidders, unequal_bidders, ten_prices, any_prices])
def test_the_stated_errors_cover_the_truth(pilot):
    covered = 0
    for seed in range(30):
        scenario, truth = pilot(np.random.default_rng(seed))
        profit = optimal(scenario)["profit"]
        covered += abs(profit["mean"] - truth) <= 2.04 * profit["stderr"] < truth / 4
    assert covered >= 26


def test_offers_put_each_value_at_the_low_end_and_pool_rates_that_rise():
    rates = {1: 8, 2: 4, 3: 6, 5: 2}  # of ten
    rows = [f"{price},{int(k < yes)}" for price, yes in rates.items() for k in range(10)]
    Path("offers.csv").write_text("\n".join(["price,bought", *rows]))
    scenario = cachebid.load_scenario(rivals(OFFERS, quality=2))
    prior = scenario.market.priors[0]
    assert (2 * prior.values).tolist() == [0, 1, 3, 5]
    assert prior.probabilities == approx([0.2, 0.3, 0.3, 0.2])
    assert (
        "20% of them reach the highest" in scenario.notes[0] and "gap is 40%" in scenario.notes[0]
    )


def test_many_prices_are_smoothed_unless_the_values_really_come_in_lumps():
    rng = np.random.default_rng(0)
    save_offers(4 * rng.random(2000), 4 * rng.random(2000))
    assert prior_of(OFFERS).probabilities[1:-1].max() < 0.01
    save_offers(4 * rng.random(2000), rng.choice([1, 3], 2000))
    assert prior_of(OFFERS).quantile(np.array([0.25, 0.75])) == approx([1, 3], abs=0.05)


def test_a_family_is_fitted_to_offers_and_a_poor_one_is_pointed_out():
    rng, truth = np.random.default_rng(0), stats.lognorm(0.3, scale=200)
    save_offers(rng.integers(2, 8, 3000) * 50, truth.rvs(3000, random_state=rng))
    found = prior_of(OFFERS | {"family": "lognorm"})
    assert found.quantile(RANKS) == approx(truth.ppf(RANKS), rel=0.03)
    scenario = rivals(OFFERS | {"family": "lognorm"})
    assert not cachebid.fit(scenario).summary["warnings"]
    assert "poor fit" in cachebid.fit(scenario, family="exponential").summary["warnings"][0]


@pytest.mark.parametrize(
    "text",
    [
        "Preis;Gekauft\n1,0;ja\n1,0;JA\n10,0;nein\n10,0;Nein\n",
        "declined,price\n0,$1\n0,$1\n1,$10\n1,$10\n",
        "price,not accepted\n1,n\n1,n\n10,y\n10,y\n",
        "member,fee,outcome\nyes,1,accepted\nno,1,accepted\nyes,10,declined\nno,10,declined\n",
        "1,TRUE\n1,TRUE\n10,FALSE\n10,FALSE\n",
        '{"price": 1, "accepted": true}\n{"price": 10, "accepted": false}\n',
    ],
)
def test_answers_are_read_as_people_write_them(text):
    Path("offers.csv").write_text(text)
    assert prior_of(OFFERS).values.tolist() == [1]


def test_init_refuses_offers_as_values_and_then_advises_the_price_that_was_accepted(command):
    Path("pilot.csv").write_text(PILOT)
    Path("wants.csv").write_text("user,content\nann,a\nbob,a\n")
    refused = command("init", "--interests", "wants.csv", "--values", "pilot.csv")
    assert refused.code == 2 and "--offers" in refused.err and not Path("scenario.toml").exists()
    command("init", "--interests", "wants.csv", "--offers", "pilot.csv")
    found = json.loads(
        command("run", "scenario.toml", "--mechanisms", "posted-price", "--json").out
    )
    assert found["mechanisms"]["posted-price"]["terms"] == {"price": 1}
    as_samples = cachebid.load_scenario(rivals({"kind": "samples", "file": "pilot.csv"}))
    assert 'kind = "offers"' in as_samples.notes[0]


def test_init_takes_bids_with_their_mechanism(command):
    save_bids([1, 2, 3])
    Path("wants.csv").write_text("user,content\nann,a\nbob,b\n")
    words = "init", "--interests", "wants.csv", "--bids", "bids.csv"
    assert command(*words, "--mechanism", "second-price").code == 0
    assert tomllib.loads(Path("scenario.toml").read_text())["population"]["prior"]["kind"] == "bids"
    assert cachebid.load_scenario("scenario.toml").market.priors[0].values.tolist() == [1, 2, 3]
    assert "only one of" in command(*words, "--offers", "bids.csv").err
    assert "--offers" in command(*words, "--answer", "2").err


def test_those_who_stay_out_under_a_reserve_are_only_bounded():
    types = (np.arange(2000) + 0.5) / 2000
    bids = [f"{(t**2 + 0.25) / (2 * t):.6f}" if t > 0.5 else "out" for t in types]
    Path("bids.csv").write_text("\n".join(["bid", *bids]))
    table = BIDS | {"mechanism": "pay-as-bid:reserve=0.5"}
    scenario = cachebid.load_scenario(rivals(table, table))
    assert scenario.market.priors[0].quantile(np.array([0.4, 0.6, 0.9])) == approx(
        [0, 0.6, 0.9], abs=0.01
    )
    assert "of them (50%)" in scenario.notes[0]
    assert prior_of(table | {"family": "uniform"}).quantile(RANKS) == approx(RANKS, abs=0.03)


def test_a_bid_where_the_share_does_not_move_only_bounds_a_value():
    rng = np.random.default_rng(0)
    bids = rng.random(500), 2 + rng.random(500)
    save_bids(*bids)
    scenario = cachebid.load_scenario(rivals(BY_USER, BY_USER))
    assert all("500 of them (100%)" in note for note in scenario.notes)
    assert scenario.market.priors.means == approx(np.mean(bids, axis=1))


def test_bids_for_a_shared_content_give_back_the_values_behind_the_agents_own_play():
    def sharing(prior):
        users = [{"name": name, "interests": [name], "prior": prior, "count": 2} for name in "ab"]
        return {"contents": [{"name": name, "cost": 0.1} for name in "ab"], "users": users}

    with cachebid.Model(sharing({"kind": "uniform", "low": 1, "high": 2}), "pay-as-bid") as model:
        model.settle()
        reports = model.map_rounds(lambda rounds: rounds.reports, 2048)
        save_bids(np.concatenate(list(reports)).ravel())
    found = cachebid.load_scenario(sharing(BIDS)).market.priors[0]
    assert found.quantile(RANKS[1:]) == approx(1 + RANKS[1:], abs=0.06)


def test_a_sweep_of_the_market_keeps_the_values_that_the_pilot_showed():
    scenario = cachebid.load_scenario(equal_bidders(np.random.default_rng(0))[0])
    roomy = scenario.with_values({"capacity": 2})  # in which no bid would move a share
    assert roomy.market.priors[0].mean == scenario.market.priors[0].mean == approx(0.5, abs=0.02)
    swept = cachebid.sweep(scenario, "capacity=1,2", "posted-price", workers=2, draws=1024)
    assert swept.table.profit.tolist() == approx([0.25, 0.5], rel=0.05)
    assert "take the pilot's estimate" in swept.summary["warnings"][-1]


def test_a_lead_is_paired_over_the_resamples():
    scenario, _ = equal_bidders(np.random.default_rng(0))
    table = cachebid.run(scenario, "optimal,optimal-exclusion", draws=1024).table
    assert table.difference_stderr[1] < table.profit_stderr[1] / 100  # among rivals they are alike


def test_a_replay_has_the_error_that_run_has():
    ten_prices(np.random.default_rng(0))
    scenario, names = of_a_log("xa xa yb ya zb", prior=OFFERS), "optimal-exclusion,posted-price"
    now = cachebid.run(scenario, names, draws=16384).table
    later = cachebid.replay(scenario, names, "lru", test="log.csv", draws=16384).table[:2]
    assert later.profit_stderr.tolist() == approx(now.profit_stderr.tolist(), rel=0.15)
    assert (later.profit_stderr > 0.01 * later.profit).all()


@pytest.mark.parametrize("pilot", [unequal_bidders, any_prices])
def test_fit_pictures_a_pilot(pilot):
    result = cachebid.fit(pilot(np.random.default_rng(0))[0])
    row = result.table.iloc[0]
    assert row["mean"] == approx(0.5, abs=3 * row.mean_stderr) and row.mean_stderr < 0.03
    labels = [text.get_text() for text in result.plot().axes[0].get_legend().get_texts()]
    assert {"declined this price", "from the bids"} & set(labels)


UNIFORM = {"kind": "uniform", "low": 0, "high": 1}


@pytest.mark.parametrize(
    "text, scenario, message",
    [
        (PILOT + "eve,3,maybe", rivals(OFFERS), "line 6: the answer 'maybe' is neither yes nor no"),
        (PILOT + "eve,3,", rivals(OFFERS), "line 6: the answer '' is neither"),
        ("price,size\n1,5\n2,7", rivals(OFFERS), "no column of yes and no"),
        (PILOT, rivals(OFFERS | {"family": "lognorm"}), "too little to fit lognorm"),
        ("bid\n1\n-2", rivals(BIDS), "line 3: the bid '-2' is negative"),
        ("bid\n1\n3", rivals(BIDS | {"mechanism": "vcg:reserve=2"}), "below the reserve of 2"),
        ("bid\n1", rivals(BIDS | {"mechanism": "subscription"}), "mechanism: should be pay-as-bid"),
        ("bid\n1", rivals(BIDS, UNIFORM), "'u1' has none"),
        ("bid\n1", rivals(BIDS, BIDS | {"mechanism": "vcg"}), "one mechanism"),
        ("bid\n1", rivals(BIDS, BIDS, budget=3), "risk, budget or shock"),
        ("user,bid\nu0,1", rivals(BY_USER, BY_USER), "no bids for the segment 'u1'"),
    ],
)
def test_bad_input_gets_a_message(text, scenario, message):
    for name in ("offers.csv", "bids.csv"):
        Path(name).write_text(text)
    with pytest.raises(InputError, match=message):
        cachebid.load_scenario(scenario)
