"""`optimize`, against closed forms."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import cachebid
from cachebid.mechanism import VCG

RESERVE = {"mechanism.reserve": (0, 1)}
QUICK = {"workers": 1, "draws": 2048}


def covers(estimate, truth):
    return abs(estimate["mean"] - truth) <= 2.04 * estimate["stderr"]


def entry(result, name):
    return result.to_dict()["mechanisms"][name]


@pytest.mark.parametrize("name", ["vcg", pytest.param("pay-as-bid", marks=pytest.mark.slow)])
def test_myersons_reserve(name):
    found = entry(cachebid.optimize("two-bidders", RESERVE, name, workers=1), name)
    low, high = found["near_best"]["mechanism.reserve"]
    assert found["best"]["mechanism.reserve"] == pytest.approx(0.5, abs=0.02)
    assert 0.4 < low <= 0.5 <= high < 0.6
    assert found["profit"]["mean"] == pytest.approx(5 / 12, abs=0.001) and found["converged"]


def test_the_intervals_cover_the_truth_over_thirty_seeds():
    options = {"workers": 1, "draws": 256, "scan": 5}
    runs = [
        cachebid.optimize("two-bidders", RESERVE, "vcg", seed=seed, **options) for seed in range(30)
    ]
    found = [entry(run, "vcg") for run in runs]
    ranges = [own["near_best"]["mechanism.reserve"] for own in found]
    assert sum(low <= 0.5 <= high for low, high in ranges) >= 26
    assert np.median(np.diff(ranges)) < 0.5
    assert sum(covers(own["profit"], 5 / 12) for own in found) >= 26


def test_the_higher_of_two_planted_peaks():
    class Planted(VCG):
        """The reserve is at its best where the knob is 0.83, and nearly so around 0.2."""

        def __init__(self, market, knob=0.0):
            narrow, broad = np.exp(-(((knob - np.array([0.83, 0.2])) / [0.03, 0.2]) ** 2))
            super().__init__(market, reserve=0.5 * narrow + 0.35 * broad)

    found = cachebid.optimize("two-bidders", {"mechanism.knob": (0, 1)}, Planted, **QUICK).table
    assert found["mechanism.knob"][0] == pytest.approx(0.83, abs=0.015)
    assert found.profit[0] == pytest.approx(5 / 12, abs=0.003)


def test_the_winner_is_measured_again_on_fresh_draws():
    result = cachebid.optimize("two-bidders", RESERVE, "vcg", **QUICK)
    points, winner = result.tables["points"], result.table.iloc[0]
    there = points[points["mechanism.reserve"] == winner["mechanism.reserve"]]
    chosen, fresh = (there[there.stage == own].profit.item() for own in ("climb", "fresh"))
    assert chosen == points[points.stage != "fresh"].profit.max()
    assert winner.profit == fresh != chosen


def test_two_keys_and_a_mechanism_that_lacks_one():
    # Delivery is free, so the best profit is 5/12 of the quality.
    over = RESERVE | {"quality": (0.5, 2)}
    result = cachebid.optimize("two-bidders", over, "vcg,optimal", scan=5, **QUICK)
    vcg, optimal = (entry(result, name) for name in ("vcg", "optimal"))
    assert vcg["best"]["quality"] == 2 and optimal["best"] == {"quality": 2}
    assert vcg["profit"]["mean"] == pytest.approx(5 / 6, abs=0.005)
    assert sum("best quality is at the high end" in own for own in result.findings) == 2
    assert "no measurable difference" in result.findings[0]
    assert set(result.figures()) == {"best", "heat-map"}


@pytest.mark.parametrize("goal, truth", [("welfare", 2 / 3), ("hit_ratio", 1 / 2)])
def test_other_goals(goal, truth):
    over = {"mechanism.reserve": (0, 0.9)}
    found = entry(cachebid.optimize("two-bidders", over, "vcg", goal=goal, **QUICK), "vcg")
    assert found["near_best"]["mechanism.reserve"][0] == 0
    assert found[goal]["mean"] == pytest.approx(truth, abs=0.002)


def test_capacity_is_bought_while_a_content_earns_its_storage():
    users = [
        {
            "name": f"u{top}",
            "interests": [f"c{top}"],
            "prior": {"kind": "uniform", "low": 0, "high": top},
        }
        for top in (1, 2, 3, 4, 5)
    ]
    contents = [{"name": own["interests"][0], "cost": 0} for own in users]
    scenario = {"users": users, "contents": contents, "storage_price": 0.6}
    scenario["delivery_cost"] = {"alpha": 0}
    over = {"capacity": ("20%", "100%", "20%")}
    result = cachebid.optimize(scenario, over, "optimal-exclusion", **QUICK)
    swept = cachebid.sweep(scenario, "capacity=20%,40%,60%,80%,100%", "optimal-exclusion", **QUICK)
    assert result.table.capacity[0] == swept.table.capacity[swept.table.profit.idxmax()] == "40%"


def test_a_count_goes_by_whole_numbers():
    over = "population.generate.users=2:9"
    scenario = cachebid.load_scenario("zipf").with_values({"population.generate.contents": 10})
    result = cachebid.optimize(scenario, over, "vcg", workers=1, draws=64)
    assert set(result.tables["points"]["population.generate.users"]) == set(range(2, 10))


def test_play_that_did_not_settle_is_named():
    over, options = "mechanism.reserve=0:0.5:0.5", {"effort": 0.001, "tolerance": 1e-9}
    result = cachebid.optimize("two-bidders", over, "pay-as-bid", **options, **QUICK)
    assert not result.table.converged[0]
    assert any("at its best setting did NOT converge" in own for own in result.findings)


@pytest.mark.usefixtures("no_figures")
def test_it_resumes_and_its_command_repeats_it(command):
    words = "optimize two-bidders --mechanisms vcg --over mechanism.reserve=0:1 --draws 512 --json"
    first = json.loads(command(*words.split(), "--workers", 1).out)
    stored = sorted(Path(first["folder"], "points").iterdir())
    assert first["resumed"] == 0 and len(stored) == first["points"]
    for file in stored[::3]:
        file.unlink()
    again = json.loads(command(*shlex.split(first["command"])[1:], "--json", "--workers", 1).out)
    assert again["resumed"] == len(stored) - len(stored[::3])
    assert again["mechanisms"] == first["mechanisms"]
    other = command(*words.split(), "--goal", "welfare", "--out", first["folder"])
    assert other.code == 2 and "differs in goal" in other.err


@pytest.mark.slow
def test_workers_and_a_cluster_change_nothing():
    distributed = pytest.importorskip("distributed")
    one, two = (
        cachebid.optimize("two-bidders", RESERVE, "vcg", workers=n, draws=512) for n in (1, 2)
    )
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(protocol="tcp", host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        far = cachebid.optimize("two-bidders", RESERVE, "vcg", scheduler=address, draws=512)
    assert one.tables["points"].equals(two.tables["points"])
    assert one.tables["points"].equals(far.tables["points"])


@pytest.mark.parametrize(
    "words, message",
    [
        ("--over quality", "expected KEY=LOW:HIGH"),
        ("--over quality=2:1", "low end first"),
        ("--over quality=1:inf", "two finite numbers"),
        ("--over quality=1:2:5", "no longer than the range"),
        ("--over capacity=1%:50", "% after each"),
        ("--over quality=1:2 --over quality=2:3", "given twice"),
        ("--over a=0:1 --over b=0:1 --over c=0:1 --over d=0:1 --over e=0:1", "from 1 to 4 keys"),
        ("--over qualty=1:2", "quality"),
        ("--over mechanism.reserve=0:1", "over: no mechanism here has a free parameter"),
        ("--over mix.truthful=0:2", "over: mix.truthful is a share"),
        ("--over behaviour.noise=0:1", "over: "),
        ("--over quality=1:2 --goal proft", "profit"),
        ("--over quality=1:2 --scan 2", "from 3 up"),
        ("--over quality=-2:-1", "quality"),
    ],
)
def test_bad_input(command, words, message):
    done = command("optimize", "two-bidders", *words.split())
    assert done.code == 2 and message in done.err and "Traceback" not in done.err
    assert not Path("cachebid-results").exists()


def test_the_profit_covers_a_peak_at_the_edge_of_a_cliff():
    prior = {"kind": "discrete", "values": [1, 3.33], "weights": [0.68, 0.32]}
    users = [{"name": "u", "count": 3, "interests": ["a"], "prior": prior}]
    scenario = {"users": users, "contents": [{"name": "a", "cost": 0}]}
    scenario["delivery_cost"] = {"alpha": 0}
    result = cachebid.optimize(scenario, "mechanism.price=0:4", "posted-price", workers=1)
    found = entry(result, "posted-price")
    low, high = found["near_best"]["mechanism.price"]
    assert 3.3 < low <= 3.33 <= high < 3.35
    assert covers(found["profit"], 3 * 0.32 * 3.33) and found["profit"]["stderr"] < 0.005


def test_values_that_fail_are_listed_once_and_make_no_key_whole():
    result = cachebid.optimize("two-bidders", "mechanism.reserve=-1:1", "vcg", scan=5, **QUICK)
    assert result.table["mechanism.reserve"][0] == pytest.approx(0.5, abs=0.05)
    assert result.tables["failures"]["mechanism.reserve"].tolist() == [-1, -0.5]
