import numpy as np
import pytest
from markets import first_price, larger_cache, paper_uniform

from cachebid.agents import CachingModel
from cachebid.mechanism import MECHANISMS, Market, OptimalAuction, PayAsBid, Uniform
from cachebid.mechanism.rules import THE_SIX
from cachebid.mechanism.rules.optimal import CriticalPriceAuction


@pytest.mark.parametrize("way", ["fast", "black-box"])
def test_a_best_response_to_a_truthful_rival_bids_half(way):
    user = CachingModel(PayAsBid(first_price(1, 1))).users[0]
    best = user.best_reports(draws=2**14, way=way)
    assert best.gains == pytest.approx(best.types**2 / 4, abs=1e-3)
    assert best.highest == pytest.approx(best.types / 2, abs=0.02)
    assert user.revise(draws=2**14, way=way)
    assert user.strategy.report(np.array([0.6, 0.9])) == pytest.approx([0.3, 0.45], abs=0.03)


@pytest.mark.parametrize("market", [paper_uniform(), larger_cache()])
@pytest.mark.parametrize("name", THE_SIX)
def test_both_ways_find_the_same_gains_on_the_same_draws(market, name):
    fast, black_box = (
        CachingModel(MECHANISMS[name](market)).deviation_gains([1, 6], 256, way, detail=8)
        for way in ("fast", "black-box")
    )
    assert fast.largest == pytest.approx(black_box.largest, abs=1e-8)
    assert (fast.largest.max() > 0.5) == (name == "pay-as-bid")


def test_a_user_who_is_never_pivotal_has_a_wide_interval_of_best_reports_and_stays_put():
    user = CachingModel(OptimalAuction(Market(np.ones((30, 1)), 0, Uniform(3, 4)))).users[0]
    best = user.best_reports()
    assert (best.lowest == 3).all() and (best.highest == 4).all()
    assert not user.revise()


@pytest.mark.slow
def test_a_broken_clear_is_noticed_even_on_the_fast_way(monkeypatch):
    monkeypatch.setattr(CriticalPriceAuction, "clear", PayAsBid.clear)
    model = CachingModel(OptimalAuction(paper_uniform()))
    assert model.game().route.way == "fast" and not model.settle().converged
