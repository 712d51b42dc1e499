"""A wrapper is recognised by its class, whatever it is called."""

import subprocess
import sys
import threading
from importlib import import_module

import gymnasium as gym
import pytest

import crowd_gym
from crowd_gym import InputError
from crowd_gym.core.classes import imported_class
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.sb3.workers import INFERRED_WRAPPERS
from crowd_gym.loading.wrapping import TRANSPARENT_WRAPPERS, wrappers_of

ID, SMALL = "crowd/BudgetedAssignment-v0", {"arrivals": 60}


def first_legal(observation, info):
    return info["action_mask"].argmax()


def adding_100(name, base=gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + 100, *rest

    return type(name, (base,), {"step": step})


@pytest.mark.parametrize("path", [*TRANSPARENT_WRAPPERS, *INFERRED_WRAPPERS])
def test_each_listed_class_exists(path):
    import_module(path.partition(":")[0])
    assert isinstance(imported_class(path), type)


@pytest.mark.parametrize(
    "wrapper",
    [
        *map(adding_100, ["Monitor", "RecordVideo", "ReportSteps", "OrderEnforcing", "TimeLimit"]),
        adding_100("OrderEnforcing", gym.wrappers.OrderEnforcing),
    ],
)
def test_training_keeps_a_wrapper_with_a_librarys_name(wrapper):
    def learn(make_envs):
        rewards.append(make_envs.single().step(0)[1])
        rewards.extend(make_envs(2).step([0, 0])[1])
        return first_legal

    rewards = []
    crowd_gym.train(wrapper(gym.make(ID, **SMALL)), learn)
    assert len(rewards) == 3
    assert min(rewards) >= 100


def test_training_leaves_out_sb3s_monitor_and_its_file(tmp_path):
    monitor = pytest.importorskip("stable_baselines3.common.monitor")
    with monitor.Monitor(gym.make(ID, **SMALL), str(tmp_path)) as env:
        assert wrappers_of(EnvFactory(env).make()) == []


def test_a_wrapper_that_cannot_be_copied_is_named():
    env = adding_100("Monitor")(gym.make(ID, **SMALL))
    env.lock = threading.Lock()
    with pytest.raises(InputError, match="wrapper Monitor cannot be copied"):
        EnvFactory(env).make()


def test_scoring_keeps_a_wrapper_that_has_hidden_fields_of_its_own():
    env = adding_100("Bonus")(gym.make(ID, **SMALL))
    expected = crowd_gym.evaluate(env, first_legal, 1).returns
    env.hidden_fields = ["quality"]
    assert crowd_gym.evaluate(env, first_legal, 1).returns == expected > 100


def test_recognising_a_class_imports_no_library():
    script = (
        "import sys, gymnasium\n"
        "from crowd_gym.core.frames import is_frame\n"
        "from crowd_gym.loading.sb3.packing import filter_of, is_transparent\n"
        "env = gymnasium.Wrapper(gymnasium.Env())\n"
        "assert not (is_transparent(env) or filter_of(env) or is_frame(env))\n"
        "assert not {'torch', 'stable_baselines3', 'pandas'} & sys.modules.keys()\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
