"""What a comparison gives to decide on: the accounts, the traffic, and who gains and loses."""

import re

import numpy as np
import pytest
from markets import first_price, sample_types, weighted

import cachebid
from cachebid.agents.sampling.low_quantile import LowQuantile
from cachebid.experiments.harness.as_played import default_draws
from cachebid.mechanism import MECHANISMS, VCG, Market, Uniform

TRUTHFUL = [name for name in MECHANISMS if name != "pay-as-bid"]


def within_errors(found, expected, errors, rounding=1e-9):
    return (np.abs(np.asarray(found) - expected) <= 4 * np.asarray(errors) + rounding).all()


@pytest.fixture(scope="module")
def market():
    return weighted(backhaul_price=0.2, storage_price=0.3)


@pytest.fixture(scope="module")
def result(market):
    return cachebid.run(market, TRUTHFUL, baseline="subscription", draws=8192)


def test_the_accounts_add_up(result):
    rows = result.table
    costs = rows.acquisition_cost + rows.delivery_cost + rows.storage_cost
    assert list(rows.revenue - costs + rows.backhaul_value) == pytest.approx(list(rows.profit))
    assert list(rows.backhaul_value) == pytest.approx(list(0.2 * rows.backhaul_saved))
    paid = result.tables["users"].groupby("mechanism", sort=False).payment.sum()
    assert list(paid) == pytest.approx(list(rows.revenue))


@pytest.mark.parametrize("name", ["optimal", "optimal-exclusion", "metered", "subscription"])
def test_each_figure_is_what_plain_sums_over_other_draws_give(market, result, name):
    types, weights = sample_types(market, 400_000), market.weights.toarray()
    outcome, found = MECHANISMS[name](market).clear(types), result.summary["mechanisms"][name]
    takes = (outcome.shares > 0)[:, :, None] * np.ones(3)
    if name == "metered":
        takes *= types[:, :, None] >= found["terms"]["price"] * market.sizes
    served = takes * weights * outcome.allocation[:, None, :]
    expected = {
        "revenue": outcome.payments.sum(axis=1),
        "hit_ratio": served.sum(axis=(1, 2)) / weights.sum(),
        "byte_hit_ratio": served.sum(axis=1) @ market.sizes / (weights @ market.sizes).sum(),
        "backhaul_saved": outcome.allocation @ (market.sizes * (weights.sum(axis=0) - 1)),
    }
    for key, values in expected.items():
        error = np.hypot(found[key]["stderr"], values.std() / np.sqrt(values.size))
        assert within_errors(found[key]["mean"], values.mean(), error), key
    low = np.quantile(market.profit(outcome), 0.05)
    assert within_errors(found["profit_low"], low, found["profit_low_stderr"], 0.03)


def test_the_error_of_a_bad_rounds_profit_covers_the_truth():
    rng = np.random.default_rng(0)
    estimates = [LowQuantile.of(rng.exponential(size=4096)).estimate() for _ in range(300)]
    covered = np.mean([abs(own.mean + np.log(0.95)) <= 2.04 * own.stderr for own in estimates])
    assert 0.91 <= covered <= 0.985


def test_who_gains_and_who_loses():
    """Two users share a content. Their own prices are 1/2 and 1, and one price for both is 2/3."""
    market = Market([[1], [1]], 0, [Uniform(0, 1), Uniform(0, 2)], segments=["poor", "rich"])
    result = cachebid.run(market, "segment-price", baseline="posted-price", draws=2**14)
    own = result.summary["mechanisms"]["segment-price"]
    assert own["worse_off"] == 0.5 and own["difference"]["mean"] == pytest.approx(1 / 12, abs=1e-3)
    assert result.summary["mechanisms"]["posted-price"]["worse_off"] == 0
    for name in ("users", "segments"):
        rows = result.tables[name].query("mechanism == 'segment-price'")
        assert list(rows.segment) == ["poor", "rich"]
        assert within_errors(rows.utility, [1 / 8, 1 / 4], rows.utility_stderr, 1e-6)
        assert within_errors(rows.gain, [1 / 8 - 1 / 18, 1 / 4 - 4 / 9], rows.gain_stderr, 1e-6)
    said = " ".join(result.summary["decision"])
    assert "segment-price earns most" in said and "more than posted-price" in said
    assert "50.0% of the users worse off" in said
    assert "“rich” loses most" in " ".join(result.findings)


def test_a_lead_that_is_only_price_discrimination_is_called_that():
    market = Market([[1], [1]], 0, [Uniform(0, 1), Uniform(0, 2)])
    result = cachebid.run(market, "optimal-exclusion,posted-price,segment-price", draws=4096)
    (part,) = re.findall(r"Of that, ([\d.]+) ± [\d.]+ needs no auction", " ".join(result.findings))
    assert float(part) == pytest.approx(0.75 - 2 / 3, abs=0.002)
    assert "segment-price earn most, with no measurable difference" in result.findings[0]


def test_a_mechanism_that_caches_nothing_does_not_count_as_serving_everyone():
    market = Market(np.ones((100, 1)), 1, Uniform(0, 10))
    said = " ".join(cachebid.run(market, "flat-fee,subscription", draws=256).findings)
    assert "Nothing is ever cached under flat-fee" in said and "serve everyone" not in said


@pytest.mark.parametrize(
    "scenario, shown, hidden",
    [
        ("edge", ["byte", "backhaul", "delivery", "fee", "price"], ["storage", "truthful"]),
        ("two-bidders", ["revenue", "price"], ["byte", "backhaul", "delivery", "contents"]),
    ],
)
def test_the_tables_fit_and_show_only_what_has_a_meaning(command, scenario, shown, hidden):
    names = "optimal,optimal-exclusion,posted-price,subscription,metered,segment-price"
    out = command("run", scenario, "--mechanisms", names, "--draws", 64, "--details").out
    tables = out.partition("\n\n")[2].partition("Money is for")[0]
    assert max(map(len, tables.splitlines())) <= 100 and "…" not in tables
    assert all(word in tables for word in shown) and not any(word in tables for word in hidden)


def test_default_draws_fall_with_what_an_auction_costs():
    edge = cachebid.load_scenario("edge")
    sizes = {"users": 8_000, "contents": 12_000, "requests": 100_000}
    larger = edge.with_values({f"population.generate.{key}": n for key, n in sizes.items()})
    assert default_draws(first_price(1, 1)) == 2**17
    assert 8 * default_draws(larger.market) <= default_draws(edge.market) <= 2**13


def test_progress_says_how_far_along_the_run_is():
    lines = []
    cachebid.run("edge", "vcg,posted-price", draws=512, progress=lines.append)
    assert any("vcg (1 of 2)" in line and "of 512" in line for line in map(str, lines))
    assert "posted-price (2 of 2)" in " ".join(map(str, lines))


class Stopped(VCG):
    def clear(self, reports):
        raise KeyboardInterrupt


def test_ctrl_c_keeps_the_mechanisms_that_have_finished(command, tmp_path):
    whole = cachebid.run("two-bidders", "optimal,vcg", draws=256)
    with pytest.raises(KeyboardInterrupt) as stop:
        cachebid.run("two-bidders", ["optimal", "vcg", Stopped, "flat-fee"], draws=256)
    assert stop.value.result.table.equals(whole.table)

    own = (
        "from cachebid.mechanism import VCG\nclass M(VCG):\n def clear(*_): raise KeyboardInterrupt"
    )
    (tmp_path / "mine.py").write_text(own)
    done = command("run", "two-bidders", "--mechanisms", "vcg,mine.py:M", "--out", "kept")
    assert done.code == 130 and "interrupted, so it leaves out mine.py:M" in done.out
    assert list(cachebid.load_result("kept").table.mechanism) == ["vcg"]
    assert cachebid.load_result("kept").summary["unfinished"] == ["mine.py:M"]


def test_the_decision_says_how_much_the_losers_request():
    """A fee spares whoever requests much, so a price for each request is at that user's cost."""
    market = Market([[1], [1], [18]], 0, Uniform(0, 1), weighted=True)
    result = cachebid.run(market, "posted-price:price=0.5", baseline="subscription:fee=1")
    said = "leaves 33.3% of the users worse off. They make 90.0% of the requests."
    assert said in " ".join(result.findings)
