"""The search alone, on goals whose best is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachebid.agents.sampling.estimates import Sums
from cachebid.experiments.harness.optimum.near_best import find_optimum
from cachebid.experiments.harness.optimum.peaks import SCAN
from cachebid.experiments.harness.optimum.ranges import Range
from cachebid.experiments.harness.optimum.surface import Surface, complete

UNIT = Range(0, 1)


def search(goal, *ranges):
    """`goal` takes a point and whether the draws are fresh, and gives one value or 32."""
    surface = Surface(ranges)

    def measured(trial):
        values = goal(np.array(trial.point), trial.stage == "fresh")
        return None if values is None else Sums(np.zeros(32) + values, np.ones(32))

    return complete(
        lambda: find_optimum(surface, SCAN[len(ranges)]), lambda own: map(measured, own)
    )


def bump(point, centre, width):
    return np.exp(-np.sum(((point - centre) / width) ** 2))


@settings(max_examples=20)
@given(st.floats(0.05, 0.35), st.floats(0.65, 0.95), st.booleans())
def test_the_higher_peak_wins_though_it_is_narrow_and_the_scan_sees_it_lower(left, right, swap):
    high, low = (right, left) if swap else (left, right)
    found = search(lambda at, _: bump(at, high, 0.025) + 0.9 * bump(at, low, 0.1), UNIT)
    ((first, last),) = found.near_best
    assert found.best[0] == pytest.approx(high, abs=0.002)
    assert first <= high <= last < first + 0.01


@pytest.mark.parametrize("keys", [2, 3, 4])
def test_a_slanted_ridge_in_several_keys(keys):
    best = np.array([0.3, 0.72, 0.55, 0.1])[:keys]
    found = search(
        lambda at, _: 9 - np.sum((at - best) ** 2) - 4 * (at - best).sum() ** 2, *[UNIT] * keys
    )
    assert found.best == pytest.approx(best, abs=0.005)
    assert all(low <= own <= high for own, (low, high) in zip(best, found.near_best, strict=True))


def test_the_range_near_the_best_covers_the_truth_and_is_not_much_wider_than_the_noise():
    covered, widths = 0, []
    for seed in range(50):
        slopes = np.random.default_rng(seed).normal(0, 0.2, (2, 32))
        found = search(lambda at, fresh, own=slopes: own[int(fresh)] * at - (at - 0.4) ** 2, UNIT)
        ((low, high),) = found.near_best
        covered += low <= 0.4 <= high
        widths.append(high - low)
    assert covered >= 45
    assert np.median(widths) < 0.3  # the winner's own 95% range is 0.07 wide


def test_a_wide_range_is_searched_by_ratios():
    found = search(lambda at, _: 50 - np.log(at / 0.037) ** 2, Range(1e-4, 1e4))
    assert found.best[0] == pytest.approx(0.037, rel=0.02)


def test_steps_are_kept():
    found = search(lambda at, _: -abs(at - 337.4), Range(10, 1000, step=1))
    assert found.best == (337,) and found.near_best == [(337, 337)]


def test_a_plateau_is_all_near_the_best():
    found = search(lambda at, _: min(at[0], 0.6), UNIT)
    ((low, high),) = found.near_best
    assert 0.5 < low <= 0.6 <= found.best[0] and high == 1


def test_points_that_fail_are_passed_over():
    found = search(lambda at, _: None if at < 0.5 else 2 - (at - 0.7) ** 2, UNIT)
    assert found.best[0] == pytest.approx(0.7, abs=0.002)
    assert search(lambda *_: None, UNIT) is None
