"""The bound on regret, against plays whose true regret is known."""

import numpy as np
import pytest
from markets import first_price
from own_rules import HighestWins

from cachebid.agents import CachingModel, Constant, Shader
from cachebid.agents.equilibrium.checking import Checker
from cachebid.agents.interim.game import Panel
from cachebid.agents.regret.bound import BATCHES, CONFIDENCE, MARGIN
from cachebid.agents.regret.survey import survey
from cachebid.agents.strategies import Schedule
from cachebid.mechanism import Discrete, Exponential, Market, PayAsBid, PowerCost, Uniform


def checked(mechanism, strategies, users, draws=2**16, seed=0):
    model = CachingModel(mechanism, seed=seed)
    checker = Checker(model.game(), np.array(users), 1e9, model.rng)
    return checker.bound(checker.look(strategies), draws)


def pieces(prior, edges, starts, ends):
    return Schedule(prior, *(np.array(own, dtype=float) for own in (edges, starts, ends)))


def test_the_margin_has_the_stated_confidence():
    batches = np.random.default_rng(0).normal(size=(400_000, BATCHES))
    means = batches.mean(axis=1)
    covered = means + MARGIN * np.abs(batches - means[:, None]).max(axis=1) >= 0
    assert CONFIDENCE <= covered.mean() < CONFIDENCE + 0.005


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
    assert np.mean([regret.noiseless[0] >= truth for regret in found]) < 0.75
    assert np.mean([regret.bounds[0] >= truth for regret in found]) >= 0.9


@pytest.mark.parametrize("rule", [PayAsBid, HighestWins])
def test_a_gain_just_past_an_atom_off_every_grid_is_covered(rule):
    atom = np.sqrt(0.1)
    market = Market(np.eye(2), 0, [Uniform(0.2, 1), Uniform(1, 1)])
    regret = checked(rule(market), [Constant(atom), Constant(atom + 0.0123)], [1])
    assert regret.survey.gains[0] <= 0.0123 <= regret.bounds[0] < 0.0123 + 2e-4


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
    panel = Panel.of(np.arange(4), game.cohorts(plays))
    exact, sampled = survey(game, plays, panel, 0, 16, 0), survey(game, plays, panel, 2**16, 16)
    assert panel.speakers.size == 3
    assert exact.curves == pytest.approx(sampled.curves, abs=0.004)
