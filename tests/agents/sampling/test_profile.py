import numpy as np
from markets import first_price

from cachebid.agents import Constant, Shader, Truthful
from cachebid.agents.sampling.profile import Profile


def test_everyone_at_once_reports_what_each_would_alone():
    strategies = [Shader(0.5, 0.3), Truthful(), Constant(0.2), Shader(0.9)]
    market, ranks = first_price(1, 2, 3, 4), np.random.default_rng(0).random((50, 4))
    types = market.priors.types_at(ranks)
    alone = np.column_stack([own.report(at) for own, at in zip(strategies, types.T, strict=True)])
    assert np.array_equal(Profile(market, strategies).reports(ranks, types), alone)
    assert np.array_equal(types, market.priors.types_at(ranks))
