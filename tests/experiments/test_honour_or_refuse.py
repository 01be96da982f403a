"""Every command and every mechanism takes each part of the model into account, or refuses it.

Each part has a twin: a scenario that says the same without that part's keys. A command honours the
part if its figure is the twin's, and is not the figure that it gives when the part is left out.
The parts that change the users have no twin, so their figures are held to closed forms.
"""

import copy
import inspect
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import cachebid
from cachebid.agents import CachingModel
from cachebid.dashboard.model import LiveModel
from cachebid.dashboard.setup import Setup
from cachebid.mechanism import MECHANISMS
from cachebid.scenarios import schema
from cachebid.scenarios.scenario import Scenario

PRIOR = {"kind": "uniform", "low": 1, "high": 4}
WANTS = {"ann": "a", "bob": "ab", "cy": "b"}
LOG = "user,path,status,bytes\nann,a,200,1e6\nann,a,200,1e6\nbob,a,200,1e6\nbob,b,200,5e5\n"
LOG += "cy,b,200,5e5\n" * 3 + "ann,gone,404,77\n"


def market(wants=WANTS, costs=(1.0, 0.75), sizes=(1.0, 1.0), user=None, **keys):
    names = dict.fromkeys(name for own in wants.values() for name in own)
    contents = zip(names, costs, sizes, strict=True)
    return {
        "delivery_cost": {"alpha": 0.1},
        "contents": [{"name": name, "cost": cost, "size": size} for name, cost, size in contents],
        "users": [
            {"name": name, "interests": own if isinstance(own, dict) else list(own), "prior": PRIOR}
            | (user or {})
            for name, own in wants.items()
        ],
        **keys,
    }


def population(**keys):
    own = {"prior": PRIOR, "content_cost": [1.0, 0.75], **keys}
    return {"delivery_cost": {"alpha": 0.1}, "population": own}


@dataclass(frozen=True)
class Part:
    keys: tuple[str, ...]  # that say it; a refusal names the first
    scenario: dict
    twin: dict
    left_out: dict
    fixed_cost: float = 0.0  # which the twin has no way to say


def at_two_stations(scenario):
    for user in scenario["users"]:
        user["stations"] = ["west" if user["name"] == "ann" else "east"]
    return scenario | {"stations": [{"name": "west"}, {"name": "east"}]}


APART = {"ann": "a", "bob": "b", "cy": "b"}
COUNTED = {"ann": {"a": 2}, "bob": {"a": 1, "b": 1}, "cy": {"b": 3}}
PARTS = {
    # Two requests for a content are one for each of its halves.
    "weights": Part(
        ("interests",),
        market({name: dict.fromkeys(own, 2) for name, own in WANTS.items()}),
        market({"ann": "aA", "bob": "aAbB", "cy": "bB"}, [0.5, 0.5, 0.375, 0.375], [0.5] * 4),
        market(),
    ),
    "counts": Part(
        ("weighted",),
        population(interests={"file": "counts.csv"}, weighted=True),
        market(COUNTED),
        population(interests={"file": "counts.csv"}),
    ),
    "log": Part(
        ("log",), population(log={"file": "log.csv"}), market(COUNTED, sizes=(1, 0.5)), market()
    ),
    # One request for a moves nothing and one for b moves half, so the costs fall by less.
    "bytes": Part(
        ("log",),
        population(log={"file": "partial.csv"}) | {"backhaul_price": 0.2},
        market(COUNTED, costs=(1 - 0.2 * 1, 0.75 - 0.2 * 1.25), sizes=(1, 0.5)),
        population(log={"file": "log.csv"}) | {"backhaul_price": 0.2},
    ),
    # Ann's station has room for her content, and the other's for the other.
    "stations": Part(
        ("stations",),
        at_two_stations(market(APART, (0.5, 0.75))),
        market(APART, (0.5, 0.75), capacity=2),
        market(APART, (0.5, 0.75)),
    ),
    "whole contents": Part(
        ("whole_contents",),
        market(capacity=1.5, whole_contents=True),
        market(),
        market(capacity=1.5),
    ),
    "percentage": Part(("capacity",), market(capacity="75%"), market(capacity=1.5), market()),
    # Each content has two requests, so caching it saves one.
    "backhaul": Part(
        ("backhaul_price",),
        market(costs=(2.5, 2.25), backhaul_price=0.5),
        market(costs=(2.0, 1.75)),
        market(costs=(2.5, 2.25)),
    ),
    "storage": Part(("storage_price",), market(storage_price=0.25), market(), market(), 0.25),
}


def bidders(low=0, **keys):
    prior = {"kind": "uniform", "low": low, "high": low + 1}
    return market({"ann": "a", "bob": "b"}, (0, 0), user={"prior": prior}, **keys) | {
        "delivery_cost": {"alpha": 0}
    }


@dataclass(frozen=True)
class Departure:
    keys: tuple[str, ...]
    scenario: dict
    mechanism: str
    profit: float


DEPARTURES = {
    "risk": Departure(
        ("risk", "risks"), bidders(risk={"kind": "crra", "aversion": 0.5}), "pay-as-bid", 4 / 9
    ),
    "budget": Departure(("budget", "budgets"), bidders(budget=0.5), "second-price", 7 / 24),
    # With the same marginals but independent types, it would be 1.59.
    "shock": Departure(("shock",), bidders(1, shock={"values": [1, 1.5]}), "second-price", 5 / 3),
}
# These describe the paper's market, or are other ways to write down users and contents.
OTHER_KEYS = {"quality", "delivery_cost", "contents", "users", "population", "generate", "name"}
OTHER_KEYS |= {"cost", "size", "count", "prior", "belief", "priors", "segments"}
OTHER_KEYS |= {"content_cost", "content_size"}

FEW = {"draws": 256}
TRUTH = {"start": "truthful", "tolerance": 0.1, **FEW}


def profit(result):
    return result.table.profit.iloc[0]


def dashboard_profit(scenario):
    setup = Setup.load(scenario, "optimal")
    with LiveModel(setup, **setup.opening) as model:
        return model.frames[0].expected_profit.mean


def environment_profit(scenario):
    env = cachebid.parallel_env(scenario, "optimal", rounds=50)
    seen, total = env.reset()[0], 0
    while env.agents:
        seen, *_, infos = env.step({name: own[0] for name, own in seen.items()})
        total += next(iter(infos.values()))["profit"]
    return total / 50


BRIEF = {"generations": 2, "repeats": 2, "workers": 1}
PROFITS = {
    "run": lambda own: profit(cachebid.run(own, "optimal", **FEW)),
    "clear": lambda own: cachebid.clear(own, "optimal", [3.5, 3, 2.5]).summary["profit"],
    "equilibrium": lambda own: profit(cachebid.equilibrium(own, "optimal", **TRUTH)),
    "learning": lambda own: profit(cachebid.learning(own, "optimal", **TRUTH)),
    "play": lambda own: profit(cachebid.play(own, "optimal", rounds=200, repeats=2, workers=1)),
    "evolve": lambda own: profit(cachebid.evolve(own, "optimal", **BRIEF, **FEW)),
    "parallel_env": environment_profit,
    "sweep": lambda own: profit(cachebid.sweep(own, "quality=1", "optimal", workers=1, **FEW)),
    "optimize": lambda own: profit(
        cachebid.optimize(own, "quality=1:2:1", "optimal", workers=1, **FEW)
    ),
    "quality": lambda own: profit(cachebid.quality(own, "optimal", **FEW)),
    "sample_size": lambda own: profit(
        cachebid.sample_size(own, "optimal", samples=[5], repeats=2, workers=1, **FEW)
    ),
    "dashboard": dashboard_profit,
}
OTHERS = {"audit", "replay", "fit"}  # the last reads only the priors, and the rest are tested below


@pytest.fixture(autouse=True)
def _beside_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)
    partial = LOG.replace("200,1e6", "304,0", 1).replace("200,5e5", "206,2.5e5", 1)
    Path("partial.csv").write_text(partial)
    rows = [f"{user},{name},{n}" for user, own in COUNTED.items() for name, n in own.items()]
    Path("counts.csv").write_text("\n".join(["user,content,count", *rows]))


def assert_honoured_or_refused(part, figure, fixed_cost):
    try:
        found = figure(copy.deepcopy(part.scenario))
    except cachebid.InputError as refusal:
        assert part.keys[0] in str(refusal)
        return
    assert found == pytest.approx(figure(part.twin) - fixed_cost, rel=1e-6, abs=1e-6)
    if fixed_cost or not part.fixed_cost:  # a fixed cost changes nothing but profit
        assert found != pytest.approx(figure(part.left_out), rel=1e-3)


@pytest.mark.parametrize("command", PROFITS)
@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_each_command(part, command):
    assert_honoured_or_refused(part, PROFITS[command], part.fixed_cost)


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_the_audit(part):
    def gain_and_best_bid(scenario):
        audit = cachebid.audit(scenario, "pay-as-bid", draws=64)
        return audit.summary["gain"]["estimate"] + audit.tables["best-reports"].highest.mean()

    assert_honoured_or_refused(part, gain_and_best_bid, 0)


@pytest.mark.parametrize("name", MECHANISMS)
@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_each_mechanism(part, name):
    def earnings(scenario):  # with half of the users', since cost sharing makes no profit
        own = cachebid.load_scenario(scenario).market
        types = own.priors.types_at(np.random.default_rng(0).random((64, own.n_users)))
        outcome = MECHANISMS[name](own).clear(types)
        return own.profit(outcome) + own.utilities(types, outcome).sum(axis=1) / 2

    if (part, name) == (PARTS["bytes"], "metered"):  # it also charges by them, as no twin can
        assert earnings(part.scenario) != pytest.approx(earnings(part.twin), rel=1e-3)
    else:
        assert_honoured_or_refused(part, earnings, part.fixed_cost)


def at_the_best_quality(scenario, mechanism):
    """Delivery is free up to a quality of 1, and then ruinous. Profit goes with the quality."""
    steep = scenario | {"delivery_cost": lambda quality: 1e4 * max(quality - 1, 0)}
    best = cachebid.quality(steep, mechanism, draws=4096).table.iloc[0]
    assert 0.9 < best.quality <= 1
    if "budget" not in scenario:
        return best.profit / best.quality
    reach = 1 - 0.5 / best.quality  # the profit is the mean of the lower value, up to the budget
    return best.profit / best.quality / (1 - reach**3) * (1 - 0.5**3)


MANY = {"draws": 4096}
AS_PLAYED = {
    "run": lambda own, rule: profit(cachebid.run(own, rule, **MANY)),
    "equilibrium": lambda own, rule: profit(
        cachebid.equilibrium(own, rule, start="truthful", **MANY)
    ),
    "learning": lambda own, rule: profit(cachebid.learning(own, rule, start="truthful", **MANY)),
    "sweep": lambda own, rule: profit(cachebid.sweep(own, "quality=1", rule, workers=1, **MANY)),
    "optimize": lambda own, rule: profit(
        cachebid.optimize(own, "storage_price=0:1:1", rule, effort=0.2, workers=1, **MANY)
    ),
    "quality": at_the_best_quality,
    "sample_size": lambda own, rule: profit(
        cachebid.sample_size(own, rule, samples=[5], repeats=2, workers=1, **MANY)
    ),
    "evolve": lambda own, rule: profit(
        cachebid.evolve(own, rule, "auto,shade:0.1", shares=[1, 0], **BRIEF | {"generations": 60})
    ),
    "dashboard": lambda own, _: dashboard_profit(own),
}
# These are given the reports, or play round by round. Other files test their figures.
BY_ROUND = {
    "clear": lambda own: cachebid.clear(own, "optimal", [own["users"][0]["prior"]["high"]] * 2),
    "play": lambda own: cachebid.play(
        own, "optimal", mix="q-learning", rounds=500, repeats=2, workers=1
    ),
    "audit": lambda own: cachebid.audit(own, "pay-as-bid", draws=64),
}


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(
            own, marks=[pytest.mark.slow] * (own in ("quality", "sample_size", "optimize"))
        )
        for own in AS_PLAYED
    ],
)
@pytest.mark.parametrize("part", DEPARTURES.values(), ids=DEPARTURES)
def test_each_command_with_other_users(part, command):
    try:
        found = AS_PLAYED[command](copy.deepcopy(part.scenario), part.mechanism)
    except cachebid.InputError as refusal:
        assert part.keys[0] in str(refusal) and command == "dashboard"
    else:
        assert found == pytest.approx(part.profit, rel=0.005)


@pytest.mark.parametrize("command", BY_ROUND)
@pytest.mark.parametrize("part", DEPARTURES.values(), ids=DEPARTURES)
def test_other_users_change_what_the_other_commands_find(part, command):
    left_out = {key: value for key, value in part.scenario.items() if key not in part.keys}
    found, plain = (BY_ROUND[command](copy.deepcopy(own)) for own in (part.scenario, left_out))
    if (command, part.keys[0]) == ("clear", "risk"):  # one auction on given reports has no risk
        assert found.findings == plain.findings
    else:
        assert [own for own in found.findings if "proved best" not in own] != plain.findings


@pytest.mark.parametrize(
    "keys, of_population",
    [
        ({}, {}),
        ({}, {"weighted": False}),
        ({}, {"belief": {"kind": "uniform", "low": 0, "high": 9}}),
        ({"capacity": "50%", "backhaul_price": 3, "quality": 0.5}, {}),
        ({"budget": 2}, {}),
        ({"risk": {"kind": "cara", "aversion": 1}, "shock": {"values": [1, 2]}}, {}),
    ],
)
def test_a_replay_holds_its_auction_on_the_scenarios_own_market(keys, of_population):
    scenario, markets = population(log={"file": "log.csv"}, **of_population) | keys, []

    class Noting(MECHANISMS["optimal-exclusion"]):
        def __init__(self, market):
            super().__init__(market)
            markets.append(market)

    options = {"tolerance": 0.02, "draws": 4096}
    found = cachebid.replay(scenario, Noting, "lru", test="log.csv", **options).table.iloc[0]
    own = cachebid.load_scenario(scenario).market
    assert Scenario("", markets[0]).fingerprint == Scenario("", own).fingerprint
    with CachingModel(Noting(own), tolerance=0.02) as model:
        model.settle()
        expected = model.simulate(4096).allocation.means @ [3, 4] / 7
    assert found.hit_ratio == pytest.approx(expected)


def test_the_tables_are_complete():
    functions = inspect.getmembers(cachebid.api, inspect.isfunction)
    commands = {name for name, own in functions if "scenario" in inspect.signature(own).parameters}
    assert commands | {"dashboard", "parallel_env"} == PROFITS.keys() | OTHERS
    assert commands | {"dashboard"} == AS_PLAYED.keys() | BY_ROUND.keys() | {"replay", "fit"}
    specs = schema.ScenarioSpec, schema.PopulationSpec, schema.UserSpec, schema.ContentSpec
    keys = {key for spec in specs for key in spec.model_fields}
    assert keys == OTHER_KEYS | {key for part in (PARTS | DEPARTURES).values() for key in part.keys}
