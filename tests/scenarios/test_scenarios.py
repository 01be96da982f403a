import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import cachebid
from cachebid import InputError, load_scenario
from cachebid.mechanism import Market, Uniform
from cachebid.scenarios.random_interests import zipf_interests

LISTED = """quality = 2
delivery_cost = { alpha = 0.1, power = 2 }

[[contents]]
name = "news"
cost = 1.0

[[contents]]
name = "film"
cost = 2.0

[[users]]
name = "ann"
interests = ["news"]
prior = { kind = "uniform", low = 1, high = 4 }

[[users]]
name = "bob"
interests = ["news", "film"]
count = 2
prior = { kind = "gamma", a = 2, scale = 1.5 }
belief = { kind = "discrete", values = [1, 2], weights = [1, 3] }
"""
POPULATION = """[population]
interests = { file = "views.csv" }
prior = { kind = "samples", file = "prices.csv", column = "price" }
content_cost = 1
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "views.csv").write_text(
        "user,content,plan\n007,a,gold\n7,a,basic\n7,b,basic\nNA,c,basic\n"
    )
    (tmp_path / "prices.csv").write_text("price,plan\n1,basic\n2,basic\n8,gold\n10,gold\n")
    (tmp_path / "catalogue.csv").write_text("name,cost,size\nb,2,0.5\na,3,4\n")

    def scenario(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_text(text, encoding=encoding)
        return tmp_path / "s.toml"

    return scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_listed_market(write, encoding):
    market = load_scenario(write(LISTED, encoding)).market
    assert market.user_names == ["ann", "bob-1", "bob-2"]
    assert market.interests.toarray().tolist() == [[1, 0], [1, 1], [1, 1]]
    assert market.priors.means.tolist() == [2.5, 3, 3] and market.beliefs.means.tolist() == [
        2.5,
        1.75,
        1.75,
    ]
    assert market.cost_per_user == pytest.approx(0.4)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("cost = 2.0", "cost = -2.0", "line 10: contents['film'].cost: should not be negative"),
        ("low = 1,", "low = 5,", "line 15: users['ann'].prior: low (5) is above high (4)"),
        (
            '["news"]',
            '["nwes"]',
            "line 14: users['ann'].interests: unknown content 'nwes'; did you mean 'news'?",
        ),
        ("quality", "qualty", "line 1: qualty: unknown key; did you mean 'quality'?"),
        ("high =", "hihg =", "line 15: users['ann'].prior.hihg: unknown key; did you mean 'high'?"),
        ("alpha", "alfa", "line 2: delivery_cost.alfa: unknown key; did you mean 'alpha'?"),
        ("cost = 1.0\n", "", "line 4: contents['news'].cost: this key is missing"),
        ('"gamma"', '"gama"', "line 21: users['bob'].prior.kind: 'gama' is not a known"),
        ("scale", "scael", "users['bob'].prior.scael: unknown key; did you mean 'scale'?"),
        ("a = 2,", "a = -2,", "users['bob'].prior: these parameters are outside"),
        ('"gamma", a = 2', '"pareto", b = 1', "no finite mean"),
        ("[1, 3]", "[1]", "line 22: users['bob'].belief: there are 2 values but 1 weights"),
        (
            'name = "film"',
            'name = "news"',
            "line 9: contents['news'].name: this name is used twice",
        ),
        (
            "quality = 2",
            'quality = "2"',
            "line 1: quality: should be a positive number, or \"optimal\" (found '2')",
        ),
        ("quality = 2", "quality = nan", "line 1: quality: should be a positive number"),
        ("quality = 2", "quality = ", "not valid TOML: Invalid value (at line 1"),
        (
            "count = 2",
            "count = 2_000_000_000",
            "users['bob'].count: is over the limit of 5,000,000",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(write, command, old, new, message):
    path = write(LISTED.replace(old, new, 1))
    done = command("run", path)
    assert done.code == 2 and done.out == ""
    assert (
        done.err.startswith(f"error: {path}") and message in done.err and done.err.count("\n") == 1
    )


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("views.csv", "gone.csv", r"line 2: population.interests: .*gone.csv"),
        ("content_cost = 1", "content_cost = [1, 2]", "3 contents but 2 costs"),
        (
            "content_cost = 1",
            'contents = { file = "catalogue.csv" }',
            "no cost for 1 contents, such as 'c'",
        ),
        ('"price" }', '"price", segment = "plan" }', "needs segments"),
        ('"price" }', '"price", family = "lognormal" }', "did you mean 'lognorm'"),
        (
            'interests = { file = "views.csv" }',
            "generate = { users = 5000000, contents = 900, interests_per_user = 900 }",
            "over the limit",
        ),
    ],
)
def test_faults_in_a_population(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(POPULATION.replace(old, new)))


def test_segments_and_a_table_of_contents(write):
    text = POPULATION.replace('"price" }', '"price", segment = "plan" }') + (
        'segments = { file = "views.csv", user = "user", segment = "plan" }\n'
        'contents = { file = "catalogue.csv" }\ncontent_size = 1\n'
    )
    scenario = load_scenario(write(text))
    market = scenario.market
    assert market.user_names == ["007", "7", "NA"] and market.priors.means.tolist() == [9, 1.5, 1.5]
    assert market.costs.tolist() == [3, 2, 1] and market.sizes.tolist() == [4, 0.5, 1]
    assert any("1 contents are not in it" in note for note in scenario.notes)
    own = load_scenario(
        write(text + '[population.priors]\ngold = { kind = "exponential", mean = 20 }\n')
    )
    assert own.market.priors.means.tolist() == [20, 1.5, 1.5]


@settings(max_examples=250)
@given(st.data())
def test_a_mangled_scenario_gives_a_market_or_a_clear_error(tmp_path_factory, data):
    junk = [
        "",
        "-1",
        "0",
        "nan",
        "inf",
        "1e400",
        "9" * 400,
        "true",
        '"x"',
        "[]",
        "{}",
        "[[1]]",
        "1979-05-27",
        "\n",
        "\0",
    ]
    words = LISTED.replace(",", " ,").split(" ")
    for _ in range(data.draw(st.integers(1, 2))):
        position = data.draw(st.integers(0, len(words) - 1))
        words[position] = data.draw(st.sampled_from(junk)) + "".join(
            words[position].partition("\n")[1:]
        )
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_text(" ".join(words))
    try:
        assert load_scenario(path).market.n_users >= 1
    except InputError as error:
        assert str(error).startswith(str(path))


def test_zipf_interests_are_picks_without_replacement():
    matrix = zipf_interests(60_000, 4, 2, 1.0, seed=0).toarray()
    chance = 1 / np.arange(1, 5) / (25 / 12)
    expected = chance * (1 + (chance / (1 - chance)).sum() - chance / (1 - chance))
    assert (matrix.sum(axis=1) == 2).all() and matrix.max() == 1
    assert matrix.mean(axis=0) == pytest.approx(expected, abs=0.008)
    assert np.array_equal(zipf_interests(100, 4, 2, 1.0, seed=0).toarray(), matrix[:100])
    assert (zipf_interests(50, 30, 30, 3.0, seed=0).toarray() == 1).all()


def test_markets_from_python():
    frame = pd.DataFrame({"user": ["a", "b", "b"], "film": ["x", "x", "y"]})
    from_frame = cachebid.market_from(
        frame, [1, 3], content_cost=0.5, delivery_cost=np.sqrt, quality=4
    )
    from_matrix = cachebid.market_from(sparse.csr_array([[1, 0], [1, 1]]), Uniform(1, 3))
    assert (from_frame.interests != from_matrix.interests).nnz == 0
    assert cachebid.run(from_frame, "flat-fee").table.profit[0] == 2 * (4 * 1 - 2) - 0.5


@pytest.mark.parametrize(
    "interests, cost",
    [([[1]], 1), ([[0]], 1), ([[1, 1], [0, 0]], 1), ([[1, 0], [1, 0]], 1), ([[1], [1]], 100)],
    ids=[
        "one user",
        "no interests at all",
        "all and none",
        "an unwanted content",
        "nothing worth caching",
    ],
)
@pytest.mark.parametrize("prior", [Uniform(1, 3), Uniform(2, 2)])
def test_edge_markets_run_under_every_mechanism(interests, cost, prior, tmp_path):
    market = Market(interests, cost, prior)
    result = cachebid.run(
        market, draws=256, tolerance=0.05, out=tmp_path if prior.high == 2 else None
    )
    assert len(result.table) == 6 and (result.table.welfare <= result.table.first_best + 1e-9).all()
    assert (result.table.profit_if_truthful == 0).all() == (cost == 100 or interests == [[0]])


def test_init_then_run(write, command, tmp_path):
    started = command("init", "--interests", "views.csv", "--values", "prices.csv", "--json")
    done = command(
        "run", json.loads(started.out)["scenario"], "--mechanisms", "posted-price", "--json"
    )
    assert json.loads(done.out)["mechanisms"]["posted-price"]["profit"]["mean"] > 0


@pytest.mark.parametrize(
    "ratings, capacity",
    [("movielens-small/ratings.csv", 50), ("movietweetings-10k/ratings.dat", 1)],
)
def test_init_then_run_on_real_ratings(shared, tmp_path, ratings, capacity):
    starter = cachebid.init(
        shared / "data" / ratings,
        shared / "data/ebay-xbox-bids.csv",
        capacity=capacity,
        out=tmp_path,
    )
    summary = cachebid.run(starter.path, "optimal-exclusion", draws=64).summary["mechanisms"][
        "optimal-exclusion"
    ]
    assert summary["regret"] == 0 and summary["profit"]["mean"] > 0
    assert sum(summary["allocation"]) == pytest.approx(capacity)


def test_labelled_values_are_matched_by_name():
    frame = pd.DataFrame({"user": ["a", "b"], "film": ["x", "y"]})
    market = cachebid.market_from(frame, stats.gamma(2), content_cost=pd.Series({"y": 5, "x": 1}))
    assert market.costs.tolist() == [1, 5] and market.priors[0].mean == 2
    auction = cachebid.clear("two-bidders", "vcg", {"u2": 0.9, "u1": 0.5}, seed=np.int64(1))
    assert auction.summary["shares"] == [0, 1]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: cachebid.run(["optimal", "vcg"]), "the scenario comes first"),
        (lambda: Market([[np.nan, 1]], 0, Uniform(0, 1)), "must not be negative or NaN"),
        (lambda: Market([[1]], 0, stats.poisson(3)), "needs a continuous"),
        (lambda: Market([[1]], 0, 3), "a prior must be"),
        (lambda: Market([[1]], 0, Uniform(0, 1), delivery_cost=0.1), "must be a function"),
        (lambda: cachebid.clear("two-bidders", "vcg", {"u1": 1}), "do not include 'u2'"),
        (lambda: cachebid.equilibrium("two-bidders", mix=["truthful"]), "should be a dict"),
    ],
)
def test_mistakes_in_python_are_input_errors(call, message):
    with pytest.raises(InputError, match=message):
        call()
