import numpy as np
import pytest
from markets import first_price

from cachebid.agents import CachingModel
from cachebid.agents.regret.best_response import best_response
from cachebid.mechanism import PayAsBid

TYPES = np.linspace(0.005, 0.995, 100)


@pytest.mark.parametrize("allowed_loss", [0.01, 0.16])
def test_only_the_types_that_lose_too_much_move_and_no_further_than_they_must(allowed_loss):
    """Against a truthful rival, a truthful type t gains t²/4 by bidding t/2."""
    gains = CachingModel(PayAsBid(first_price(1, 1))).deviation_gains([0], 2**14)
    bids, first_to_move = best_response(gains, 0, allowed_loss).report(TYPES), 2 * allowed_loss**0.5
    losses, has_moved = TYPES**2 / 4 - (TYPES - bids) * bids, np.abs(bids - TYPES) > 1e-6
    assert has_moved[first_to_move + 0.01 < TYPES].all()
    assert not has_moved[first_to_move - 0.01 > TYPES].any()
    assert losses[has_moved] == pytest.approx(allowed_loss, rel=0.15)
