import gc
import weakref

import mesa
import numpy as np
import pytest
from markets import first_price, paper_uniform

from cachebid.agents import CachingModel, Shader, Strategy, UserAgent
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import OptimalAuction, PayAsBid, Uniform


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


def test_results_do_not_depend_on_threads(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("CACHEBID_THREADS", threads)
        model = CachingModel(PayAsBid(paper_uniform()), seed=5)
        model.users[6].revise(draws=50_000)
        results.append(model.simulate(100_000).profit.estimate())
    assert results[0] == results[1]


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
