"""Starts for each user, and the worst equilibrium that they lead to."""

import json

import pytest
from pytest import approx

import cachebid
from cachebid.agents import Constant, Shader


def second_price(start):
    return cachebid.equilibrium("two-bidders", "second-price", start=start, draws=4096)


def test_all_finds_the_equilibrium_that_earns_nothing():
    summary = second_price("all").summary
    assert [own["mean"] for own in summary["profit_range"]] == approx([0, 1 / 3], abs=0.003)
    assert [own["mean"] for own in summary["welfare_range"]] == approx([1 / 2, 2 / 3], abs=0.003)
    assert summary["runs"][-1]["start"] == "u1=high,others=low" and summary["converged"]
    assert "of the first best. Another start may lead to less" in " ".join(summary["answer"])


@pytest.mark.parametrize(
    "start",
    ["u1=low,u2=high", {"u2": "high", "others": "low"}, {"u1": Constant(0), "u2": lambda t: 1}],
)
def test_each_user_may_have_its_own_start(start):
    summary = second_price(start).summary
    assert summary["converged"] and summary["profit"]["mean"] == approx(0, abs=1e-9)
    assert set(summary["strategies"]["u2"]["reports"]) == {1}


def test_a_strategy_is_a_start_for_all():
    result = cachebid.equilibrium("two-bidders", start=Shader(0.5), draws=4096)
    assert result.table.profit[0] == approx(1 / 3, abs=0.003)
    assert "start=[Shader(" in result.provenance["command"]


def test_several_starts_by_user_stay_apart_when_the_command_is_repeated(command):
    result = second_price([{"u1": "high"}, {"u2": "low"}, "truthful"])
    assert result.table.start.tolist() == ["u1=high", "u2=low", "truthful"]
    again = json.loads(command(*result.provenance["command"].split()[1:], "--json").out)
    assert again["welfare_range"] == result.summary["welfare_range"]


@pytest.mark.parametrize(
    "start, message", [("u3=high", "no user 'u3'"), ("u1=hihg", "unknown start 'hihg'")]
)
def test_a_bad_start_gets_a_message(start, message):
    with pytest.raises(cachebid.InputError, match=message):
        second_price(start)
