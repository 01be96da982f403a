"""Mechanisms with parameters, and the hit ratio."""

import json
import shlex
from functools import partial

import numpy as np
import pytest
from markets import first_price

import cachebid
from cachebid import InputError
from cachebid.mechanism import VCG, Discrete, FlatFee, Market, PayAsBid, PostedPrice, Uniform

OWN = """
from cachebid.mechanism import PostedPrice

class Marked(PostedPrice):
    def __init__(self, market, markup=0.5, *, twice=False):
        super().__init__(market, price=markup * (2 if twice else 1))
"""


def second_price_profit(reserve):
    return 1 / 3 + reserve**2 - 4 * reserve**3 / 3


def test_a_sweep_of_the_reserve_peaks_at_a_half_under_either_price():
    reserves = [0.3, 0.5, 0.7]
    mechanisms, vary = "vcg,pay-as-bid,optimal", {"mechanism.reserve": reserves}
    result = cachebid.sweep("two-bidders", vary, mechanisms, draws=8192, workers=1)
    profits = result.table.pivot_table("profit", "mechanism.reserve", "mechanism")
    expected = [second_price_profit(reserve) for reserve in reserves]
    assert profits["vcg"].tolist() == pytest.approx(expected, abs=0.001)
    assert profits["pay-as-bid"].tolist() == pytest.approx(expected, abs=0.002)
    assert profits["optimal"].nunique() == 1 and result.table.converged.all()
    assert len(result.plot("profit-by-hit-ratio").axes[0].containers) == 3


def test_two_settings_of_one_class_stand_side_by_side(command, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    names = ["posted-price:price=0.2", "mine.py:Marked:markup=0.3:twice=true", "mine.py:Marked"]
    done = command("run", "two-bidders", "--mechanisms", ",".join(names), "--draws=4096", "--json")
    found = json.loads(done.out)
    assert list(found["mechanisms"]) == names
    for own, price in zip(found["mechanisms"].values(), [0.2, 0.6, 0.5], strict=True):
        assert own["profit"]["mean"] == pytest.approx(price * (1 - price), abs=0.002)
        assert own["hit_ratio"]["mean"] == pytest.approx((1 - price) / 2, abs=0.002)
        assert own["hit_ratio"] == own["served"]
    assert shlex.split(found["command"])[4] == ",".join(names)


def test_partials_and_objects_are_labelled_by_their_parameters():
    market = first_price(1, 1)
    mechanisms = [partial(VCG, reserve=0.25), VCG(market, reserve=0.75), VCG]
    table = cachebid.run(market, mechanisms, draws=4096).table
    assert table.mechanism.tolist() == ["vcg:reserve=0.25", "vcg:reserve=0.75", "vcg"]
    assert table.profit.tolist() == pytest.approx(
        second_price_profit(np.array([0.25, 0.75, 0])), abs=0.002
    )


def test_parameters_work_in_the_other_commands(command):
    cleared = command(
        "clear", "two-bidders", "--mechanism", "vcg:reserve=0.5", "--reports", "0.9,0.3"
    )
    assert "They pay 0.5" in cleared.out
    audit = command("audit", "two-bidders", "--mechanism", "vcg:reserve=0.5", "--draws", 400)
    assert audit.code == 0 and "audit-two-bidders-vcg-reserve=0.5" in audit.out


def test_a_report_below_the_reserve_stays_out_and_one_at_it_takes_part():
    market = Market(np.ones((3, 1)), 0, Discrete([1, 2, 3]), quality=2)
    reports = np.array([[1, 1.5, 3]])
    assert VCG(market, reserve=1.5).clear(reports).payments.tolist() == [[0, 3, 3]]
    assert PayAsBid(market, reserve=1.5).clear(reports).payments.tolist() == [[0, 3, 6]]


def test_a_price_is_money_and_a_type_that_just_meets_it_accepts():
    market = Market([[1]], 0, Discrete([0.2, 0.3]), quality=3)
    outcome = PostedPrice(market, price=0.9).clear(np.array([[0.2], [0.3]]))
    assert outcome.payments.ravel().tolist() == pytest.approx([0, 0.9])


def test_a_flat_fee_offers_only_what_none_of_its_users_would_refuse():
    market = Market([[1, 0], [1, 0], [0, 1]], 0, [Uniform(1, 2), Uniform(1, 2), Uniform(3, 4)])
    offers = [FlatFee(market, fee=fee).allocation.tolist() for fee in (1, 2, 3.5)]
    assert offers == [[1, 0], [0, 1], [0, 0]]


def test_a_subclass_keeps_its_own_attribute_of_a_parameters_name():
    class Reserved(VCG):
        reserve = "mine"

    assert Reserved(first_price(1)).reserve == "mine"


def test_another_value_is_another_study(tmp_path):
    def sweep(mechanism):
        return cachebid.sweep("two-bidders", "quality=1", mechanism, draws=64, out=tmp_path)

    sweep(partial(VCG, reserve=0.1))
    assert sweep("vcg:reserve=0.1").summary["resumed"] == 1
    with pytest.raises(InputError, match="another study"):
        sweep(partial(VCG, reserve=0.2))


@pytest.mark.parametrize(
    "mechanism, vary, message",
    [
        ("vcg:reserv=1", "quality=1", "no parameter 'reserv'; it has reserve"),
        (
            "optimal:reserve=1",
            "quality=1",
            "no parameter 'reserve'; it has welfare",
        ),
        ("vcg:reserve", "quality=1", "should be NAME=VALUE"),
        ("vcg:reserve=1:reserve=2", "quality=1", "gives reserve twice"),
        ("vcg:reserve=high", "quality=1", "reserve should be a number from 0 up (found 'high')"),
        ("flat-fee:fee=-1", "quality=1", "flat-fee:fee=-1: fee should be a number from 0 up"),
        ("vcg,flat-fee", "mechanism.price=1", "vcg has reserve; flat-fee has fee"),
        ("vcg:reserve=1", "mechanism.reserve=1", "none that is left to set"),
    ],
)
def test_a_bad_parameter_gets_a_message(command, mechanism, vary, message):
    done = command("sweep", "two-bidders", "--mechanisms", mechanism, "--vary", vary)
    assert done.code == 2 and message in done.err
