"""The evolution of behaviours, against closed forms and brute force."""

import json

import numpy as np
import pytest
from markets import first_price, paper_uniform
from own_agents import Scaled
from own_rules import FairFirstPrice

import cachebid
from cachebid import InputError
from cachebid.agents import UserAgent
from cachebid.mechanism import CRRA, Market, PayAsBid, Preferences, Uniform

FACTORS = [0.25, 0.5, 0.75, 1]
SHADES = [f"shade:{factor}" for factor in FACTORS]
QUICK = {"repeats": 4, "workers": 1}


def kept(a, b):
    """By a bidder who reports a·t, against one who reports b·t."""
    return (1 - a) * (a / (3 * b) if a <= b else 1 / 2 - b**2 / (6 * a**2))


def ends(result):
    (found,) = result.summary["mechanisms"].values()
    return {name: share["mean"] for name, share in found["shares"].items()}


@pytest.fixture(scope="module")
def four_shades():
    return cachebid.evolve("two-bidders", "pay-as-bid,vcg", SHADES, **QUICK)


def test_half_takes_over_under_first_price_and_the_truth_under_second(four_shades):
    first, second = four_shades.summary["mechanisms"].values()
    assert first["shares"]["shade:0.5"]["mean"] > 0.99 < second["shares"]["shade:1"]["mean"]
    assert [own["profit"]["mean"] for own in (first, second)] == pytest.approx([1 / 3] * 2, 2e-3)
    honesty = [
        text.partition(".")[0] for text in four_shades.findings if text.startswith("Honesty")
    ]
    assert honesty == ["Honesty dies out", "Honesty survives"]


def test_the_payoffs_are_the_closed_forms(four_shades):
    table = four_shades.tables["payoffs"].query("mechanism == 'pay-as-bid'")
    expected = np.array([[kept(own, other) for own in FACTORS] for other in FACTORS])
    assert table.payoff.tolist() == pytest.approx(expected.ravel(), abs=5e-4)
    path = four_shades.tables["shares"].query("mechanism == 'pay-as-bid' and generation < 10")
    shares, payoffs = (path[key].to_numpy().reshape(-1, 4) for key in ("share", "payoff"))
    assert payoffs == pytest.approx(shares @ expected, abs=0.004)
    growth = np.diff(np.log(shares[:5]), axis=0)
    lead, gain = (own - own[:, :1] for own in (payoffs[:4], growth))
    assert gain == pytest.approx(lead / np.ptp(expected, axis=1).max(), abs=0.01)


@pytest.mark.parametrize("share, winner", [(0.68, "shade:0.25"), (0.65, "shade:0.5")])
def test_the_basins_meet_at_two_thirds(share, winner):
    options = {"shares": [share, 1 - share], "generations": 200, **QUICK}
    result = cachebid.evolve("two-bidders", "pay-as-bid", SHADES[:2], **options)
    assert ends(result)[winner] > 0.99
    others = result.tables["starts"].query("start > 1 and behaviour == 'shade:0.25'")
    assert (others.share > 0.5).tolist() == (others.first_share > 2 / 3).tolist()
    assert any("the start matters" in text for text in result.findings)


@pytest.mark.slow
def test_on_the_border_the_repeats_are_said_to_disagree():
    options = {"shares": [2, 1], "generations": 300, "workers": 1}
    result = cachebid.evolve("two-bidders", "pay-as-bid", SHADES[:2], **options)
    assert "repeats disagree" in result.findings[0] and result.table.share_stderr[0] > 0.1


def test_unequal_users_earn_what_switching_one_of_them_would():
    market, rng, factors = paper_uniform(), np.random.default_rng(0), np.array([0.3, 0.6, 1])
    shares, count = [0.5, 0.3, 0.2], 400_000
    types = market.priors.types_at(rng.random((count, 10)))
    reports, asked = (
        types * rng.choice(factors, types.shape, p=shares),
        rng.integers(10, size=count),
    )
    place, expected = (np.arange(count), asked), []
    profit = market.profit(PayAsBid(market).clear(reports)).mean()
    for factor in factors:
        reports[place] = factor * types[place]
        expected.append(market.utilities(types, PayAsBid(market).clear(reports))[place].mean())
    behaviours, options = [f"shade:{own}" for own in factors], {"repeats": 32, "workers": 1}
    result = cachebid.evolve(market, PayAsBid, behaviours, shares=shares, generations=1, **options)
    first = result.tables["shares"].query("generation == 0")
    assert (np.abs(first.payoff - expected) <= 3 * first.payoff_stderr + 0.005).all()
    assert result.tables["profit"].profit[0] == pytest.approx(profit, abs=0.05)


class Forgetful(UserAgent):
    """It hears outcomes, so it must be played round by round, but it only ever bids a quarter."""

    def choose_reports(self, types, ranks):
        return types / 4

    def receive(self, share, payment):
        super().receive(share, payment)


@pytest.mark.slow
def test_games_round_by_round_give_the_same_payoffs_and_basins():
    options = {"generations": 40, "rounds": 128, **QUICK}
    result = cachebid.evolve("two-bidders", "pay-as-bid", [Forgetful, "shade:0.5"], **options)
    expected = [kept(own, other) for other in FACTORS[:2] for own in FACTORS[:2]]
    assert result.tables["payoffs"].payoff.tolist() == pytest.approx(expected, abs=0.012)
    assert result.table.payoff.tolist() == pytest.approx(expected[2:], abs=0.005)
    assert ends(result)["shade:0.5"] > 0.95 and "start afresh" in " ".join(result.findings)
    assert (
        result.tables["starts"]
        .query("first_share == 0.9 and behaviour == 'Forgetful'")
        .share.item()
        > 0.9
    )


def test_a_learner_with_time_to_learn_drives_out_the_honest():
    options = {"generations": 10, "rounds": 200, "repeats": 2, "workers": 1}
    learner = "q-learning:grid=3:ranges=2:high=0.6:rate=0.3"
    result = cachebid.evolve("two-bidders", "pay-as-bid", ["truthful", learner], **options)
    assert ends(result)[learner] > 0.9


@pytest.mark.parametrize("behaviour", ["auto", "logit:0.002", "level:1"])
def test_users_who_think_take_over_and_bid_about_half(behaviour):
    options = {"generations": 60, "repeats": 2, "workers": 1}
    result = cachebid.evolve("two-bidders", "pay-as-bid", ["truthful", behaviour], **options)
    assert ends(result)[behaviour] > 0.99
    assert result.table.profit[0] == pytest.approx(1 / 3, abs=0.01)
    assert result.tables["payoffs"].payoff[1] == pytest.approx(1 / 12, abs=0.004)


@pytest.mark.slow
def test_own_classes_and_workers_change_nothing():
    options = {"generations": 10, "repeats": 3}
    one, two = (
        cachebid.evolve("two-bidders", FairFirstPrice, [Scaled, "shade:0.25"], workers=n, **options)
        for n in (1, 2)
    )
    assert all(table.equals(two.tables[name]) for name, table in one.tables.items())
    assert one.tables["payoffs"].payoff[0] == pytest.approx(1 / 6, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    "preferences, winner",
    [(None, "shade:0.5"), (CRRA(0.5), "shade:0.67"), (Preferences(budget=0.26), "shade:0.25")],
)
def test_risk_and_budgets_change_who_survives(preferences, winner):
    market, behaviours = (
        first_price(1, 1).replace(preferences=preferences),
        [*SHADES[:2], "shade:0.67"],
    )
    options = {"generations": 120, "repeats": 2, "workers": 1}
    assert ends(cachebid.evolve(market, "pay-as-bid", behaviours, **options))[winner] > 0.8


def test_where_no_behaviour_earns_more_the_shares_stay():
    result = cachebid.evolve(
        "two-bidders", "most-popular", "truthful,shade:0.5", generations=5, **QUICK
    )
    assert ends(result) == {"truthful": 0.5, "shade:0.5": 0.5}
    assert result.findings[1].startswith("Honesty survives") and len(result.findings) == 3


def test_shares_that_are_still_moving_are_not_called_an_end():
    behaviours = "truthful,shade:0.5"
    text = " ".join(
        cachebid.evolve("two-bidders", "pay-as-bid", behaviours, generations=2, **QUICK).findings
    )
    assert "its share is still falling" in text and "not at rest, since shade:0.5 still" in text


@pytest.mark.parametrize(
    "mechanism, options, said, unsaid",
    [
        ("pay-as-bid", {"repeats": 1, "generations": 3}, "one would gain 0.08", "Honesty survives"),
        ("vcg", {"shares": [1, 999], "generations": 1}, "still growing", "takes over"),
        ("pay-as-bid", {"shares": [1, 0], "generations": 3}, "no rival", "truthful takes over"),
        ("pay-as-bid", {"generations": 1}, "not at rest", "The start matters"),
    ],
)
def test_a_finding_says_no_more_than_the_paths_show(mechanism, options, said, unsaid):
    result = cachebid.evolve("two-bidders", mechanism, "truthful,shade:0.5", **QUICK | options)
    assert said in " ".join(result.findings) and unsaid not in " ".join(result.findings)


@pytest.mark.draws
def test_the_command_gives_json_a_simplex_and_a_command_that_repeats_it(command, tmp_path):
    words = "evolve two-bidders --mechanisms vcg --shares 2,1,1 --generations 3 --repeats 2 --json"
    found = json.loads(command(*words.split(), "--out", "saved").out)["mechanisms"]["vcg"]
    assert found["shares"]["truthful"].keys() == found["profit"].keys() == {"mean", "stderr"}
    assert (tmp_path / "saved" / "simplex.png").exists()
    again = cachebid.load_result(tmp_path / "saved").provenance["command"].split()[1:]
    assert json.loads(command(*again, "--json").out)["mechanisms"]["vcg"] == found


@pytest.mark.parametrize(
    "options, message",
    [
        ({"behaviours": "truthful"}, "name from 2 to"),
        ({"behaviours": "truthful,truthful"}, "truthful is named twice"),
        ({"behaviours": "truthful,honest"}, "unknown behaviour 'honest'"),
        ({"behaviours": "truthful,bandit"}, "use q-learning"),
        ({"behaviours": "auto,exp3"}, "auto answers the others' strategies, but exp3 has a memory"),
        ({"shares": [1, 1]}, "should be 3 numbers"),
        ({"shares": [1, -1, 1]}, "should be 3 numbers"),
        ({"shares": "half"}, "should be 3 numbers"),
        ({"generations": 0}, "generations: should be from 1"),
    ],
)
def test_bad_options_get_a_message(options, message):
    with pytest.raises(InputError, match=message):
        cachebid.evolve("two-bidders", "vcg", **QUICK | options)


def test_a_market_in_which_nobody_wants_anything_earns_nothing():
    market, behaviours = Market([[0]], 0, Uniform(0, 1)), "truthful,shade:0.5,auto"
    options = {"behaviours": behaviours, "generations": 3, "repeats": 2, "workers": 1}
    assert (cachebid.evolve(market, "optimal,pay-as-bid", **options).table.profit == 0).all()
