"""Smoothing takes a ripple out of a density, and leaves its jumps and pools."""

import numpy as np
import pytest

from cachebid.agents.learners.parts.ripples import without_ripples

EDGES = np.linspace(1, 2, 101)[None] ** 2


def as_weights(density):
    return np.pad(density * np.diff(EDGES), ((0, 0), (2, 1)), constant_values=0.1)


def test_a_ripple_is_taken_out_and_no_weight_is_lost():
    even, cells = np.ones(100), np.arange(100)
    rippled = as_weights(even + np.sin(2 * cells) * np.exp(-(((cells - 50) / 8) ** 2)))
    smoothed = without_ripples(EDGES, rippled)
    before, after = (np.abs((own - as_weights(even)).cumsum()).max() for own in (rippled, smoothed))
    assert after < before / 10 and smoothed.sum() == pytest.approx(rippled.sum())


def test_a_jump_and_a_pool_stay_as_they_are():
    density = np.where(np.arange(100) < 30, 1.0, 0.2)
    density[70] = 50
    assert without_ripples(EDGES, as_weights(density)) == pytest.approx(as_weights(density))
