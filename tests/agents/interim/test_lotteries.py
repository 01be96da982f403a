"""What users who are not the paper's earn at each report, against plain loops through `clear`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wider_markets import equivalent, random_market

from cachebid.agents import CachingModel, Constant, Shader
from cachebid.agents.interim.limits import affordable_reports
from cachebid.agents.interim.lotteries.bands import bands_of
from cachebid.agents.interim.quoter import Quoter
from cachebid.agents.interim.routes.route import Others
from cachebid.agents.sampling.profile import Profile
from cachebid.agents.sampling.ranks import midpoints
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import (
    CARA,
    CRRA,
    MECHANISMS,
    VCG,
    Charge,
    Discrete,
    Market,
    PayAsBid,
    Preferences,
    ScoreMechanism,
    Shock,
    Uniform,
)

MENU = np.append(np.nan, np.linspace(0, 2, 41))
WANTS = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 0, 1]])


class Blend(ScoreMechanism):
    charge = Charge(bid=0.5, critical=0.3, all_pay=0.1)


RULES = {"blend": Blend} | {
    name: MECHANISMS[name] for name in ("pay-as-bid", "optimal", "cost-sharing", "metered")
}
CACHES = {
    "one": {},
    "larger": {"capacity": 1.5, "sizes": [1, 0.5, 0.75]},
    "weights": {"interests": WANTS * [1, 2, 0.5], "weighted": True, "capacity": 2},
}


@pytest.mark.parametrize("way", ["fast", "black-box"])
@pytest.mark.parametrize("cache", CACHES.values(), ids=CACHES)
@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_equivalents_and_limits_are_those_of_clear_on_the_same_draws(rule, cache, way):
    preferences = CRRA(0.5, wealth=0.4, budget=0.91)
    market = Market(WANTS, 0.6, Uniform(0, 2), preferences=preferences).replace(**cache)
    mechanism, profiles = rule(market), 2 * np.random.default_rng(0).random((256, 4))
    quoter = Quoter(CachingModel(mechanism).game(way).route, np.array([0, -1, -1, -1]), MENU[None])
    curves = quoter.curves(Others(lambda draws, factor: profiles[draws]), range(256))[0]

    outcomes = [
        mechanism.clear(np.column_stack([np.full(256, own), profiles[:, 1:]])) for own in MENU
    ]
    shares, payments = np.array(
        [(own.shares[:, 0], own.payments[:, 0]) for own in outcomes]
    ).swapaxes(0, 1)
    for own_type in (0.33, 1.03, 1.97):
        money, found = own_type * shares - payments, curves.utility_table(np.array([own_type]))[0]
        is_allowed = ((payments <= 0.91) & (money >= -0.4)).all(axis=1)
        assert np.array_equal(found > -np.inf, is_allowed)
        expected = equivalent(preferences, np.full(256, 1 / 256), money[is_allowed])
        # Near ruin the pooling of outcomes shows most, so those entries get more room.
        room = (
            np.where(money[is_allowed].min(axis=1) > 0.0 - 1e-9, 0.3, 3)
            * 1e-3
            * market.typical_stakes[0]
        )
        assert (np.abs(found[is_allowed] - expected) <= room).all()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([PayAsBid, VCG, Blend]))
def test_the_quick_search_finds_as_much_as_trying_every_report(seed, rule):
    with CachingModel(rule(random_market(seed)), seed=seed) as model:
        for user in model.users:
            user.strategy = Shader(0.3)
        gains = model.deviation_gains([0], 512, detail=64)
    grid = gains.grid_of(0)
    curves, types = gains.curves_on(grid, 0), grid.types.ravel()
    missed = curves.utility_table(types).max(axis=1) - curves.best_utilities(types)
    assert missed.min() >= -1e-12 and missed.max() <= 0.05 * gains.tolerances[0]


@pytest.mark.parametrize("way", ["fast", "black-box"])
@pytest.mark.parametrize(
    "rule, rival, capacity, expected",
    [
        (PayAsBid, Shader(1), 1, 0.3),
        (VCG, Shader(1), 1, 0.3),
        (VCG, Shader(0.25), 1, 1),  # whatever it reports, it pays no more than the rival's
        (PayAsBid, Constant(0.1), 2, 0.15),  # it wins both contents, and pays for each
    ],
)
def test_the_highest_affordable_report(rule, rival, capacity, expected, way):
    market = Market(
        [[1, 1, 0], [0, 0, 1]],
        0,
        Uniform(0, 1),
        capacity=capacity,
        preferences=Preferences(budget=0.3),
    )
    game, play = CachingModel(rule(market)).game(way), Profile(market, [rival, rival])
    ((cap,),) = affordable_reports(game, play.reports, np.array([0, -1])).highest
    assert cap == pytest.approx(expected, abs=1e-8)


def test_a_type_reasons_from_itself_about_its_rival():
    """Below 1.5 the factor is 1, and above 2 it is 1.5; the rival's type is U[1,2] times that."""
    market = Market(np.eye(2), 0, Uniform(1, 2), shock=Shock([1, 1.5]), preferences=CARA(1))
    model = CachingModel(PayAsBid(market))
    for own_type, chance in ((1.4, 0.8), (1.9, 0.6 * 0.8 + 0.4 * 0.2), (2.5, 0.2)):
        expected = -np.log(1 - chance + chance * np.exp(1.8 - own_type))
        found = model.expected_utilities(0, own_type, np.array([1.8]), 2**14)[0].estimate()
        assert 0 < found.stderr < 1e-3 and found.mean == pytest.approx(
            expected, abs=4 * found.stderr
        )


def test_bands_that_alternate_are_parted_and_joined_again():
    market = Market(np.eye(2), 0, Discrete([1, 2, 3]), shock=Shock([1, 1.2]))
    bands, prior = bands_of(market, 0), market.priors[0]
    assert [own.atoms.tolist() for own in bands.priors] == [[1, 2, 3], [1.2, 2.4, 3.6]]
    ends = np.array([0.0, 1])
    parts = [
        Schedule(own, ends, np.array([k]), np.array([k + 0.9]))
        for k, own in enumerate(bands.priors)
    ]
    joined = bands.joined(parts)
    assert joined.report(prior.atoms) == pytest.approx([0.15, 1.15, 0.45, 1.45, 0.75, 1.75])
    ranks = midpoints(30)
    for part, again in zip(parts, bands.parts_of(joined), strict=True):
        assert again.play(ranks, ranks) == pytest.approx(part.play(ranks, ranks))
