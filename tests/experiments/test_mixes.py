"""Users' own behaviours, in every experiment."""

import json
import shlex
from functools import partial

import own_agents
import pytest
from own_agents import Nudger, Scaled

import cachebid
from cachebid.experiments.harness.lists import join_words
from cachebid.experiments.harness.mixes import by_label, read_mix, with_parameter

FILE = own_agents.__file__
QUICKLY = {
    "run": "--mechanisms pay-as-bid --draws 4096",
    "sweep": "--mechanisms pay-as-bid --draws 4096 --vary quality=1 --workers 1",
    "equilibrium": "--draws 4096",
    "play": "--mechanisms pay-as-bid --rounds 20000 --repeats 4 --workers 1",
}


@pytest.fixture
def in_two_bidders(command):
    def run(name, mix, *more):
        return command(name, "two-bidders", *QUICKLY[name].split(), "--mix", mix, *more)

    return run


@pytest.mark.parametrize("name", QUICKLY)
def test_a_strategy_from_a_file_plays_in_every_command(in_two_bidders, name):
    """Half against the truth: t/2 wins with chance t/2, so it keeps 1/12, and profit is 13/24."""
    done = in_two_bidders(name, f"u1={FILE}:Scaled,u2=truthful", "--out", "out")
    result = cachebid.load_result("out")
    assert done.code == 0 and result.table.profit[0] == pytest.approx(13 / 24, abs=0.01)
    kept = result.tables["behaviours"].set_index("behaviour").utility.to_dict()
    assert kept == pytest.approx({f"{FILE}:Scaled": 1 / 12, "truthful": 0}, abs=0.005)


@pytest.mark.parametrize("name", ["run", "sweep", "equilibrium"])
@pytest.mark.parametrize("behaviour", [f"{FILE}:Nudger", f"{FILE}:Counting", "q-learning"])
def test_a_memory_is_refused_where_it_has_no_meaning(in_two_bidders, name, behaviour):
    done = in_two_bidders(name, f"{behaviour}=0.5")
    assert done.code == 2 and "has a memory" in done.err and "cachebid play" in done.err


def test_a_memory_from_python_is_refused_too():
    with pytest.raises(cachebid.InputError, match=r"Nudger has a memory.*play"):
        cachebid.equilibrium("two-bidders", mix={Nudger: 0.5})


def test_a_memory_from_a_file_plays_and_its_command_repeats_it(in_two_bidders, command):
    first = json.loads(in_two_bidders("play", f"{FILE}:Nudger", "--rounds=300", "--json").out)
    assert first["mechanisms"]["pay-as-bid"]["profit"]["mean"] < 0.3  # 2/3 if it never learned
    again = json.loads(command(*shlex.split(first["command"])[1:], "--json").out)
    assert again["mechanisms"] == first["mechanisms"]


def test_a_class_from_python_is_repeated_by_a_python_call():
    result = cachebid.play("two-bidders", "vcg", mix={partial(Scaled, factor=0.7): 1}, rounds=50)
    again = eval(result.provenance["command"])
    assert "partial(Scaled, factor=0.7)" in result.provenance["command"]
    assert again.table.equals(result.table)


def test_learners_answer_the_others_behaviour():
    """Against a truthful rival, bidding half is best."""
    result = cachebid.run("two-bidders", "pay-as-bid", mix={"u2": Scaled(1.0)}, tolerance=0.002)
    assert result.table.profit[0] == pytest.approx(13 / 24, abs=0.003)


def test_a_sweep_varies_a_share():
    vary = {f"mix.{FILE}:Scaled": [0, 0.5, 1]}
    mix = {"u1": "truthful"}
    result = cachebid.sweep("two-bidders", vary, "vcg", mix=mix, draws=4096, workers=1)
    assert result.table.profit.tolist() == pytest.approx([1 / 3, 5 / 24, 5 / 24], abs=0.002)
    assert result.plot("behaviours").axes


@pytest.mark.parametrize(
    "name, words",
    [
        ("RaisesInRound5", ["RaisesInRound5.receive, in round 5, raised KeyError", "line"]),
        ("OneNumber", ["OneNumber.report, in round 1, returned the shape []"]),
        ("Endless", ["Endless.choose_reports, in round 1, returned infinity"]),
        ("Forgetful", ["Forgetful.__init__ must call super()"]),
        ("Unrelated", ["Unrelated must subclass"]),
        ("Nudgr", ["no class 'Nudgr'", "Nudger"]),
        ("Scaled:fraction=1", ["no parameter 'fraction'; it has factor"]),
    ],
)
def test_a_faulty_class_gets_one_message(in_two_bidders, name, words):
    done = in_two_bidders("play", f"u1={FILE}:{name}")
    message = done.err.splitlines()[-1]
    assert done.code == 2 and "Traceback" not in done.err
    assert all(word in message for word in ["own_agents.py", *words]), message


def test_a_file_that_does_not_load_is_named_with_its_line(in_two_bidders, tmp_path):
    (tmp_path / "broken.py").write_text("import numpy\nclass Mine(:\n")
    assert "broken.py, line 2" in in_two_bidders("run", "broken.py:Mine").err


@pytest.mark.parametrize(
    "text, mix",
    [
        ("truthful=0.2,shade:0.8=0.3", {"truthful": 0.2, "shade:0.8": 0.3}),
        ("q-learning:rate=0.05", {"q-learning:rate=0.05": 1}),
        ("q-learning:rate=0.05=0.25,exp3", {"q-learning:rate=0.05": 0.25, "exp3": 0.75}),
        ("u1=q-learning:rate=0.5:grid=9", {"u1": "q-learning:rate=0.5:grid=9"}),
        ('"Lee, Ann=exp3",truthful', {"Lee, Ann": "exp3", "truthful": 1}),
    ],
)
def test_shares_are_told_from_parameters(text, mix):
    assert by_label(read_mix(text)) == mix


@pytest.mark.parametrize(
    "words, message",
    [
        ("u1=exp3,u1=truthful", "user u1 is named twice"),
        ("u1=exp3 --mix u1=truthful", "user u1 is named twice"),
        ("exp3=0.2,exp3=0.3", "exp3 is named twice"),
        ("exp3=0.5,exp3", "exp3 is named twice"),
        ("truthful=1,exp3", "leave no users for exp3"),
        ("exp3=inf", "must sum to 1 at most"),
    ],
)
def test_no_item_of_a_mix_is_dropped(in_two_bidders, words, message):
    done = in_two_bidders("play", *words.split())
    assert done.code == 2 and message in done.err


def test_nor_is_one_that_python_spells_in_two_ways():
    with pytest.raises(cachebid.InputError, match="exp3 is named twice"):
        read_mix({"exp3": 0.2, cachebid.agents.Exp3: 0.3})


def test_the_flag_may_repeat(in_two_bidders):
    done = in_two_bidders("play", "u1=shade:0.5", "--mix", "u2=shade:0.8", "--rounds=5", "--json")
    assert json.loads(done.out)["mix"] == {"u1": "shade:0.5", "u2": "shade:0.8"}


@pytest.mark.parametrize(
    "experiment",
    [
        partial(cachebid.play, mechanisms="vcg", rounds=5, repeats=2),
        partial(cachebid.run, mechanisms="vcg", draws=64),
        partial(cachebid.equilibrium, mechanism="vcg", draws=64),
        partial(cachebid.learning, mechanisms="vcg", draws=64),
        partial(cachebid.sweep, vary="quality=1,2", mechanisms="vcg", draws=64, workers=1),
    ],
    ids=lambda own: own.func.__name__,
)
def test_a_share_that_rounds_to_nobody_is_warned_of(experiment):
    result = experiment("two-bidders", mix="level:1=0.2,shade:0.5=0,truthful")
    (warning,) = (finding for finding in result.findings if "WARNING" in finding)
    assert "nobody is playing level:1, since a share of 0.2 of 2 users" in warning
    assert "mix_warnings" not in result.table


def test_so_nobody_learns_unnoticed(in_two_bidders):
    done = in_two_bidders("play", "q-learning=0.2", "--rounds=5")
    assert done.code == 0 and "WARNING: nobody is playing q-learning" in done.out


def test_the_environment_warns_of_it_too():
    with pytest.warns(UserWarning, match="nobody is playing exp3.* of 1 unnamed user "):
        cachebid.parallel_env("two-bidders", "vcg", mix="u1=truthful,exp3=0.2")


def test_two_names_for_one_behaviour_are_counted_together():
    mix = "u1=shade:1,u2=shade:0.5"
    result = cachebid.play("paper-uniform", "vcg", mix=mix, rounds=1, repeats=1)
    assert result.findings[1].startswith("Of the 10 users, 9 are telling the truth and 1 is")


@pytest.mark.parametrize("name", ["exp3", "mine.py:Mine"])
def test_an_exception_in_init_is_reported_as_it_was(in_two_bidders, tmp_path, monkeypatch, name):
    (tmp_path / "mine.py").write_text("from cachebid.agents import Exp3\nclass Mine(Exp3): pass")
    monkeypatch.setattr("cachebid.agents.adaptive.grid.OwnLuck", lambda *_: {}["lost"])
    done = in_two_bidders("play", name)
    assert done.code == 2 and "when made, raised KeyError" in done.err and "'lost'" in done.err


def test_a_report_too_large_to_compute_with_is_refused():
    with pytest.raises(cachebid.InputError, match=r"Scaled.report, .* too large to compute with"):
        cachebid.play("two-bidders", "pay-as-bid", mix={"u1": Scaled(1e308)}, rounds=5, repeats=2)


def test_a_parameter_that_no_behaviour_has_is_blamed_on_the_argument_that_named_it():
    with pytest.raises(cachebid.InputError, match=r"^over: no behaviour .* 'noise'; shade:0.5 has"):
        with_parameter(read_mix("shade:0.5"), "noise", 0.1, "over")


def test_users_reach_the_truth_under_optimal_and_leave_it_under_pay_as_bid():
    market = cachebid.load_scenario("two-bidders").market.replace(
        priors=cachebid.mechanism.Uniform(1, 1.9)
    )
    result = cachebid.learning(market, draws=256)
    optimal, pay_as_bid = (row for row in result.table.itertuples())
    assert optimal.start == "random" and optimal.gap_at_last < 0.02 < 0.2 < optimal.gap_at_first
    # Each bids halfway from 1 to its value, so the gap is uniform from 0 to 0.45.
    assert (pay_as_bid.gap_at_first, pay_as_bid.gap_at_last) == pytest.approx((0, 0.26), abs=0.01)
    assert "reach the truth" in result.findings[0] and "leave the truth" in result.findings[1]
    assert len(result.plot().axes) == 8


@pytest.mark.parametrize("behaviour", ["shade:0.5", "q-learning:rate=0.5", f"{FILE}:Scaled"])
@pytest.mark.parametrize("user", ["id=7", "a=b=c, d", "7"])
def test_a_user_of_any_name_can_be_given_a_behaviour_by_text(user, behaviour):
    assert by_label(read_mix(join_words([f"{user}={behaviour}"]))) == {user: behaviour}


def test_and_so_its_command_repeats(command, tmp_path):
    user = '{ name = "id=7", interests = ["a"], prior = { kind = "uniform", low = 0, high = 1 } }'
    (tmp_path / "s.toml").write_text(f'contents = [{{ name = "a", cost = 0 }}]\nusers = [{user}]')
    first = cachebid.run("s.toml", "posted-price", mix={"id=7": "shade:0.7"}, draws=64).to_dict()
    again = json.loads(command(*shlex.split(first["command"])[1:], "--json").out)
    assert again["mechanisms"] == first["mechanisms"]
