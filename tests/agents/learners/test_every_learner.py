"""What every learner in the table must do."""

import numpy as np
import pytest
from markets import bid_error, first_price

import cachebid
from cachebid.agents import CachingModel
from cachebid.agents.learners import LEARNERS
from cachebid.agents.learners.base import Pace
from cachebid.agents.search.searchers import Searchers
from cachebid.agents.search.stages import FIT
from cachebid.mechanism import PayAsBid


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_finds_the_best_response_to_a_truthful_rival(learner):
    result = cachebid.equilibrium("two-bidders", learner=learner, mix="u2=truthful", tolerance=0.02)
    assert result.summary["converged"]
    assert bid_error(result, "u1", lambda t: t / 2) < 0.05


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_keeps_a_distribution_and_depends_only_on_the_seed(learner):
    def weights(seed):
        model = CachingModel(PayAsBid(first_price(1, 2)), seed=seed, trembles=0.01)
        for user in model.users:
            user.learner = learner
        searchers = Searchers(model.players(), model.strategies())
        for revision in range(40):
            if revision == 20:
                searchers.refit_menus(32, FIT)
            searchers.revise_in_a_batch(64, Pace(0.2))
        return searchers.learners[0].weights

    found = weights(1)
    assert found.min() >= -1e-12 and found.sum(axis=1) == pytest.approx(1)
    assert np.array_equal(found, weights(1)) and not np.array_equal(found, weights(2))
