"""Numbers too large for a float, and priors that are narrow beside their distance from 0."""

import numpy as np
import pytest
from scipy import stats

import cachebid
from cachebid import InputError
from cachebid.experiments.harness.parameters import parameter_names
from cachebid.mechanism import (
    CARA,
    CRRA,
    MECHANISMS,
    Continuous,
    Discrete,
    Exponential,
    Market,
    Shock,
    Uniform,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HUGE = 10**400
PARAMETERS = [
    f"{name}:{own}"
    for name, kind in MECHANISMS.items()
    for own in parameter_names(kind)
    if own != "welfare"
]


def market(costs=0, priors=None, **more):
    return Market(np.eye(2), costs, priors or Uniform(0, 1), **more)


@pytest.mark.parametrize("parameter", PARAMETERS)
def test_a_parameter_of_400_digits_is_refused_and_the_largest_float_serves_nobody(parameter):
    with pytest.raises(InputError, match=r"from 0 up.* about 400 digits"):
        cachebid.clear("two-bidders", f"{parameter}={HUGE}", [0.9, 0.3])
    cleared = cachebid.clear(market(costs=0.1), f"{parameter}=1e308", [0.9, 0.3])
    assert cleared.table.payment.tolist() == [0, 0]


MAKERS = {
    "quality": lambda: market(quality=HUGE),
    "capacity": lambda: market(capacity=HUGE),
    "costs": lambda: market(costs=HUGE),
    "sizes": lambda: market(sizes=[1, HUGE]),
    "storage_price": lambda: market(storage_price=HUGE),
    "backhaul_price": lambda: market(backhaul_price=HUGE),
    "delivery cost": lambda: market(delivery_cost=lambda _: HUGE),
    "too much to compute with": lambda: market(priors=Uniform(0, 1e200)),
    "low and high": lambda: Uniform(0, HUGE),
    "mean": lambda: Exponential(HUGE),
    "values": lambda: Discrete([1, HUGE]),
    "weights": lambda: Discrete([1, 2], [1e308, 1e308]),
    "parameters": lambda: Continuous(stats.norm(HUGE, 1)),
    "shock": lambda: Shock([HUGE]),
    "aversion": lambda: CARA(HUGE),
    "wealth": lambda: CRRA(0.5, HUGE),
    "tolerance": lambda: cachebid.run("two-bidders", "vcg", tolerance=HUGE),
    "effort": lambda: cachebid.run("two-bidders", "vcg", effort=HUGE),
    "trembles": lambda: cachebid.equilibrium("two-bidders", trembles=HUGE),
    "reports": lambda: cachebid.clear("two-bidders", "vcg", [HUGE, 1]),
}


@pytest.mark.parametrize("name", MAKERS)
def test_any_other_number_that_would_overflow_is_refused_by_name(name):
    with pytest.raises(InputError, match=name):
        MAKERS[name]()


def test_a_content_of_the_largest_cost_is_never_cached():
    assert cachebid.clear(market(costs=[1e308, 0]), "vcg", [0.9, 0.3]).table.share.tolist() == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    "distribution, lower_of_two",
    [
        (stats.norm(1e9, 1), 1e9 - np.pi**-0.5),
        (stats.Normal(mu=1e9, sigma=1), 1e9 - np.pi**-0.5),
        (stats.uniform(1e9, 1), 1e9 + 1 / 3),
        (stats.expon(1e9, 1), 1e9 + 1 / 2),
        (stats.norm(1e17, 1), 1e17),
    ],
)
def test_a_narrow_prior_far_from_zero_earns_the_second_value(distribution, lower_of_two):
    result = cachebid.run(market(priors=Continuous(distribution)), "optimal", draws=4096)
    assert result.table.profit[0] == pytest.approx(lower_of_two, rel=1e-15, abs=0.02)
