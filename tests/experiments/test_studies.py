"""Quality, learned priors and the paper's claims."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import paper_exponential, paper_uniform
from scipy import stats

import cachebid
from cachebid.experiments.harness import best_quality
from cachebid.experiments.paper import experiment as paper_experiment
from cachebid.experiments.paper.verdicts import Curve
from cachebid.experiments.quality.theorem_2 import limit_quality
from cachebid.mechanism import Market, PowerCost, Uniform
from cachebid.scenarios.fitting import fit_prior


def crowd(cost):
    return Market(np.ones((4, 1)), 0, Uniform(2, 4), delivery_cost=cost)


@pytest.mark.parametrize(
    "cost, expected",
    [
        (PowerCost(0.1), 10),
        (PowerCost(0.5, 3), (4 / 3) ** 0.5),
        (lambda q: np.cosh(min(q, 99)) - 1, np.arcsinh(2)),
    ],
)
def test_theorem_2_for_any_convex_cost(cost, expected):
    assert limit_quality(crowd(cost)).quality == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "market, word",
    [
        (paper_uniform(), "not all the same"),
        (paper_exponential(), "lowest type is 0"),
        (crowd(PowerCost(0.1, 1)), "does not rise faster"),
        (crowd(lambda q: q * q + min(q, 0.5)), "not convex"),
    ],
)
def test_theorem_2_says_when_it_does_not_apply(market, word):
    limit = limit_quality(market)
    assert limit.quality is None and word in " ".join(limit.failures)


def test_the_best_quality_of_a_finite_market():
    """One user of type U[0, 1] and h = θ²/4 give θ(1 − θ/4)²/4, which peaks at 4/3."""
    result = cachebid.quality(Market([[1]], 0, Uniform(0, 1), delivery_cost=PowerCost(0.25)))
    row = result.table.iloc[0]
    assert (
        row.quality == pytest.approx(4 / 3, abs=4 * row.quality_stderr)
        and row.quality_stderr < 0.03
    )
    assert row.profit == pytest.approx(4 / 27, abs=1e-3)


def test_each_mechanism_gets_its_own_optimal_quality():
    scenario = cachebid.load_scenario(crowd(PowerCost(0.1))).with_values({"quality": "optimal"})
    table = cachebid.run(scenario, "flat-fee,optimal-exclusion", draws=4096).table
    assert table.quality_used[0] == pytest.approx(10, abs=0.05)
    assert table.quality_used[1] == pytest.approx(40 / 3, abs=0.3)  # θ(4 − θ/10)² peaks there
    assert table.first_best[0] == pytest.approx(4 * 22.5, rel=0.01)
    with pytest.raises(cachebid.InputError, match="no quality is best"):
        cachebid.run(cachebid.load_scenario("two-bidders").with_values({"quality": "optimal"}))


def test_a_family_is_fitted_by_likelihood():
    samples = stats.lognorm(0.5, scale=3).rvs(2000, random_state=0)
    shape, location, scale = fit_prior(samples, "lognorm").distribution.args
    assert (shape, location, scale) == pytest.approx(
        (np.log(samples).std(), 0, np.exp(np.log(samples).mean()))
    )


def sampled(folder, values, users=5):
    (folder / "values.csv").write_text("\n".join(map(str, values)))
    prior = {"kind": "samples", "file": str(folder / "values.csv")}
    return {
        "population": {
            "generate": {"users": users, "popularity": [1]},
            "prior": prior,
            "content_cost": 0,
        }
    }


@pytest.mark.draws
def test_the_picture_of_a_fit_shows_what_is_ironed(tmp_path):
    scenario = sampled(tmp_path, [2] * 5 + [3, 4] + [9] * 3)
    result = cachebid.fit(scenario, out=tmp_path / "out")
    assert result.tables["ironed"][["low", "high"]].values.tolist() == [[2, 4]]
    assert result.tables["curves"].virtual_value.tolist() == [1, -1, -11, 9]
    assert result.table.ironed_mass[0] == pytest.approx(0.7) and (tmp_path / "out/fit.pdf").exists()
    fitted = cachebid.fit(scenario, family="exponential").table
    assert fitted.distance[0] == pytest.approx(
        stats.kstest([2] * 5 + [3, 4] + [9] * 3, "expon", (0, 4.4)).statistic
    )


def test_profit_on_held_out_values_grows_with_the_samples(tmp_path):
    values = np.random.default_rng(0).uniform(0, 1, 2000).round(4)
    result = cachebid.sample_size(
        sampled(tmp_path, values), samples=[2, 1000], draws=512, workers=1, out=tmp_path / "out"
    )
    posted = result.table[result.table.mechanism == "posted-price"].set_index("samples")
    assert posted.profit[1000] == pytest.approx(5 / 4, abs=0.07)
    assert posted.loss[2] > 0.05 > posted.loss[1000] > 0  # above 0, since the values were held out
    with pytest.raises(cachebid.InputError, match="from 1 to 1,000"):
        cachebid.sample_size(sampled(tmp_path, values), samples=[1001])


@pytest.mark.parametrize(
    "profits, stderr, verdict",
    [
        ([1, 2, 3], 0.1, "holds"),
        ([3, 2, 1], 0.1, "differs"),
        ([1, 9, 3], 0.1, "differs"),
        ([1, 2, 3], 1, "unclear"),
    ],
)
def test_a_verdict_follows_the_data(profits, stderr, verdict):
    rows = pd.DataFrame(
        {
            "study": "s",
            "value": [0, 1, 2],
            "market": 0,
            "mechanism": "optimal",
            "profit": profits,
            "profit_stderr": stderr,
        }
    )
    assert Curve(rows, "s", "profit").trend("", +1)["verdict"] == verdict


@pytest.mark.slow
@pytest.mark.draws
def test_the_paper_is_redone_and_its_known_differences_are_found(tmp_path, monkeypatch):
    briefer = [
        replace(study, values=[100], mechanisms=study.mechanisms[:2] + study.mechanisms[4:])
        if study.name == "market-size"
        else replace(
            study,
            markets=min(study.markets, 2),
            values=study.values[:: 1 + 2 * (study.name == "popularity")],
        )
        for study in paper_experiment.STUDIES
    ]
    monkeypatch.setattr(paper_experiment, "STUDIES", briefer)
    result = cachebid.paper(draws=2**14, workers=1, out=tmp_path)
    verdicts = dict(zip(result.table.claim, result.table.verdict, strict=True))
    for claim in (
        "Mean allocation, uniform types",
        "Mean allocation, exponential types",
        "Why content 2 is cached most",
        "Profit kept at a support error of 0.5",
    ):
        assert verdicts[claim] == "differs"
    assert verdicts["The support length that users like best"] == "holds"
    cached = result.tables["allocation"].cached[:6]
    assert cached.tolist() == pytest.approx(
        [0.1740, 0.6746, 0.1246, 0.2022, 0.2517, 0.1613], abs=0.003
    )
    assert result.tables["best-quality"].quality.tolist() == pytest.approx([5.5, 5.0], abs=0.25)
    assert all(
        (tmp_path / f"{study.name}.{form}").exists()
        for study in briefer
        for form in ("csv", "png", "pdf")
    )


@pytest.mark.slow
def test_the_best_qualitys_intervals_cover_the_truth_over_thirty_seeds():
    def profit(quality):  # of two bidders on U[0, 1], above their reserve
        reserve = (1 + quality / 10) / 2
        return 2 * quality * (2 / 3 * (1 - reserve**3) - reserve * (1 - reserve**2))

    qualities = np.linspace(3, 4, 10_001)
    truth = np.array([qualities[profit(qualities).argmax()], profit(qualities).max()])
    market = Market(np.eye(2), 0, Uniform(0, 1), delivery_cost=PowerCost(0.1))
    found = pd.concat(cachebid.quality(market, "optimal", seed=seed).table for seed in range(30))
    halves = 2.04 * found[["quality_stderr", "profit_stderr"]].to_numpy()
    assert truth[0] == pytest.approx(3.4747, abs=1e-3)
    assert ((found[["quality", "profit"]] - truth).abs() <= halves).sum().min() >= 26
    assert np.median(halves[:, 0]) < 0.3


@pytest.mark.parametrize("is_near", [True, False])
def test_play_that_did_not_settle_beside_the_best_quality_is_named(monkeypatch, is_near):
    measure = best_quality._measure

    def unsettled(market, choice, settings, quality, stage):
        found = measure(market, choice, settings, quality, stage)
        found["figures"]["converged"] = stage == "fresh" if is_near else quality > 0.1
        return found

    monkeypatch.setattr(best_quality, "_measure", unsettled)
    market = Market([[1]], 0, Uniform(0, 1), delivery_cost=PowerCost(0.25))
    result = cachebid.quality(market, "optimal", draws=1024)
    assert result.table.converged[0] != is_near
    assert any("of the qualities tried, did NOT converge" in own for own in result.findings)
