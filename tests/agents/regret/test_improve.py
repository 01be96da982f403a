import numpy as np
import pytest
from markets import first_price

from cachebid.agents import CachingModel
from cachebid.agents.regret.improve import eased, improved
from cachebid.mechanism import PayAsBid

TYPES = np.linspace(0.005, 0.995, 100)


@pytest.fixture(scope="module")
def survey():
    """Against a truthful rival, a truthful type t gains t²/4 by bidding t/2."""
    return CachingModel(PayAsBid(first_price(1, 1))).survey([0], 2**14)


def gains_left(moves):
    bids = dict(moves)[0].report(TYPES)
    return TYPES**2 / 4 - (TYPES - bids) * bids, np.abs(bids - TYPES) > 1e-6


def test_improving_moves_every_type_that_gains(survey):
    gains, has_moved = gains_left(improved(survey, np.array([0.01])))
    assert gains.max() < 0.011 and has_moved[TYPES > 0.21].all()


def test_easing_moves_only_the_types_that_gain_most_and_not_far(survey):
    gains, has_moved = gains_left(eased(survey, np.array([0.01]), np.array([0.16]), 0.002, 0.01))
    assert has_moved[TYPES > 0.81].all() and not has_moved[TYPES < 0.79].any()
    assert gains.max() < 0.16 and gains[has_moved].min() > 0.1
