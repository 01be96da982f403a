"""The PettingZoo environment."""

import copy
import runpy
from pathlib import Path

import numpy as np
import pytest
from hooked_agents import LATE, RemovesItsRival
from markets import first_price, paper_uniform
from own_rules import FairFirstPrice
from pettingzoo.test import parallel_api_test, parallel_seed_test

import cachebid
from cachebid import InputError
from cachebid.agents import CachingModel, Shader
from cachebid.mechanism import CARA, PayAsBid

SETUPS = [
    ("two-bidders", "pay-as-bid", None),
    ("paper-exponential", "optimal", "q-learning=0.3,u1=level:1"),
    ("two-bidders", FairFirstPrice, {"u2": RemovesItsRival}),
]


def episode(env, policy, seed=0):
    """The observations, rewards and infos of each round, by agent."""
    observations, rounds = env.reset(seed=seed)[0], []
    while env.agents:
        assert all(env.observation_space(name).contains(observations[name]) for name in env.agents)
        seen = observations
        observations, rewards, _, _, infos = env.step({n: policy(seen[n]) for n in env.agents})
        rounds.append((seen, rewards, infos))
    return rounds


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scenario, mechanism, mix", SETUPS)
def test_it_passes_pettingzoos_own_tests(scenario, mechanism, mix):
    def make():
        return cachebid.parallel_env(scenario, mechanism, rounds=50, mix=mix)

    parallel_api_test(make(), num_cycles=100)
    parallel_seed_test(make, num_cycles=20)


def test_an_episode_is_the_models_own_rounds():
    model = CachingModel(PayAsBid(paper_uniform()), seed=7)
    for user in model.users:
        user.strategy = Shader(0.5 if user.index == 3 else 0.7)
    env = cachebid.parallel_env(paper_uniform(), "pay-as-bid", rounds=30, mix="u4=shade:0.5")
    assert len(env.possible_agents) == 9 and "u4" not in env.possible_agents
    rounds, user = episode(env, lambda seen: 0.7 * seen[:1], seed=7), model.users[6]
    for seen, rewards, infos in rounds:
        before = [user.share, user.payment]
        model.step()
        assert seen["u7"].tolist() == [user.type, *before]
        assert (rewards["u7"], infos["u7"]["profit"]) == (user.utility, model.provider.profit)
    assert len(rounds) == 30


def test_each_episode_has_new_types_unless_it_is_seeded():
    def first_types(env, **seeding):
        return env.reset(**seeding)[0]["u1"][0]

    one, other = (cachebid.parallel_env("two-bidders", "vcg", seed=4) for _ in range(2))
    types = [first_types(one), first_types(one)]
    assert types == [first_types(other), first_types(other)] and types[0] != types[1]
    assert first_types(one, seed=4) == types[0]


@pytest.mark.parametrize(
    "action, report", [(None, None), (np.nan, None), ([-0.05], None), (0, 0), (7.0, 1)]
)
def test_actions_outside_the_range_stay_out_or_are_cut(action, report):
    env = cachebid.parallel_env("two-bidders", "pay-as-bid", rounds=1, mix="u2=truthful")
    ((_, _, infos),) = episode(env, lambda seen: action)
    assert infos["u1"]["report"] == report
    assert env.action_space("u1").contains(np.array([-0.05]))


def test_a_rival_who_searches_plays_its_equilibrium():
    env = cachebid.parallel_env("two-bidders", "pay-as-bid", rounds=2048, mix="u2=auto")
    rounds = episode(env, lambda seen: seen[0] / 2)
    assert np.mean([infos["u1"]["profit"] for *_, infos in rounds]) == pytest.approx(1 / 3, 0.01)


def test_a_user_who_is_removed_is_terminated():
    env = cachebid.parallel_env("two-bidders", "vcg", rounds=99, mix={"u2": RemovesItsRival})
    assert len(episode(env, lambda seen: seen[0])) == LATE


def test_rewards_follow_the_users_attitude_to_risk():
    market = first_price(1, 1).replace(preferences=CARA(2))
    rounds = episode(cachebid.parallel_env(market, rounds=20), lambda seen: seen[0] / 2)
    money, felt = np.array([(infos["u1"]["utility"], own["u1"]) for _, own, infos in rounds]).T
    assert felt == pytest.approx(np.expm1(-2 * money) / np.expm1(-2)) and money.any()


def test_the_example_learns_to_bid_half():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "outside_learner.py"))
    assert example["train"](20_000, seed=0) == pytest.approx(0.5, abs=0.04)


def test_bad_input_gets_a_message():
    with pytest.raises(InputError, match="no agent"):
        cachebid.parallel_env("two-bidders", mix="truthful")
    with pytest.raises(InputError, match="rounds: should be from 1"):
        cachebid.parallel_env("two-bidders", rounds=0)
    env = cachebid.parallel_env("two-bidders")
    with pytest.raises(InputError, match="call reset first"):
        env.step({})
    env.reset()
    for actions, message in [
        ({"u1": 0.5}, "'u2' has no action"),
        ({"u1": 0.5, "u2": 0.5, "u3": 0.5}, "'u3' is not an agent"),
        ({"u1": 0.5, "u2": [0.1, 0.2]}, "'u2' should be one number"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)


@pytest.mark.parametrize("seeding", [{}, {"seed": None}])
def test_unseeded_copies_draw_different_types(seeding):
    env = cachebid.parallel_env("two-bidders", "vcg", **seeding)
    copies = [env, *(copy.deepcopy(env) for _ in range(3))]
    assert len({each.reset()[0]["u1"][0] for each in copies}) == 4
