"""Priors from SciPy, and fits to samples: each is right, or says that it is not."""

import pickle

import numpy as np
import pytest
from scipy import sparse, stats

import cachebid
from cachebid import InputError
from cachebid.mechanism import Continuous, Market
from cachebid.scenarios.fitting import fitted

PRICES = stats.lognorm(0.5, scale=2650).rvs(400, random_state=0)
RANKS = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize("family", ["gompertz", "truncnorm", "genextreme", "gamma", "weibull_min"])
def test_a_fit_is_close_whatever_the_unit_of_money(family):
    in_dollars = fitted("prices", PRICES, family).prior
    assert in_dollars.mean == pytest.approx(PRICES.mean(), rel=0.05)
    assert np.isfinite(in_dollars.distribution.logpdf(PRICES)).all()
    in_millions = fitted("prices", PRICES / 1e6, family).prior
    assert in_millions.quantile(RANKS[1:-1]) * 1e6 == pytest.approx(
        in_dollars.quantile(RANKS[1:-1]), rel=0.01
    )


def test_the_right_family_is_recovered_without_a_warning():
    fit = fitted("prices", PRICES, "lognorm")
    logs = np.log(PRICES)
    assert fit.prior.distribution.args == pytest.approx((logs.std(), 0, np.exp(logs.mean())))
    assert fit.warning is None


@pytest.fixture
def init(command, tmp_path):
    (tmp_path / "views.csv").write_text("user,film\nann,Up\nbob,Up\n")
    np.savetxt(tmp_path / "prices.csv", PRICES, "%.2f")
    return lambda family: command(
        "init", "--interests=views.csv", "--values=prices.csv", "--family", family
    )


def test_a_poor_fit_gets_a_warning_wherever_it_is_used(init, command):
    assert "check: expon is a poor fit" in init("expon").out
    assert "poor fit" in command("run", "scenario.toml", "--mechanisms=vcg", "--draws=64").err
    assert "poor fit" in cachebid.fit("scenario.toml", family="uniform").findings[0]
    with pytest.warns(UserWarning, match="poor fit"):
        cachebid.market_from(sparse.eye(2), PRICES, family="expon")


@pytest.mark.parametrize("family, cause", [("cauchy", "no finite mean"), ("vonmises", "circle")])
def test_a_failed_fit_is_refused_with_its_file(init, tmp_path, family, cause):
    done = init(family)
    assert done.code == 2 and "prices.csv" in done.err and cause in done.err
    assert not (tmp_path / "scenario.toml").exists()


@pytest.mark.parametrize(
    "distribution, cause",
    [
        (stats.invweibull(0.7), "no finite mean"),
        (stats.invweibull(0.4), "no finite mean"),  # SciPy's formula gives a positive number
        (stats.pareto(1), "no finite mean"),
        (stats.fisk(0.9), "no finite mean"),
        (stats.levy_l(), "no finite mean"),
        (stats.vonmises(2), "on a circle"),
        (stats.norm([1, 2]), "parameters are arrays"),
        (stats.Normal(mu=[1, 2], sigma=1), "parameters are arrays"),
        (stats.binom(5, 0.5), "use Discrete"),
        (stats.Normal, "with its parameters"),
    ],
)
def test_a_distribution_that_will_not_do_is_refused(distribution, cause):
    with pytest.raises(InputError, match=cause):
        Market([[1], [1]], 0, distribution)


@pytest.mark.parametrize(
    "distribution", [stats.invweibull(1.1), stats.pareto(1.05), stats.lognorm(3), stats.t(2)]
)
def test_a_heavy_tail_with_a_mean_is_kept(distribution):
    assert Continuous(distribution).mean == distribution.mean()


def test_a_newer_distribution_earns_what_its_older_twin_does():
    def profit(prior):
        market = pickle.loads(pickle.dumps(Market(np.eye(2), 0, prior)))
        return cachebid.run(market, "optimal", draws=1024).table.profit[0]

    assert profit(stats.Normal(mu=5, sigma=1)) == pytest.approx(profit(stats.norm(5, 1)))
    halves = stats.Mixture([stats.Uniform(a=0.0, b=0.5), stats.Uniform(a=0.5, b=1.0)])
    assert profit([halves, 2 * stats.Uniform(a=0.0, b=0.5)]) == pytest.approx(5 / 12, abs=0.002)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.Mixture(
            [stats.Normal(mu=2, sigma=0.3), stats.Normal(mu=9, sigma=1)], weights=[0.7, 0.3]
        ),
        stats.Mixture(
            [stats.Uniform(a=1.0, b=2.0), stats.Uniform(a=5.0, b=9.0)], weights=[0.6, 0.4]
        ),
        stats.vonmises_line(2, loc=4),
    ],
)
def test_quantiles_that_scipy_would_search_for_come_from_a_close_table(distribution):
    ranks = np.random.default_rng(0).random(100_000)
    assert distribution.cdf(Continuous(distribution).quantile(ranks)) == pytest.approx(
        ranks, abs=1e-6
    )
