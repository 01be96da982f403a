"""The dashboard's model, curves and pictures, without a browser."""

import queue
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from cachebid.dashboard import pictures as drawing
from cachebid.dashboard import words
from cachebid.dashboard.labels import short_labels
from cachebid.dashboard.model import LiveModel
from cachebid.dashboard.one_user import Curves
from cachebid.dashboard.pictures import curve_pictures, market_pictures
from cachebid.dashboard.player import Fault, Player, Scene, Wait
from cachebid.dashboard.setup import Setup, resized
from cachebid.mechanism import Market, PayAsBid, Uniform
from cachebid.mechanism.rules import THE_SIX

PAPER = Setup.load("paper-uniform")


def played(rounds, setup=PAPER, **changes):
    model = LiveModel(setup, **setup.opening | changes)
    for _ in range(rounds):
        model.step()
    return model


@contextmanager
def playing(setup):
    shown = queue.Queue()
    player = Player(setup, shown.put)
    thread = threading.Thread(target=player.serve)
    thread.start()
    try:
        yield player, shown
    finally:
        player.close()
        thread.join()


def next_of(kind, shown):
    while not isinstance(found := shown.get(timeout=300), kind):
        assert isinstance(found, Wait)
    return found


def curves_of(model, user=6):
    return Curves.measure(model.provider.mechanism, model.frames[-1].strategies, user, seed=0)


@pytest.mark.parametrize("learner", ["auto", "fictitious-play", "no-regret", "bandit"])
def test_learners_shade_under_pay_as_bid(learner):
    first, *_, last = played(10, behaviour=learner).frames
    assert last.regret.mean < first.regret.mean
    assert last.expected_profit.mean < 0.9 * first.expected_profit.mean
    assert np.nansum(last.reports) < last.types.sum()


def test_two_bidders_learn_to_bid_half():
    last = played(25, Setup.load("two-bidders")).frames[-1]
    assert last.strategies[0].report(np.array([0.4, 0.8])) == pytest.approx([0.2, 0.4], abs=0.03)
    assert last.expected_profit.mean == pytest.approx(1 / 3, abs=0.02)


def test_users_who_start_at_random_lose_their_regret_under_optimal():
    first, *_, last = played(10, mechanism="optimal", start="random").frames
    assert last.regret.mean < first.regret.mean / 10


def test_all_reporting_low_is_an_equilibrium_of_optimal_too():
    last = played(2, mechanism="optimal", start="low").frames[-1]
    assert (last.regret.mean, last.expected_profit.mean) == (0, 0)


def test_fixed_shading_never_changes():
    last = played(3, behaviour="shade:0.7").frames[-1]
    assert last.reports == pytest.approx(0.7 * last.types)
    assert last.regret.is_above(0)


@pytest.mark.parametrize("mechanism", THE_SIX)
def test_lying_pays_under_pay_as_bid_alone(mechanism):
    curves = curves_of(played(1, mechanism=mechanism, behaviour="truthful"))
    expected = "Lying pays" if mechanism == "pay-as-bid" else "No lie pays"
    assert np.isin(curves.types, curves.reports).all()
    assert all(curves.verdict(own_type).startswith(expected) for own_type in curves.types)


def test_curves_match_the_first_price_formula():
    curves = curves_of(played(0, Setup.load("two-bidders")), user=0)
    bids = curves.reports  # a truthful rival is beaten with probability equal to the bid
    assert curves.utilities(0.8).means == pytest.approx((0.8 - bids) * bids, abs=0.005)
    assert curves.best_reports(0.8) == pytest.approx([0.4])
    assert curves.gain(0.8, 0.8).mean == 0


def test_looking_does_not_change_the_run():
    watched = played(2)
    curves_of(watched)
    watched.step()
    last, unwatched = watched.frames[-1], played(3).frames[-1]
    assert (last.regret, last.profit) == (unwatched.regret, unwatched.profit)


@pytest.mark.parametrize(
    ("parameter", "value"),
    [(name, value) for name, values in PAPER.options().items() for value in values],
)
def test_every_choice_plays_a_round(parameter, value):
    model = played(1, **{parameter: value})
    assert [frame.round for frame in model.frames] == [0, 1]
    assert np.isfinite(model.frames[-1].profit)


def test_a_model_that_was_left_stops():
    with played(1) as model:
        pass
    model.step()
    assert len(model.frames) == 2


def test_a_run_has_a_last_round(monkeypatch):
    monkeypatch.setattr("cachebid.dashboard.model.MOST_ROUNDS", 2)
    model = played(5, behaviour="truthful")
    assert (model.round, model.running) == (2, False)
    *_, before, last = (words.standing(model, frame) for frame in model.frames)
    assert "last round" in last and "last round" not in before


def test_only_a_check_that_passed_is_called_settled():
    model = played(0, Setup.load("two-bidders"))
    while not model.frames[-1].settlement:
        assert "still searching" in words.standing(model, model.frames[-1])
        model.step()
    last = model.frames[-1]
    assert last.settlement.regret_bound <= model.tolerance == pytest.approx(0.0005)
    assert "Play has settled" in words.standing(model, last)
    assert "the tolerance is 0.0005" in words.standing(model, last)
    failed = replace(last, settlement=replace(last.settlement, converged=False))
    assert "short of settling" in words.standing(model, failed)


@pytest.mark.parametrize(
    "allocation, text",
    [
        ([0, 0.8, 1], "“c3” and 80% of “c2”."),
        ([0.999, 0, 0], "99% of “c1”."),
        ([0] * 3, "nothing."),
    ],
)
def test_a_percentage_covers_only_its_own_content(allocation, text):
    model = played(1, behaviour="truthful")
    frame = replace(model.frames[-1], allocation=np.array(allocation))
    assert words.standing(model, frame).startswith(f"Round 1 cached {text}")


def test_a_mechanism_that_raises_ends_its_run_with_a_message():
    class Fragile(PayAsBid):
        def clear(self, reports):
            raise KeyError("no such tariff")

    with playing(Setup.load("two-bidders", Fragile)) as (_, shown):
        fault = next_of(Fault, shown)
    assert "no such tariff" in fault.text and "Traceback" not in fault.text


def test_play_waits_until_the_browser_has_each_scene():
    with playing(Setup.load("two-bidders", "vcg")) as (player, shown):
        first = next_of(Scene, shown)
        player.play(True)
        player.follow("u2")  # which is answered though the first scene has no receipt
        second = next_of(Scene, shown)
        assert (first.frame.round, second.frame.round, second.user) == (10, 10, 1)
        player.note_received(second.number)
        assert next_of(Scene, shown).frame.round == 11
        player.reset(first.model.setup.opening)
        assert isinstance(shown.get(timeout=60), Wait) and next_of(Scene, shown).frame.round == 0


def test_a_line_counts_the_requests():
    model = played(1, behaviour="truthful")
    frame = replace(model.frames[-1], allocation=np.array([1, 0, 0]), shares=np.array([1, 1.0]))
    wanted, total = int(model.market.audience_sizes[0]), model.market.interests.nnz
    assert words.traffic(model.market, frame) == (
        f"Of its {total} requests, 2 were served, {total - wanted} were not cached, and "
        f"{wanted - 2} were turned away."
    )


@pytest.mark.parametrize(
    "names",
    [
        [f"/images/{name}-logosmall.gif" for name in ("NASA", "KSC", "USA")],
        [f"/missions/sts-{number}/movies/movies.html" for number in (70, 71)],
        [f"/a long shared start {number} and a long shared end" for number in range(10)],
    ],
)
def test_short_labels_differ(names):
    labels = short_labels(names, 16)
    assert len(set(labels)) == len(names) and max(map(len, labels)) <= 16


def test_cached_and_uncached_contents_both_show():
    market = Market(np.tri(30), 0, Uniform(0, 1), capacity=20)
    shown = drawing._shown_contents(market, np.arange(30) < 20)
    assert shown.tolist() == [0, 1, 2, 3, 4, 20, 21, 22, 23, 24]


def test_a_large_market_opens_on_a_stated_subset():
    setup = Setup.load("zipf")
    model = played(1, setup)
    assert model.market.n_users == 50
    assert model.market.audience_sizes.all()
    assert setup.describe(50) == "the first 50 of the scenario's 10,000 users"


def test_repeated_users_get_names_of_their_own():
    market = resized(Market(np.eye(2), 0, Uniform(0, 1), user_names=["a", "a (2)"]), 4)
    assert market.user_names == ["a", "a (2)", "a (3)", "a (2) (2)"]
    assert market.audience_sizes.tolist() == [2, 2]


def test_an_open_quality_starts_at_the_best_one():
    setup = Setup.load(PAPER.scenario.with_values({"quality": "optimal"}))
    best = setup.opening["quality"]
    profits = [
        played(0, setup, mechanism="optimal", quality=factor * best).frames[0].expected_profit.mean
        for factor in (0.5, 1, 1.5)
    ]
    assert np.argmax(profits) == 1


def test_a_picture_keeps_nothing_of_the_one_before():
    def pictures(model):
        curves = curves_of(model, user=0)
        return (
            market_pictures(model.market, model.frames, 0, "red"),
            [own.png for own in curve_pictures(curves, None, curves.types[-1], "red")],
        )

    odd = Market(np.eye(2), 0, Uniform(5e4, 5e4), user_names=[r"$\frac$", "a long name" * 9])
    model = played(2)
    before = pictures(model)
    assert pictures(played(0, Setup.load(odd))) != before
    assert pictures(played(1, users=50)) != before
    assert pictures(model) == before
