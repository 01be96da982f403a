"""Scenarios with stations, through the commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import plain_policies as plain
import pytest
from pytest import approx
from small_logs import UNIFORM, means
from station_markets import random_case

import cachebid
from cachebid import InputError
from cachebid.agents.sampling import Draws
from cachebid.mechanism import Mechanism, Outcome

LOG = """user,path,status,bytes,edge
ann,/a,200,1e6,west
bob,/b,200,1e6,east
ann,/a,200,1e6,west
bob,/b,200,1e6,east
bob,/b,304,0,east
ann,/a,200,1e6,east
-,/b,200,1e6,east
ann,/a,200,1e6,west
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)


def of_the_log(**options):
    log = {"file": "log.csv", "station": "edge", **options}
    return {"capacity": 1, "population": {"log": log, "prior": UNIFORM}}


def listed(**first_user):
    users = [{"name": name, "interests": [name], "prior": UNIFORM} for name in "ab"]
    return {
        "stations": [{"name": "west"}, {"name": "east", "capacity": 0.5}],
        "contents": [{"name": name, "cost": 0} for name in "ab"],
        "users": [users[0] | first_user, users[1] | {"stations": ["east"]}],
    }


@pytest.fixture(scope="module")
def pooled():
    """A market with just too many placements to list, with its case."""
    case = random_case(3, users=7, contents=7, stations=3)._replace(capacities=np.full(3, 5.0))
    market = case.market()
    assert market.stations._pooled
    return market, case


def test_a_pool_is_named_beside_the_exact_optimum(pooled):
    market, case = pooled
    result = cachebid.run(market, "optimal,posted-price", draws=4096)
    found = result.summary["mechanisms"]
    shares, costs = case.shares_and_costs(case.placements())
    types = market.priors.types_at(Draws(7, 1, "own").ranks(range(512)))
    for figure, scores in [
        (found["optimal"]["pool"]["exact_profit"], 2 * types - case.highs),
        (result.summary["first_best"], types),
    ]:
        exact = ((scores - 0.1) @ shares.T - costs).max(axis=1).mean()
        assert figure["mean"] == approx(exact, rel=0.01)
    assert found["posted-price"]["pool"] is None
    assert "fixed pool for optimal. With the best placement" in result.summary["warnings"][0]
    assert "fixed pool" in cachebid.clear(market, "vcg", [0.5] * 7).summary["warnings"][0]


def test_the_audit_finds_optimal_truthful_on_a_listed_market_and_on_a_pooled_one(pooled):
    for market in (random_case(0, 5, 4, 2).market(), pooled[0]):
        assert cachebid.audit(market, "optimal").summary["verdict"] == "truthful"


@pytest.mark.slow
def test_pay_as_bid_settles_on_the_reference_market(shared):
    assert cachebid.run(shared / "cases/stations.toml", "pay-as-bid").table.converged[0]


@pytest.mark.slow
def test_the_pool_of_cells_keeps_nearly_all_of_the_exact_optimum():
    found = cachebid.run("cells", "optimal").summary["mechanisms"]["optimal"]
    assert 0.95 < found["profit"]["mean"] / found["pool"]["exact_profit"]["mean"] < 1


@pytest.mark.parametrize(
    "allocate, fault",
    [
        (lambda stations: stations.allocation(np.ones((2, 4))), "over its capacity"),
        (lambda stations: stations.allocation(np.full((2, 4), 0.01)), "is split"),
        (lambda stations: 1.0 * ~stations._is_copy, "as its copies say"),
    ],
)
def test_the_audit_catches_a_rule_that_ignores_the_stations(allocate, fault):
    class Careless(Mechanism):
        def clear(self, reports):
            allocation = np.tile(allocate(self.market.stations), (len(reports), 1))
            return Outcome(allocation, np.zeros(reports.shape), np.zeros(reports.shape))

    result = cachebid.audit(random_case(0, 5, 4, 2).market(), Careless, draws=32)
    assert fault in " ".join(result.findings)


@pytest.mark.draws
def test_a_result_is_given_by_station(command):
    command("init", "--log", "log.csv", "--station", "edge", "--capacity", "1")
    words = "run", "scenario.toml", "--mechanisms", "most-popular", "--out", "saved", "--json"
    found = json.loads(command(*words).out)
    assert found["mechanisms"]["most-popular"]["allocation"] == [1, 1]
    stations = pd.read_csv("saved/stations.csv").set_index("station")
    assert stations.requests.to_dict() == {"west": 3, "east": 4}
    assert stations.cached.tolist() == [1, 0.75] and Path("saved/stations.png").exists()
    # West saves two of its three requests. At east, /b is fetched once and one request is a 304.
    assert found["mechanisms"]["most-popular"]["backhaul_saved"]["mean"] == approx(2 + 1)


def test_a_file_says_who_reaches_which():
    Path("wants.csv").write_text("user,content\na,a\nb,b\n")
    Path("reach.csv").write_text("cell,user\nwest,a\neast,a\neast,b\neast,stranger\n")
    files = {"interests": {"file": "wants.csv"}, "stations": {"file": "reach.csv"}}
    population = files | {"prior": UNIFORM, "content_cost": 0}
    own = {"stations": listed()["stations"], "population": population}
    found, expected = (cachebid.clear(each, "vcg", [0.9, 0.4]) for each in (own, listed()))
    assert found.summary["shares"] == expected.summary["shares"] == [1, 0.5]
    assert found.summary["placement"] == [[1, 0], [0, 0.5]]


def test_a_stations_capacity_can_be_swept():
    swept = cachebid.sweep(
        listed(stations=["west"]), "stations.east.capacity=0.5,1", "posted-price", workers=1
    )
    assert swept.table.profit.tolist() == approx([0.375, 0.5], abs=1e-3)


@pytest.mark.parametrize("policy", ["lru", plain.Lru])
def test_a_replay_runs_a_policy_at_each_station(policy):
    # West hits /a twice. East hits /b twice, until /a takes its place.
    result = cachebid.replay(of_the_log(), policies=policy, train=0)
    assert (result.table.hit_ratio[0], result.table.backhaul[0]) == (4 / 8, 4)
    roomy = of_the_log() | {"stations": [{"name": "east", "capacity": 2}, {"name": "west"}]}
    result = cachebid.replay(roomy, policies=policy, train=0)
    assert (result.table.hit_ratio[0], result.summary["capacity"]) == (5 / 8, 3)
    assert cachebid.replay(roomy, policies=policy, train=0, capacities=1).table.hit_ratio[0] == 0.5


@pytest.mark.parametrize("whole", [False, True])
def test_replaying_the_training_log_gives_the_profit_of_run(whole):
    Path("log.csv").write_text(LOG.replace("-,/b", "cy,/b") + "cy,/c,200,5e5,west\n")
    keys = {"capacity": 1.2, "backhaul_price": 0.3, "storage_price": 0.1, "whole_contents": whole}
    own, names = of_the_log() | keys, "optimal,posted-price,subscription,metered"
    later = cachebid.replay(own, names, "lru", test="log.csv", draws=4096).table.profit[:4]
    assert later.tolist() == approx(cachebid.run(own, names).table.profit.tolist(), abs=0.01)


def test_a_tariff_has_one_price_on_the_policies_of_all_stations():
    result = cachebid.replay(of_the_log(), "posted-price:cache=lru")
    assert means(result, "posted-price:cache=lru")["revenue"] == approx(2 / 4)


def test_stations_may_come_from_a_pattern_or_from_each_users_one_station():
    Path("own.log").write_text("west ann /a\neast ann /a\nwest bob /a\n")
    log = {"file": "own.log", "pattern": r"(?P<station>\S+) (?P<user>\S+) (?P<content>\S+)"}
    own = {"population": {"log": log, "prior": UNIFORM}}
    assert cachebid.replay(own, policies="lru", train=0).table.hit_ratio[0] == 1 / 3
    Path("plain.csv").write_text("user,path\nann,/a\nbob,/a\nann,/a\n")
    own["population"] |= {"log": {"file": "plain.csv"}, "stations": {"file": "reach.csv"}}
    Path("reach.csv").write_text("user,station\nann,west\nbob,east\n")
    assert cachebid.replay(own, policies="lru", train=0).table.hit_ratio[0] == 1 / 3
    Path("reach.csv").write_text("user,station\nann,west\nbob,east\nbob,west\n")
    with pytest.raises(InputError, match="stations, so every request must reach just one"):
        cachebid.replay(own, policies="lru")


CROWD = {"users": 2000, "contents": 3000, "interests_per_user": 20}
TOO_LARGE = {
    "stations": [{"name": name} for name in "abcd"],
    "population": {"generate": CROWD, "prior": UNIFORM, "content_cost": 0},
}


@pytest.mark.parametrize(
    "scenario, message",
    [
        (listed(stations=["wset"]), r"users\['a'\].stations: unknown station 'wset'; .*west"),
        (listed(stations=[]), r"users\['a'\].stations: this user reaches no station"),
        (
            listed() | {"stations": [{"name": "east", "capacity": -1}]},
            "capacity: should be positive",
        ),
        (listed() | {"stations": [{"name": "east"}] * 2}, "used twice"),
        (of_the_log() | {"stations": [{"name": "east"}]}, "unknown station 'west'"),
        (of_the_log(station="cell"), "there is no column 'cell'"),
        (TOO_LARGE, "too large to solve.*Use fewer contents"),
    ],
)
def test_bad_input_gets_a_message(scenario, message):
    with pytest.raises(InputError, match=message):
        cachebid.run(scenario, "optimal")


def test_the_search_for_disguises_is_refused_by_name():
    with pytest.raises(InputError, match="cannot take stations"):
        cachebid.audit(listed(stations=["west"]), "optimal", false_interests=True)
