"""A model's returns under `evaluate` must be those of the loop in SB3's own docs."""

import contextlib
import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import crowd_gym
from crowd_agents.sb3 import NativeVecEnv
from crowd_gym import DataWarning, InputError
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.wrappers import DictObservation, MaskInObservation

ID, SMALL = "crowd/AgileManager-v0", {"rounds": 3, "level": "random"}
BRIEF = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
ALGORITHMS = {
    "PPO": functools.partial(PPO, "MlpPolicy", **BRIEF),
    "MaskablePPO": functools.partial(MaskablePPO, "MlpPolicy", **BRIEF),
    "DQN": functools.partial(DQN, "MlpPolicy", buffer_size=200, learning_starts=32, seed=0),
    "RecurrentPPO": functools.partial(
        RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}, **BRIEF
    ),
}


@pytest.fixture(autouse=True)
def quiet(tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path / "logs"))
    torch.set_num_threads(1)


def one_env(wrapper=None, **options):
    return make_vec_env(lambda: gym.make(ID, **SMALL), wrapper_class=wrapper, **options)


def by_the_docs(model, envs):
    totals = []
    for seed, _ in episode_seeds(0, 3):
        envs.seed(seed)
        seen, memory, done, total = envs.reset(), None, np.ones(1, bool), 0.0
        while True:
            masks = {"action_masks": get_action_masks(envs)} if type(model) is MaskablePPO else {}
            action, memory = model.predict(seen, memory, done, deterministic=True, **masks)
            seen, reward, done, _ = envs.step(action)
            total += reward[0]
            if done[0]:
                break
        totals.append(total)
    assert len(set(totals)) > 1
    return totals


def ours(agent, **options):
    return crowd_gym.evaluate(ID, agent, 3, 0, SMALL, **options).returns.tolist()


def frozen(envs):
    envs.training = envs.norm_reward = False
    return envs


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_model_and_its_zip_earn_what_sb3s_own_loop_does(name, normalised, tmp_path):
    envs = VecNormalize(one_env()) if normalised else one_env()
    model, path = ALGORITHMS[name](envs).learn(96), str(tmp_path / "model.zip")
    model.save(path)
    scored = ours(model)
    assert scored == by_the_docs(model, frozen(envs) if normalised else envs)
    if normalised:
        for lacking in (path, type(model).load(path)):
            with pytest.raises(InputError, match="trained under VecNormalize"):
                ours(lacking)
        envs.save(stats := str(tmp_path / "vec_normalize.pkl"))
        with pytest.warns(DataWarning, match="took .*vec_normalize.pkl"):
            assert ours(path) == scored
        path = f"{path}(vecnormalize={stats!r})"
    assert ours(path) == scored


def test_the_statistics_and_the_memory_matter_in_those_tests():
    model = ALGORITHMS["PPO"](VecNormalize(one_env())).learn(96)
    assert ours(model) != ours(lambda seen, _: model.predict(seen, deterministic=True)[0])
    model = ALGORITHMS["RecurrentPPO"](one_env()).learn(96)
    assert ours(model) != ours(lambda seen, _: model.predict(seen, deterministic=True)[0])


def test_a_zip_says_that_it_runs_pickles_and_leaves_the_global_generators(tmp_path, caplog):
    model = A2C("MlpPolicy", one_env(), seed=0).learn(10)
    model.save(tmp_path / "model")
    torch.manual_seed(5)
    before = torch.get_rng_state()
    assert ours(tmp_path / "model") == ours(model.predict) == ours(model.policy)
    assert "runs the pickles" in caplog.text
    assert torch.equal(before, torch.get_rng_state())


class Mirrored(gym.ActionWrapper):
    def action(self, action):
        return 9 - action


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


@pytest.mark.parametrize(
    "wrapper",
    [
        DictObservation,
        lambda env: MaskInObservation(DictObservation(env)),
        lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3)),
        lambda env: Halved(Mirrored(env)),
    ],
)
def test_a_model_plays_behind_the_wrappers_of_its_training_env(wrapper):
    envs = one_env(wrapper)
    policy = "MultiInputPolicy" if hasattr(envs.observation_space, "spaces") else "MlpPolicy"
    model = PPO(policy, envs, **BRIEF).learn(32)
    expected = by_the_docs(model, envs)
    assert ours(model) == expected
    wrapped = wrapper(gym.make(ID, **SMALL))
    assert crowd_gym.evaluate(wrapped, model, 3).returns.tolist() == expected


@pytest.mark.slow
def test_stacked_and_normalised_frames_in_other_processes():
    envs = VecFrameStack(stats := VecNormalize(one_env()), 3)
    model = ALGORITHMS["PPO"](envs).learn(64)
    frozen(stats)
    assert ours(model) == ours(model, jobs=2) == by_the_docs(model, envs)


def test_stacked_frames_of_a_dict_observation():
    envs = VecFrameStack(one_env(DictObservation), 2)
    model = PPO("MultiInputPolicy", envs, **BRIEF)
    assert ours(model) == by_the_docs(model, envs)


def test_gymnasiums_own_normalisers_stand_still(tmp_path):
    def wrap(env):
        return wrappers.NormalizeReward(wrappers.NormalizeObservation(env))

    model = ALGORITHMS["PPO"](trained := wrap(gym.make(ID, **SMALL))).learn(96)
    mean, scored = trained.env.obs_rms.mean.copy(), ours(model)
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    for env, agent in ((trained, loaded), (wrap(gym.make(ID, **SMALL)), model)):
        assert crowd_gym.evaluate(env, agent, 3).returns.tolist() == scored
    assert np.array_equal(mean, trained.env.obs_rms.mean) and trained.env.update_running_mean
    with pytest.raises(InputError, match="other bounds"):
        ours(loaded)
    trained.env.update_running_mean = False
    assert scored == by_the_docs(model, make_vec_env(lambda: trained.env))


def test_our_wrappers_are_read_from_a_loaded_models_space(tmp_path):
    native = MaskInObservation(gym.make_vec(ID, 2, **SMALL), "obs", "mask")
    model = PPO("MultiInputPolicy", NativeVecEnv(native), **BRIEF).learn(64)
    model.save(tmp_path / "model")
    expected = by_the_docs(model, one_env(lambda env: MaskInObservation(env, "obs", "mask")))
    assert ours(model) == ours(tmp_path / "model.zip") == expected


def test_what_cannot_be_repeated_is_refused_or_named(tmp_path):
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    class Mystery(VecEnvWrapper):
        def reset(self): ...

        def step_wait(self): ...

    with pytest.raises(InputError, match="changes or repeats its actions"):
        ours(ALGORITHMS["PPO"](one_env(Twice)))
    with pytest.warns(DataWarning, match="without its training env's Mystery"):
        ours(ALGORITHMS["PPO"](Mystery(one_env())))
    with pytest.raises(InputError, match="observations of the shape"):
        crowd_gym.evaluate("crowd/GoldTaskBandit-v0", ALGORITHMS["PPO"](one_env()))
    (tmp_path / "notes.zip").write_text("no model")
    with pytest.raises(InputError, match="not a model"):
        ours(tmp_path / "notes.zip")


def renamed(wrapper, name):
    return type(name, (wrapper,), {"__module__": "another_module"})


@pytest.mark.parametrize("name", ["Monitor", "TimeLimit", "OrderEnforcing"])
def test_a_model_keeps_a_wrapper_with_a_librarys_name(name):
    envs = one_env(renamed(Mirrored, name))
    model = ALGORITHMS["PPO"](envs)
    expected = by_the_docs(model, envs)
    assert ours(model) == expected
    assert crowd_gym.evaluate(gym.make(ID, **SMALL), model, 3).returns.tolist() == expected


@pytest.mark.parametrize("name", ["VecMonitor", "VecExtractDictObs", "MaskedPenalty"])
def test_a_vector_wrapper_with_a_librarys_name_is_unknown(name):
    mystery = type(name, (VecEnvWrapper,), {"reset": None, "step_wait": None})
    with pytest.warns(DataWarning, match=f"without its training env's {name};"):
        ours(ALGORITHMS["PPO"](mystery(one_env())))


@pytest.mark.slow
def test_a_workers_wrappers_are_known_by_their_class(recwarn):
    class Monitor(gym.Wrapper):
        pass

    def make():
        env = wrappers.TransformReward(gym.make(f"crowd_gym:{ID}", **SMALL), lambda reward: reward)
        return Monitor(env)

    with contextlib.closing(make_vec_env(make, vec_env_cls=SubprocVecEnv)) as envs:
        model = ALGORITHMS["PPO"](envs)
        attributes = envs.env_method("__dir__")
        for env in (gym.make(ID, **SMALL), renamed(gym.Wrapper, "Monitor")(gym.make(ID, **SMALL))):
            with pytest.warns(DataWarning, match="without its training env's Monitor;"):
                crowd_gym.evaluate(env, model, 1)
        crowd_gym.evaluate(make(), model, 1)
        assert not [each for each in recwarn if each.category is DataWarning]
        assert envs.env_method("__dir__") == attributes


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.slow
def test_bench_takes_a_model_whose_env_has_processes_and_log_files(tmp_path, write):
    suite = f"""
        runs = 1
        cases = [
            {{ name = "a", env = "{ID}", keywords = {{ rounds = 3, level = "random" }} }},
            {{ name = "b", env = "crowd/GoldTaskBandit-v0", keywords = {{ steps = 200 }} }},
        ]
    """
    maker = functools.partial(gym.make, f"crowd_gym:{ID}", **SMALL)
    envs = make_vec_env(maker, monitor_dir=str(tmp_path), vec_env_cls=SubprocVecEnv)
    model = ALGORITHMS["PPO"](VecNormalize(envs)).learn(64)
    results = crowd_gym.bench({"mine": model}, out=tmp_path / "out", suite=write(suite, "s.toml"))
    envs.close()
    (cell,) = (cell for cell in results.record["cells"] if cell["agent"] == "mine")
    seed = results.record["cases"][0]["seeds"][0][0]
    assert cell["returns"] == crowd_gym.evaluate(ID, model, 1, seed, SMALL).returns.tolist()
