import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from crowd_gym import InputError
from crowd_gym.core.curve import Curve
from crowd_gym.core.step_events import listening
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.training.envs import TrainingEnvs
from crowd_gym.training.monitor import Monitor
from crowd_gym.training.recorder import Recorder

ID = "crowd/GoldTaskBandit-v0"


@pytest.fixture
def recorded():
    monitor = Monitor(recorder := Recorder(curve := Curve()))

    def start(env=ID, **arguments):
        env_factory = EnvFactory(env, arguments)
        spec = env_factory.make().unwrapped.problem_spec
        return TrainingEnvs(env_factory, spec, 0, monitor), recorder, curve

    with listening(monitor):
        yield start


def totals(curve):
    """Episodes, their returns and their lengths, and all rewards."""
    ended = [point for point in curve.points if point.episodes]
    gaps = np.diff([0, *(point.steps for point in curve.points)])
    return [
        sum(point.episodes for point in ended),
        sum(point.episodes * point.mean_return for point in ended),
        sum(point.episodes * point.mean_length for point in ended),
        gaps @ [point.reward_per_step for point in curve.points],
    ]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(ID, {"steps": 7, "reward": "dense"}), ("crowd/TaskArrangementMO-v0", {})],
)
def test_the_curve_agrees_with_a_count_by_hand(recorded, mode, env_id, keywords):
    make_envs, recorder, curve = recorded(env_id, max_episode_steps=9, **keywords)
    envs = make_envs(3, autoreset_mode=mode)
    assert envs is envs.unwrapped
    envs.action_space.seed(0)
    episodes, finished, paid, idle = [[], [], []], [], [], np.zeros(3, bool)
    for call in range(90):
        _, rewards, terminated, truncated, _ = envs.step(envs.action_space.sample())
        ended = terminated | truncated
        for env in np.flatnonzero(~idle):
            paid.append(rewards[env].sum())
            episodes[env].append(paid[-1])
            if ended[env]:
                finished.append(episodes[env])
                episodes[env] = []
        idle = ended & (mode == "NextStep")
        mask = (ended & (mode == "Disabled")) | [call in (3, 6, 8, 40), call == 6, False]
        if mask.any():
            envs.reset(options={"reset_mask": mask})
            episodes = [[] if mask[env] else episodes[env] for env in range(3)]
            idle &= ~mask
    recorder.close()
    assert curve.steps == len(paid)
    expected = [len(finished), sum(map(sum, finished)), sum(map(len, finished)), sum(paid)]
    assert totals(curve) == pytest.approx(expected)
    assert sum(paid) > 0


def test_a_single_env_is_recorded_and_its_copies_are_not(recorded):
    make_envs, recorder, curve = recorded(steps=4, reward="dense")
    env = make_envs.single()
    first = env.step(0)[1]
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    rest = [[each.step(1)[1] for _ in range(3)] for each in (*copies, env)]
    pickle.loads(pickle.dumps(make_envs.single))().step(0)
    make_envs.log({"train/loss": np.float32(2)})
    with pytest.raises(InputError, match="names to numbers"):
        make_envs.log({"train/loss": "low"})
    recorder.close()
    env.reset()
    env.step(0)
    assert rest[0] == rest[1] == rest[2]
    assert totals(curve) == pytest.approx([1, first + sum(rest[0]), 4, first + sum(rest[0])])
    assert (curve.steps, curve.points[-1].scalars) == (4, {"train/loss": 2.0})


def test_the_curve_sees_what_the_users_wrappers_return(recorded):
    class Constant(gym.RewardWrapper):
        value = 2.0

        def reward(self, reward):
            return self.value

    make_envs, recorder, curve = recorded(Constant(gym.make(ID, max_episode_steps=3)))
    env, envs = make_envs.single(), make_envs(2)
    assert env.value == 2.0
    for _ in range(3):
        env.step(0)
    for _ in range(5):  # The fourth call only resets.
        envs.step([0, 0])
    recorder.close()
    assert (curve.steps, totals(curve)) == (11, [3, 18, 9, 22])


def test_points_grow_with_the_logarithm_of_the_steps():
    recorder = Recorder(curve := Curve())
    for _ in range(100_000):
        recorder.add_steps(1000, 0.0)
    assert 300 < len(curve.points) < 600
