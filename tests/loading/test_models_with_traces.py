import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import crowd_gym
from crowd_agents.sb3 import NativeVecEnv, SetPolicy
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.wrappers import DictObservation, Traces

BANDIT = "crowd/GoldTaskBanditMemory-v0"
SMALL = {"steps": 30, "beta": 1, "categories": 6, "families": 2, "reward": "dense"}


def played_by_hand(model, env):
    returns = []
    for seed, _ in episode_seeds(0, 2):
        observation, _ = env.reset(seed=seed)
        returns.append(0)
        for _ in range(SMALL["steps"]):
            observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
            returns[-1] += reward
    return returns


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("policy", [SetPolicy, "MultiInputPolicy"])
def test_a_model_is_scored_with_the_traces_that_it_was_trained_with(policy, native):
    def wrap(env):
        traced = Traces(env, [0.5, 0.9])
        return traced if policy is SetPolicy else DictObservation(traced)

    env = wrap(gym.make(BANDIT, **SMALL))
    envs = NativeVecEnv(wrap(gym.make_vec(BANDIT, 2, **SMALL))) if native else env
    layout = envs.get_attr("layout")[0] if native else env.get_wrapper_attr("layout")
    arguments = {"layout": layout} if policy is SetPolicy else {}
    model = PPO(policy, envs, policy_kwargs=arguments, seed=0, device="cpu")

    expected = pytest.approx(played_by_hand(model, env))
    assert any(expected.expected)
    assert crowd_gym.evaluate(BANDIT, model, 2, 0, SMALL).returns == expected
    for given in (Traces(gym.make(BANDIT, **SMALL), [0.5, 0.9]), wrap(gym.make(BANDIT, **SMALL))):
        assert crowd_gym.evaluate(given, model, 2, 0).returns == expected
