import gc
import weakref

import mesa
import numpy as np
import pytest
from markets import first_price, larger_cache, paper_uniform
from scipy import stats

from cachebid.agents import CachingModel, Shader, Strategy, UserAgent
from cachebid.agents.draws import Draws
from cachebid.agents.estimates import Sums
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import MECHANISMS, Market, OptimalAuction, PayAsBid, Uniform


class Halver(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2


class Shy(Strategy):
    def report(self, types):
        return np.where(types < 2.5, np.nan, types)


def test_stepping_and_the_batched_path_give_the_same_rounds():
    model = CachingModel(
        PayAsBid(paper_uniform()),
        seed=3,
        user_class=lambda m, j: (Halver if j == 1 else UserAgent)(m, j),
    )
    model.users[3].strategy, model.users[4].strategy = Shy(), Shader(0.7)
    model.users[6].revise()
    assert isinstance(model, mesa.Model) and len(model.agents) == 11
    for _ in range(70):
        model.step()
    stepped = model.datacollector.get_model_vars_dataframe()
    by_user = model.datacollector.get_agent_vars_dataframe().dropna(subset="name").reset_index()
    (rounds,) = model.map_rounds(lambda rounds: rounds, 70)
    for column, batched in {
        "type": rounds.types,
        "report": rounds.reports,
        "payment": rounds.outcome.payments,
    }.items():
        table = by_user.pivot(index="Step", columns="name", values=column)[
            list(model.market.user_names)
        ]
        assert np.array_equal(table.to_numpy(), batched, equal_nan=True)
    assert model.simulate(70).profit.means == pytest.approx(stepped.profit.mean())
    assert model.simulate(70).welfare.means == pytest.approx(stepped.welfare.mean())


def test_results_flow_through_the_agents():
    model = CachingModel(PayAsBid(first_price(1, 1)), user_class=Halver)
    assert model.settle().iterations == 0
    assert model.simulate(2**14).profit.means == pytest.approx(1 / 3, abs=1e-3)


@pytest.mark.parametrize("way", ["fast", "black-box"])
def test_a_best_response_to_a_truthful_rival_bids_half(way):
    user = CachingModel(PayAsBid(first_price(1, 1))).users[0]
    best = user.best_reports(draws=2**14, way=way)
    assert best.gains == pytest.approx(best.types**2 / 4, abs=1e-3)
    assert best.highest == pytest.approx(best.types / 2, abs=0.02)
    assert user.revise(draws=2**14, way=way)
    assert user.strategy.report(np.array([0.6, 0.9])) == pytest.approx([0.3, 0.45], abs=0.03)


@pytest.mark.parametrize("market", [paper_uniform(), larger_cache()])
@pytest.mark.parametrize("name", list(MECHANISMS))
def test_both_ways_find_the_same_gains_on_the_same_draws(market, name):
    fast, black_box = (
        CachingModel(MECHANISMS[name](market)).survey([1, 6], 256, way, detail=8)
        for way in ("fast", "black-box")
    )
    assert fast.gains == pytest.approx(black_box.gains, abs=1e-8)
    assert (fast.gains.max() > 0.5) == (name == "pay-as-bid")


def test_a_user_who_is_never_pivotal_has_a_wide_interval_of_best_reports_and_stays_put():
    user = CachingModel(OptimalAuction(Market(np.ones((30, 1)), 0, Uniform(3, 4)))).users[0]
    best = user.best_reports()
    assert (best.lowest == 3).all() and (best.highest == 4).all()
    assert not user.revise()


def test_a_broken_clear_is_noticed_even_on_the_fast_way(monkeypatch):
    sound = OptimalAuction.clear
    monkeypatch.setattr(
        OptimalAuction, "clear", lambda self, reports: sound(PayAsBid(self.market), reports)
    )
    assert not CachingModel(OptimalAuction(paper_uniform())).settle().converged


def test_results_do_not_depend_on_threads(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("CACHEBID_THREADS", threads)
        model = CachingModel(PayAsBid(paper_uniform()), seed=5)
        model.users[6].revise(draws=50_000)
        results.append(model.simulate(100_000).profit.estimate())
    assert results[0] == results[1]


@pytest.mark.parametrize("sobol", [True, False])
@pytest.mark.parametrize("replicates", [1, 32])
def test_draws_are_uniform_and_do_not_depend_on_blocks_or_market_size(sobol, replicates):
    draws = Draws(6, 1, "test", replicates=replicates, sobol=sobol)
    ranks = draws.ranks(range(140_000))
    assert np.array_equal(draws.ranks(range(65_000, 66_001)), ranks[65_000:66_001])
    assert np.array_equal(
        Draws(3, 1, "test", replicates=replicates, sobol=sobol).ranks(range(99)), ranks[:99, :3]
    )
    assert ranks.min() > 0 and ranks.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 1e-3
    assert np.abs(np.corrcoef(ranks.T) - np.eye(6)).max() < 0.012


@pytest.mark.parametrize("sobol", [True, False])
def test_standard_errors_are_honest(sobol):
    """The mean of the largest of five uniforms is 5/6."""
    sums = [
        Sums.of(Draws(5, seed, "test", sobol=sobol).ranks(range(1000)).max(axis=1))
        for seed in range(400)
    ]
    scores = np.array([(s.means - 5 / 6) / s.stderrs for s in sums])
    assert abs(scores.mean()) < 0.25
    assert 0.9 < scores.std() < 1.18


def test_sums_do_not_depend_on_how_draws_are_split():
    values = np.random.default_rng(0).random((203, 2))
    parts = Sums.of(values[:5]) + Sums.of(values[5:130], 5) + Sums.of(values[130:], 130)
    assert parts.totals == pytest.approx(np.array([values[r::32].sum(axis=0) for r in range(32)]))


@pytest.mark.parametrize("count", [1, 7, 5000])
def test_a_schedule_is_piecewise_linear_in_the_rank(count):
    rng = np.random.default_rng(0)
    edges, starts, ends = (
        np.sort([0, 0.25, 0.25, 1, *rng.random(40)]),
        rng.random(43),
        rng.random(43),
    )
    ranks = rng.random(count)
    piece = np.searchsorted(edges, ranks, side="right") - 1
    expected = (
        starts[piece] + (ends - starts)[piece] * (ranks - edges[piece]) / np.diff(edges)[piece]
    )
    assert Schedule(Uniform(0, 2), edges, starts, ends).report(2 * ranks) == pytest.approx(expected)


def test_a_finished_model_is_freed():
    with CachingModel(OptimalAuction(paper_uniform())) as model:
        model.step()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
