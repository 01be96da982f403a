"""Output that a newcomer can read."""

import html
import json
import re
import tomllib

import pandas as pd
import pytest

import cachebid
from cachebid.experiments.harness.results.wording import amount, with_interval
from cachebid.mechanism import Market, PowerCost, Uniform
from cachebid.report import render_report
from cachebid.views import view_of
from cachebid.views.readable import readable


def shown_tables(result):
    return view_of(result).tables()


def test_behaviours_are_described_and_not_named():
    mix = "truthful=0.2,shade:0.8=0.3"
    result = cachebid.equilibrium("paper-uniform", "flat-fee", mix=mix, draws=64)
    said = "5 are learning, 3 are reporting 80% of their value and 2 are telling the truth"
    assert said in " ".join(result.findings)
    assert (
        "outcome" not in shown_tables(result)[0] and "gap to value is" in view_of(result).caption()
    )


def test_an_audits_assumptions_are_in_the_json_and_the_report_only(command, tmp_path):
    done = command("audit", "two-bidders", "--draws", 400, "--out", "out")
    assert "near normal" not in done.out
    assert (
        "near normal" in json.loads((tmp_path / "out/result.json").read_text())["gain"]["assumes"]
    )
    assert "near normal" in (tmp_path / "out/report.html").read_text()


def test_a_sweep_counts_points_as_points():
    result = cachebid.sweep("two-bidders", "quality=1:3", "optimal,flat-fee", draws=64, workers=1)
    assert result.findings[0].endswith("is optimal at 3 of the 3 points.")


def test_a_profit_that_is_only_rounding_is_zero():
    """Under vcg, one user who always just covers its cost pays exactly that cost."""
    market = Market([[1]], 0.7, Uniform(0, 3), delivery_cost=PowerCost(0.1))
    result = cachebid.run(market, "vcg", draws=256)
    assert (
        result.findings[0] == "As played, vcg earns 0 a round."
        and result.table.profit_stderr[0] == 0
    )


def test_dust_in_a_stored_table_is_shown_as_zero():
    table = pd.DataFrame({"profit": [1.706e-16], "profit_stderr": [1e-19], "welfare": [2.0]})
    assert readable(table).profit[0] == "0"


@pytest.mark.parametrize(
    "mean, stderr, text",
    [
        (2.5e-7, 0, "0.00000025"),
        (4.167e-7, 1e-10, "0.0000004167 ± 0.0000000002"),
        (2.5e-13, 0, "2.5e-13"),
        (4.167e-13, 1e-16, "4.167e-13 ± 2e-16"),
        (-1e-5, 1e-3, "0.000 ± 0.002"),
        (12345.678, 0, "12,346"),
    ],
)
def test_numbers_of_one_size_are_written_one_way(mean, stderr, text):
    assert with_interval(mean, stderr) == text


def test_an_amount_can_be_rounded():
    assert [amount(value, 2) for value in (0.012345, 12.6, 5678.0)] == ["0.012", "13", "5,700"]


def test_one_mechanism_is_not_set_against_itself():
    shown = shown_tables(cachebid.run("two-bidders", "vcg", draws=64))[0]
    assert not any(name.startswith("against") for name in shown)


def test_piped_output_fits_a_hundred_columns(command):
    lines = command(
        "run", "--mechanisms", "optimal-exclusion,optimal,posted-price"
    ).out.splitlines()
    assert max(map(len, lines[:-1])) <= 100


def test_a_reports_scenario_can_be_pasted_back(tmp_path):
    scenario = cachebid.load_scenario("paper-uniform").data
    scenario["users"][0] |= {"name": 'é "<b>"\n\\', "belief": None}
    result = cachebid.clear(scenario, "optimal", [3] * 10)
    (text,) = re.findall(r'<pre id="scenario">(.*?)</pre>', render_report(result, {}, {}), re.S)
    (tmp_path / "again.toml").write_text(html.unescape(text), encoding="utf-8")
    assert tomllib.loads(html.unescape(text))["users"][0]["name"] == scenario["users"][0]["name"]
    assert cachebid.clear(tmp_path / "again.toml", "optimal", [3] * 10).table.equals(result.table)


def test_a_table_and_its_findings_give_the_same_interval():
    result = cachebid.sample_size(mechanisms="posted-price", samples=[3], repeats=3, workers=1)
    assert shown_tables(result)[0].profit[0] in result.findings[0]


def test_a_comparison_shows_nothing_that_has_no_meaning():
    """There are no costs, so revenue is profit; and both rules leave each user the same."""
    _, effects = shown_tables(cachebid.run("two-bidders", "vcg,pay-as-bid"))
    assert list(effects["users worse off"]) == ["", "0.0%"] and "byte hit ratio" not in effects
