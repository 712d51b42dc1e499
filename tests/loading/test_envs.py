"""Env objects and registered variants are played as the user made them."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from mo_gymnasium.wrappers import LinearReward

import crowd_gym
from crowd_gym import DataWarning, InputError
from crowd_gym.evaluation.scores import score
from crowd_gym.wrappers import DictObservation

ID, SMALL = "crowd/BudgetedAssignment-v0", {"arrivals": 60}


def returns(env, agent="dta", keywords=None, **options):
    return crowd_gym.evaluate(env, agent, 3, 0, keywords, **options).returns.tolist()


def first_legal(observation, info):
    return info["action_mask"].argmax()


@pytest.fixture
def register(monkeypatch):
    def add(name, entry_point=None, **options):
        entry_point = entry_point or gym.spec(ID).entry_point
        spec = gym.envs.registration.EnvSpec(name, entry_point, **options)
        monkeypatch.setitem(gym.registry, name, spec)
        return name

    return add


@pytest.mark.parametrize("name", ["crowd/Mine-v0", "lab/Mine-v3", "Mine-v0"])
def test_a_variant_keeps_its_keywords_under_the_users(register, name):
    register(name, kwargs=SMALL | {"order": "bursty"})
    assert returns(name) == returns(ID, keywords=SMALL | {"order": "bursty"})
    more = {"arrivals": 90, "order": "bursty"}
    assert returns(name.partition("-")[0], keywords={"arrivals": 90}) == returns(ID, keywords=more)


def test_a_variants_time_limit_and_factory_hold_in_other_processes(register):
    def factory(**keywords):
        return wrappers.TransformReward(gym.make(ID, **keywords), lambda reward: 2 * reward)

    name = register("lab/Cut-v0", factory, kwargs=SMALL, max_episode_steps=20)
    cut = returns(ID, keywords=SMALL | {"max_episode_steps": 20})
    assert max(cut) <= 20 < min(returns(ID, keywords=SMALL))
    assert returns(name) == returns(name, jobs=2) == [2 * each for each in cut]


def test_training_gets_the_variant_too(register):
    def learn(make_envs):
        envs = make_envs(2)
        limits.append(envs.problem_spec.known["arrivals"])
        limits.append([envs.step([0, 0])[3].all() for _ in range(2)])
        return first_legal

    limits = []
    returns(register("lab/Cut-v0", kwargs=SMALL, max_episode_steps=2), learn)
    returns(gym.make(ID, max_episode_steps=2, **SMALL), learn)
    assert limits == [60, [False, True]] * 2


def test_users_see_through_an_envs_wrappers_and_built_in_agents_bypass_them():
    class Mirrored(gym.ActionWrapper):
        def action(self, action):
            return 2 - action

    def mine(observation, info):
        return 2 - observation["budget_left"].argmax()

    env = Mirrored(DictObservation(gym.make(ID, **SMALL)))
    layout = env.unwrapped.layout
    wrapped = crowd_gym.compare(env, {"mine": mine, "dta": "dta"}, 5)
    plain = {"mine": lambda seen, _: layout.view(seen, "budget_left").argmax(), "dta": "dta"}
    for name, result in crowd_gym.compare(ID, plain, 5, env_kwargs=SMALL).items():
        assert wrapped[name].score == result.score
    assert "step" not in vars(env)


def test_the_weights_of_two_rewards_count():
    both, day = "crowd/TaskArrangementMO-v0", {"days": 1}
    env = LinearReward(gym.make(both, **day), np.array([1.0, 0.0]))
    assert returns(env, "newest") == returns("crowd/TaskArrangementWorker-v0", "newest", day)


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        ("CartPole-v1", None, "not a crowd-gym env"),
        (gym.make("CartPole-v1"), None, "not a crowd-gym env"),
        (gym.make_vec(ID, 2), None, "an id or one env"),
        (gym.make(ID), SMALL, "left out with an env object"),
    ],
)
def test_what_cannot_be_played_is_rejected(env, keywords, message):
    with pytest.raises(InputError, match=message):
        returns(env, keywords=keywords)


def test_there_is_no_score_unless_the_oracle_beats_random():
    low, high = np.array([1.0, 2.0]), np.array([3.0, 5.0])
    assert np.isnan(score(low, high, low)[0])
    value, interval = score(low, np.zeros(2), np.array([-1.0, 2.0]))
    assert value == 3 and np.isnan(interval).all()
    upside_down = wrappers.TransformReward(gym.make(ID, arrivals=600), lambda reward: -reward)
    with pytest.warns(DataWarning, match="no more than the random baseline"):
        assert np.isnan(crowd_gym.compare(upside_down, ["dta"], 3)["dta"].score)


def test_make_agent_needs_a_crowd_gym_env():
    env = gym.make("crowd/AgileManager-v0")
    for other in (env.unwrapped.problem_spec, env.spec.id, None, gym.make("CartPole-v1")):
        with pytest.raises(crowd_gym.InputError, match="a crowd-gym env"):
            crowd_gym.make_agent("heuristic", other)


def test_a_simulator_without_policies_is_told_to_name_them(monkeypatch):
    env = gym.make("crowd/AgileManager-v0")
    monkeypatch.delattr(env.unwrapped.simulator_type, "policies")
    with pytest.raises(crowd_gym.InputError, match="needs the attribute `policies`"):
        crowd_gym.compare(env)
    with pytest.raises(crowd_gym.InputError, match="needs the attribute `policies`"):
        crowd_gym.make_agent("random", env)
