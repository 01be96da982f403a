import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from cachebid.agents.sampling.draws import Draws, _sobol_points
from cachebid.agents.sampling.estimates import Sums


@pytest.mark.parametrize("sobol", [True, False])
@pytest.mark.parametrize("replicates", [1, 32])
def test_draws_are_uniform_and_do_not_depend_on_blocks_or_market_size(sobol, replicates):
    draws = Draws(6, 1, "test", replicates=replicates, sobol=sobol)
    ranks = draws.ranks(range(140_000))
    assert np.array_equal(draws.ranks(range(65_000, 66_001)), ranks[65_000:66_001])
    assert np.array_equal(
        Draws(3, 1, "test", replicates=replicates, sobol=sobol).ranks(range(99)), ranks[:99, :3]
    )
    assert ranks.min() > 0 and ranks.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 1e-3
    assert np.abs(np.corrcoef(ranks.T) - np.eye(6)).max() < 0.012


@pytest.mark.parametrize("sobol", [True, False])
def test_standard_errors_are_honest(sobol):
    """The mean of the largest of five uniforms is 5/6."""
    sums = [
        Sums.of(Draws(5, seed, "test", sobol=sobol).ranks(range(1000)).max(axis=1))
        for seed in range(400)
    ]
    scores = np.array([(s.means - 5 / 6) / s.stderrs for s in sums])
    assert abs(scores.mean()) < 0.25
    assert 0.9 < scores.std() < 1.18


def test_sums_do_not_depend_on_how_draws_are_split():
    values = np.random.default_rng(0).random((203, 2))
    parts = Sums.of(values[:5]) + Sums.of(values[5:130], 5) + Sums.of(values[130:], 130)
    assert parts.totals == pytest.approx(np.array([values[r::32].sum(axis=0) for r in range(32)]))


def test_a_solvers_error_adds_to_the_sampling_error_and_carries_into_differences():
    values = np.random.default_rng(0).random(640)
    plain = Sums.of(values)
    learned = plain.with_solver_error(np.array(0.3))
    assert learned.stderrs == pytest.approx(np.hypot(plain.stderrs, 0.3))
    assert (learned - plain).stderrs == pytest.approx(0.3)


@pytest.mark.parametrize("users", [1, 32, 1024])
def test_the_points_are_scipys_sobol_points(users):
    reversed_bits = _sobol_points(users)
    points = sum(((reversed_bits >> bit) & 1) / 2.0 ** (bit + 1) for bit in range(16))
    assert np.array_equal(points.T, qmc.Sobol(users, scramble=False).random(points.shape[1]))
