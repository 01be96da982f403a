"""The black-box way's shortcuts give what `clear` gives, or are given up."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import first_price, paper_uniform, random_markets, sample_types
from own_rules import AllPay, HighestWins, Proportional, WithReserve

from cachebid.agents import CachingModel
from cachebid.agents.interim.quoter import Quoter
from cachebid.agents.interim.routes.black_box import own_outcomes
from cachebid.agents.interim.routes.route import Others
from cachebid.mechanism import MECHANISMS, Market, Uniform
from cachebid.mechanism.luck import Luck


def quoted_and_cleared(mechanism, entries=200, draws=16):
    game = CachingModel(mechanism).game("black-box")
    menu = np.append(np.nan, np.linspace(game.lows[0], game.highs[0], entries))
    profiles = sample_types(mechanism.market, draws)
    quoter = Quoter(game.route, -np.minimum(np.arange(profiles.shape[1]), 1), menu[None])
    quoted = quoter.curves(Others(lambda numbers: profiles[numbers]), range(draws))
    cleared = np.mean(own_outcomes(mechanism, profiles[: quoter.draws], 0, menu, Luck()), axis=1)
    return game, quoted[0].means, cleared


@given(random_markets(), st.sampled_from(list(MECHANISMS)))
def test_bisection_finds_the_curves_of_every_mechanism(market, name):
    game, quoted, cleared = quoted_and_cleared(MECHANISMS[name](market))
    assert game.route.bisections.are_sound and quoted == pytest.approx(cleared, abs=1e-6)


@pytest.mark.parametrize(
    "rule, most", [(HighestWins, 8), (AllPay, 10), (WithReserve, 16), (Proportional, 400)]
)
def test_bisection_needs_few_auctions(rule, most):
    game, quoted, cleared = quoted_and_cleared(rule(first_price(1, 1, 1)), entries=5000)
    assert quoted == pytest.approx(cleared, abs=2e-5)
    assert game.route.bisections.auctions_each < most


class FreeInAWindow(HighestWins):
    def payments(self, bids, shares):
        return bids * shares * ~((bids > 0.81) & (bids < 0.83))


def test_bisection_is_given_up_where_it_would_miss_a_window():
    game, quoted, cleared = quoted_and_cleared(FreeInAWindow(first_price(1, 1)), draws=2048)
    assert not game.route.bisections.are_sound and quoted == pytest.approx(cleared)


class FavoursOne(HighestWins):
    def clear(self, reports):
        outcome = super().clear(reports)
        return replace(outcome, payments=outcome.payments * [1, 1, 0.99, 1, 1])


def test_users_share_a_search_only_if_clear_treats_them_alike():
    market = first_price(1, 1, 1, 2, 2)
    assert CachingModel(HighestWins(market)).game().peers.tolist() == [0, 0, 0, 1, 1]
    assert CachingModel(FavoursOne(market)).game().peers.tolist() == [0, 1, 2, 3, 3]


def test_users_with_contents_of_unequal_cost_are_not_alike():
    market = Market(np.eye(3), [0, 0.1, 0], Uniform(0, 1))
    assert CachingModel(MECHANISMS["vcg"](market)).game().peers.tolist() == [0, 1, 0]


@pytest.mark.parametrize("rule", MECHANISMS.values())
def test_the_fast_way_is_inherited_until_clear_is_replaced(rule):
    class Renamed(rule):
        pass

    class Rewritten(rule):
        def clear(self, reports):
            return super().clear(reports)

    ways = [CachingModel(own(paper_uniform())).game().route.way for own in (Renamed, Rewritten)]
    assert ways == ["fast", "black-box"]
