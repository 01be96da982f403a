"""The bound on regret, against plays whose true regret is known."""

import numpy as np
import pytest
from markets import first_price
from own_rules import HighestWins

from cachebid.agents import CachingModel, Constant, Shader
from cachebid.agents.interim.groups import Groups
from cachebid.agents.regret.bound import margin
from cachebid.agents.regret.check import check_regret
from cachebid.agents.regret.gains import DeviationGains
from cachebid.agents.regret.question import question_about
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import Discrete, Exponential, Market, PayAsBid, PowerCost, Uniform


def checked(mechanism, strategies, users, draws=2**16, seed=0, tolerance=None, auctions=1e6):
    game = CachingModel(mechanism, seed=seed, tolerance=tolerance).game()
    return check_regret(game, strategies, np.array(users), auctions, least_draws=draws)


def pieces(prior, edges, starts, ends):
    return Schedule(prior, *(np.array(own, dtype=float) for own in (edges, starts, ends)))


@pytest.mark.parametrize("risk, count", [(0.05, 8), (0.025, 32), (0.003, 8)])
def test_the_margin_has_the_stated_risk(risk, count):
    batches = np.random.default_rng(1).normal(size=(400_000, count))
    means = batches.mean(axis=1)
    missed = means + margin(risk, count) * np.abs(batches - means[:, None]).max(axis=1) < 0
    assert missed.mean() == pytest.approx(risk, rel=0.1)


@pytest.mark.parametrize("rule", [PayAsBid, HighestWins])
def test_the_bound_lies_just_above_a_known_regret(rule):
    """Against two rivals who bid 0.8 t, type 1 does best at 2/3."""
    truth = (1 / 3) * (2 / 3 / 0.8) ** 2 - 0.2
    bound = checked(rule(first_price(1, 1, 1)), [Shader(0.8)] * 3, [0]).bounds[0]
    assert truth <= bound < truth + 5e-4


def test_the_bound_covers_the_regret_where_noise_hides_some_of_it():
    """Each of five rivals bids 0.3 with chance 0.8, and otherwise too much. The user bids 0."""
    rivals = pieces(Uniform(0, 1), [0, 0.8, 1], [0.3, 1], [0.3, 1])
    mechanism, truth = PayAsBid(first_price(*[1] * 6)), 0.7 * 0.8**5
    found = [checked(mechanism, [Constant(0), *[rivals] * 5], [0], 4096, s) for s in range(40)]
    assert np.mean([regret.worst.gain >= truth for regret in found]) < 0.75
    assert np.mean([regret.bounds[0] >= truth for regret in found]) >= 0.95


@pytest.mark.parametrize("expected_wins", [2, 4, 8])
def test_the_bound_covers_a_gain_that_only_a_few_draws_show(expected_wins):
    """A user stays out, but would win for nothing whenever all its eleven rivals stay out too."""
    chance = (expected_wins / 256) ** (1 / 11)
    rivals = pieces(Uniform(0, 1), [0, chance, 1], [np.nan, 2], [np.nan, 2])
    mechanism = HighestWins(Market(np.eye(12), 0, [Discrete([1]), *[Uniform(0, 1)] * 11]))
    play = [Constant(np.nan), *[rivals] * 11]
    found = [
        checked(mechanism, play, [0], 256, seed, tolerance=0.01, auctions=1) for seed in range(100)
    ]
    assert np.mean([regret.bound >= expected_wins / 256 for regret in found]) >= 0.95


def test_passes_share_the_risk():
    game = CachingModel(PayAsBid(first_price(1, 1, 1)), trembles=0.01).game()
    regret = check_regret(game, [Shader(2 / 3)] * 3, np.arange(3), 1e6, risk=0.01)
    assert 0.005 <= regret.risk < 0.01


@pytest.mark.parametrize("rule", [PayAsBid, HighestWins])
def test_a_gain_just_past_an_atom_off_every_grid_is_covered(rule):
    atom = np.sqrt(0.1)
    market = Market(np.eye(2), 0, [Uniform(0.2, 1), Uniform(1, 1)])
    regret = checked(rule(market), [Constant(atom), Constant(atom + 0.0123)], [1])
    assert regret.worst.gain <= 0.0123 <= regret.bounds[0] < 0.0123 + 2e-4


def test_a_type_that_mixes_is_scored_on_its_whole_mix():
    """It should bid just over 0.5, and one time in a hundred it bids 0.9."""
    prior = Discrete([1])
    mixing = pieces(prior, [0, 0.99, 1], [0.5001, 0.9], [0.5001, 0.9])
    regret = checked(PayAsBid(Market(np.eye(2), 0, prior)), [mixing, Constant(0.5)], [0])
    assert regret.bounds[0] == pytest.approx(0.01 * 0.4 + 0.0001, abs=2e-4)


@pytest.mark.parametrize("rank, is_seen", [(0.9985, True), (0.9995, False)])
def test_types_are_covered_up_to_the_top_thousandth(rank, is_seen):
    """A lone user is served for any bid above 0, and a sliver of its types stays out."""
    prior, bids = Exponential(1), [1e-6, np.nan, 1e-6]
    strategy = pieces(prior, [0, rank, rank + 1e-5, 1], bids, bids)
    regret = checked(PayAsBid(Market([[1]], 0, prior)), [strategy], [0])
    assert (regret.bounds[0] > 6) == is_seen


def test_exact_curves_are_the_sampled_ones():
    interests = np.hstack([np.eye(4), [[1], [0], [0], [0]]])
    priors = [Uniform(0, 1), Uniform(0, 2), Uniform(0.5, 1), Uniform(0.5, 1)]
    market = Market(
        interests, [0.3, 0.1, 0, 0, 0.2], priors, quality=2, delivery_cost=PowerCost(0.01)
    )
    gapped = pieces(priors[2], [0, 0.2, 0.6, 1], [np.nan, 0.1, 0.5], [np.nan, 0.3, 0.6])
    plays = [pieces(prior, [0, 1], [0], [prior.high / 2]) for prior in priors[:2]] + [gapped] * 2
    game = CachingModel(PayAsBid(market)).game()
    asked = Groups.of(np.arange(4), game.alike(plays))
    exact, sampled = (
        DeviationGains(question_about(game, route, plays, asked, 16, np.empty(0)), 2**16)
        for route in (game.route_for(asked, plays), game.route)
    )
    assert len(asked) == 3 and exact.draws == 0
    assert exact.curves.means == pytest.approx(sampled.curves.means, abs=0.004)
