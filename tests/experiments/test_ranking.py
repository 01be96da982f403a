"""Who leads, and who is worse off: one rule each, in every command."""

import numpy as np
import pytest

import cachebid
from cachebid.agents.sampling import Estimate, Sums
from cachebid.experiments.harness.results.ranking import Ranking
from cachebid.mechanism import Market, Uniform

SHARED, NOISE = np.array([0.0, 10, 20, 30]), np.array([1, -1, 1, -1])


def ranked(**repeats):
    sums = {name: Sums(values, np.ones(4)) for name, values in repeats.items()}
    return Ranking(sums, replicates=4)


def test_a_lead_counts_only_beyond_the_error_of_the_paired_gaps():
    assert ranked(c=SHARED - 1, a=SHARED, b=SHARED + NOISE - 0.5).verdict() == (
        "a and b earn most, with no measurable difference: 15 ± 21 a round, which is 1 (7.1%) more "
        "than c"
    )
    assert ranked(a=SHARED + 1e-13, b=SHARED).leaders == ["a", "b"]


def test_figures_from_other_draws_are_not_paired():
    ranking = Ranking({"a": Estimate(10, 0.3), "b": Estimate(9.5, 0.4), "c": Estimate(8, 0.4)})
    assert ranking.leaders == ["a", "b"] and ranking.difference("a", "b") == Estimate(0.5, 0.5)


def test_the_least_may_lead_and_a_loss_has_no_percentage():
    figures = {"a": Estimate(8, 0), "b": Estimate(10, 0), "c": Estimate(9, 0)}
    least = Ranking(figures, "backhaul", "MB", lower_is_better=True)
    assert least.verdict("b") == "a has the least backhaul: 8 MB, which is 2 MB (20%) less than b"
    assert Ranking({"a": Estimate(1, 0), "b": Estimate(-1, 0)}).verdict().endswith("2 more than b")


def test_a_sweep_pairs_its_differences_as_run_does_and_again_when_resumed(tmp_path, no_figures):
    market = Market(np.eye(5)[np.arange(400) % 5], 20, Uniform(0, 2), capacity=2)
    names = "optimal-exclusion,posted-price"
    lead = cachebid.run(market, names, baseline="posted-price", draws=32).table.iloc[0]
    for _ in range(2):
        swept = cachebid.sweep(market, "quality=1", names, draws=32, workers=1, out=tmp_path)
        behind = swept.table.iloc[1]
        assert behind.profit_behind_best == pytest.approx(lead.difference)
        assert behind.profit_behind_best_stderr == pytest.approx(lead.difference_stderr)
        assert "optimal-exclusion at 1 of the 1 points" in swept.findings[0]
    assert swept.summary["resumed"] == 1


@pytest.mark.parametrize("price, worse_off", [(0.5004, 0), (0.52, 1)])
def test_a_loss_within_the_tolerance_leaves_nobody_worse_off(price, worse_off):
    """A rise in the price costs a user half of itself, and the tolerance is 0.0005."""
    dearer, market = f"posted-price:price={price}", Market([[1], [1]], 0, Uniform(0, 1))
    result = cachebid.run(market, dearer, baseline="posted-price:price=0.5", draws=4096)
    assert (result.tables["users"].query("mechanism == @dearer").gain < 0).all()
    assert result.summary["mechanisms"][dearer]["worse_off"] == worse_off
