"""The hidden state is allowed in training, is recorded, and never reaches a scored agent."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import crowd_gym
from crowd_gym import InputError
from crowd_gym.wrappers import HiddenState

ID, SMALL = "crowd/AgileManagerHard-v0", {"rounds": 2}


class Spy:
    def __init__(self):
        self.keys = set()

    def reset(self): ...

    def act(self, observation, info):
        self.keys |= info.keys()
        return 0

    def observe(self, transition):
        self.keys |= transition.next_info.keys()


class QualityInObservation(gym.Wrapper):
    def reset(self, **options):
        observation, info = self.env.reset(**options)
        observation[0] = info["hidden_state"][0, 0]
        return observation, info


class Informed(Spy):
    def __init__(self, spec, seed=None):
        super().__init__()

    def learn(self, make_envs, steps):
        HiddenState(make_envs(1)).step([0])

    def save(self, folder): ...

    @classmethod
    def load(cls, folder, spec, seed=None):
        return cls(spec)


def test_a_scored_agent_cannot_see_the_hidden_state(monkeypatch):
    def variant(**arguments):
        return HiddenState(gym.make(ID, **SMALL))

    monkeypatch.setitem(
        gym.registry, "Spied-v0", gym.envs.registration.EnvSpec("Spied-v0", variant)
    )
    env = gym.wrappers.RecordEpisodeStatistics(variant())
    for scored in (env, "Spied-v0"):
        crowd_gym.evaluate(scored, spy := Spy(), 2)
        assert "action_mask" in spy.keys
        assert "hidden_state" not in spy.keys
    assert "hidden_state" in env.reset()[1]


def test_a_wrapper_cannot_pass_it_to_a_scored_agent():
    env = QualityInObservation(HiddenState(gym.make(ID, **SMALL)))
    with pytest.raises(InputError, match="withheld in scoring"):
        crowd_gym.evaluate(env, Spy(), 1)
    with pytest.raises(InputError, match="withheld in scoring"):
        crowd_gym.evaluate(ID, PPO("MlpPolicy", env), 1, env_kwargs=SMALL)


def test_training_on_a_wrapped_env_gets_the_state_of_its_own_copy():
    def learn(env):
        seen.append(env.reset(seed=5)[1]["hidden_state"])
        return Spy()

    seen, env = [], HiddenState(gym.make(ID, **SMALL))
    crowd_gym.train(env, learn)
    np.testing.assert_array_equal(seen[0], env.reset(seed=5)[1]["hidden_state"])


def test_the_report_names_the_agents_that_trained_on_it(write, tmp_path, blank_figures, no_picture):
    def informed(make_envs):
        HiddenState(make_envs(1)).step([0])
        return lambda observation, info: 0

    def uninformed(make_envs):
        make_envs(1).step([0])
        return lambda observation, info: 0

    crowd_gym.train(ID, Informed, tmp_path / "saved")
    assert '"hidden_state": true' in (tmp_path / "saved/agent.json").read_text()
    suite = write(f'runs = 1\n[[cases]]\nname = "c"\nenv = "{ID}"\n', "suite.toml")
    crowd_gym.bench([informed, uninformed], suite=suite, out=tmp_path / "out")
    assert "[hidden state] informed: " in (tmp_path / "out/report.html").read_text()
