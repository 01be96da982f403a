"""Labelled pandas objects and SciPy distributions, where a scenario has plain numbers."""

import pickle

import pandas as pd
import pytest
from scipy import stats

import cachebid
from cachebid import InputError
from cachebid.mechanism import Uniform


def costs_for(films, costs):
    views = pd.DataFrame({"user": list("abc"), "film": films})
    market = cachebid.market_from(views, [1.0, 2.0], content_cost=costs)
    return market.costs.tolist()


FILMS = pd.DataFrame({"film": [1, 2, 3], "cost": [10, 20, 30]})


@pytest.mark.parametrize(
    "costs",
    [
        FILMS.set_index("film").cost,
        FILMS.set_index("film"),
        FILMS.groupby("film").cost.sum(),
        FILMS.astype(float).set_index("film").cost,
        pd.Series([10, 20, 30], pd.RangeIndex(1, 4, name="film")),
        pd.Series([10, 20, 30], range(1, 4)),
        pd.Series([40, 30, 20, 10], range(4, 0, -1)),
        {1: 10, 2: 20, 3: 30},
    ],
)
def test_costs_follow_their_labels(costs):
    assert costs_for([3, 1, 2], costs) == [30, 10, 20]


def test_a_named_index_from_zero_holds_labels():
    assert costs_for([2, 0, 1], FILMS.cost.rename_axis("film")) == [30, 10, 20]


@pytest.mark.parametrize("films", [["x", "y", "z"], [0, 1, 2], [7, 5, 6]])
def test_the_default_index_holds_positions(films):
    assert costs_for(films, FILMS.cost) == [10, 20, 30]


@pytest.mark.parametrize(
    "films, costs, cause",
    [
        ([2, 0, 1], FILMS.cost, "could be labels or positions"),
        ([3, 1, 9], FILMS.set_index("film").cost, "do not include '9'"),
        ([3, 1, 2], pd.Series([1, 2, 3, 4], [1, 2, 3, 1]), "'1' is there twice"),
    ],
)
def test_labels_that_settle_nothing_are_refused(films, costs, cause):
    with pytest.raises(InputError, match=f"content_cost: .*{cause}"):
        costs_for(films, costs)


def test_a_range_of_column_labels_names_the_contents():
    frame = pd.DataFrame([[1, 0], [1, 1]], index=range(7, 9), columns=range(101, 103))
    market = cachebid.market_from(frame, [1.0, 2.0])
    assert (market.user_names, market.content_names) == (["7", "8"], ["101", "102"])


def crowd(prior):
    recipe = {"users": 3, "contents": 2, "interests_per_user": 1}
    return {"population": {"generate": recipe, "content_cost": 0, "prior": prior}}


@pytest.mark.parametrize("prior", [stats.gamma(5), stats.Normal(mu=5, sigma=0.5), Uniform(4, 6)])
def test_a_distribution_is_a_prior_and_the_other_keys_still_vary(prior):
    larger = cachebid.load_scenario(crowd(prior)).with_values({"population.generate.users": 4})
    again = pickle.loads(pickle.dumps(larger)).with_values({"capacity": 2})
    assert [own.mean for own in again.market.priors] == pytest.approx([5] * 4, rel=1e-3)
    user = {"name": "ann", "interests": ["A"], "prior": Uniform(0, 1), "belief": prior}
    listed = cachebid.load_scenario({"contents": [{"name": "A", "cost": 0}], "users": [user]})
    assert listed.market.beliefs[0].mean == pytest.approx(5, rel=1e-3)


def test_it_runs_as_its_table_does_and_is_saved(tmp_path, no_figures):
    scenarios = crowd(stats.gamma(2)), crowd({"kind": "gamma", "a": 2})
    by_object, by_table = (
        cachebid.run(own, "posted-price", draws=64, out=tmp_path / str(number))
        for number, own in enumerate(scenarios)
    )
    assert by_object.table.profit.tolist() == by_table.table.profit.tolist()
    fingerprints = [cachebid.load_scenario(crowd(stats.gamma(a))).fingerprint for a in (2, 2, 3)]
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


@pytest.mark.parametrize("prior", [stats.poisson(3), stats.norm, stats.cauchy()])
def test_one_that_will_not_do_is_refused_at_its_key(prior):
    with pytest.raises(InputError, match=r"population\.prior: this (needs|distribution)"):
        cachebid.load_scenario(crowd(prior))
