import numpy as np
import pytest

from cachebid.agents import CachingModel, Truthful
from cachebid.agents.interim.curves import Curves
from cachebid.agents.interim.groups import Groups
from cachebid.agents.learners.parts.rows import Rows
from cachebid.agents.learners.parts.schedules import (
    schedules_for,
    without_idle_bids,
    without_strays,
)
from cachebid.mechanism import Discrete, Market, PayAsBid
from cachebid.mechanism.priors.population import Priors

BIDS = np.linspace(0, 10, 11)


def kept(weights):
    """One user wins with chance bid / 10, so its types 2, 10 and 20 do best at 1, 5 and 10."""
    market = Market([[1]], 0, Discrete([2, 10, 20], [998, 1, 1]))
    one, shares = np.zeros(1, int), BIDS[None] / 10
    rows = Rows(CachingModel(PayAsBid(market)).game(), Groups(one, one), [Truthful()])
    curves = Curves(1.0, np.array([shares, BIDS * shares]))
    return without_strays(np.array([weights]), curves, rows, one + 0.01)[0]


def test_a_rare_top_type_keeps_its_best_report():
    weights = [0, 0.998, 0, 0, 0, 0.001, 0, 0, 0, 0, 0.001]
    assert kept(weights) == pytest.approx(weights)


def test_a_trace_above_the_best_report_is_lowered():
    assert kept([0, 0.998, 0, 0, 0, 0, 0, 0.001, 0, 0, 0.001])[5] == pytest.approx(0.001)


def test_only_a_user_who_is_never_served_gives_up_its_higher_bids():
    weights = np.array([[0, 0.9, 0.1, 0], [0, 0.9, 0.1, 0], [0, 0, 1, 0]])
    shares = np.array([[0, 0, 0, 0], [0, 0, 0, 1e-6], [0, 0, 0, 0]])
    assert without_idle_bids(weights, shares).tolist() == [[0, 1, 0, 0], *weights[1:].tolist()]


def test_users_who_keep_to_the_same_lowest_report_share_a_strategy():
    priors, edges = (
        Priors([Discrete([2], [1])] * 4, 4),
        np.array([[0, 1], [0, 2], [1, 2], [0, 2.0]]),
    )
    weights = np.array([[0, 1, 0, 0]] * 3 + [[0, 0.5, 0, 0.5]])
    schedules = schedules_for(priors, edges, weights, np.tile(np.arange(4.0), (4, 1)))
    assert schedules[0] is schedules[1]
    assert [own.play(np.array([2]), np.array([0.9]))[0] for own in schedules] == [0, 0, 1, 2]
