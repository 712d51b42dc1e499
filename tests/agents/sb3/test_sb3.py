import random
import textwrap

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

import crowd_gym
from crowd_agents.sb3 import MaskableSetPolicy, NativeVecEnv, SetPolicy
from crowd_agents.sb3.actors import Actor
from crowd_agents.sb3.masked_penalty import MaskedPenalty
from crowd_agents.set_network import SetNetwork
from crowd_gym import InputError
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.wrappers import MaskInObservation
from support import IDS, legal_action, make, run_python, scalar, short

GAME, HIRING = "crowd/AgileManager-v0", "crowd/WorkerHiring-v0"
MARKET, BOTH = "crowd/TaskArrangementWorker-v0", "crowd/TaskArrangementMO-v0"
BRIEF = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}


@pytest.fixture(autouse=True)
def logs_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path / "logs"))


@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_is_silent_and_ppo_runs_as_typed(env_id):
    check_env(scalar(gym.make(env_id)))
    env = scalar(gym.make(env_id)) if env_id == BOTH else f"crowd_gym:{env_id}"
    assert PPO("MlpPolicy", env, **BRIEF).learn(32).num_timesteps == 32


def test_ranked_lists_pass_the_checker():
    check_env(gym.make(MARKET, list_size="all"))


@pytest.mark.slow
def test_maskable_ppo_runs_in_spawned_processes():
    code = f"""
        import functools, gymnasium as gym, sb3_contrib
        from stable_baselines3.common.vec_env import SubprocVecEnv
        maker = functools.partial(gym.make, "crowd_gym:{HIRING}")
        envs, invalid = SubprocVecEnv([maker] * 2, start_method="spawn"), []
        def note(local, _):
            invalid.extend(info["invalid_action"] for info in local["infos"])
            return True
        sb3_contrib.MaskablePPO("MlpPolicy", envs, **{BRIEF}).learn(64, note)
        envs.close()
        print(len(invalid), any(invalid))
    """
    assert run_python(textwrap.dedent(code)).split() == ["64", "False"]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "limit"), [(HIRING, None), (BOTH, None), (HIRING, 29)])
def test_the_adapter_equals_dummy_vec_env(env_id, limit, mode):
    kwargs = short(env_id, max_episode_steps=limit)
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **kwargs)
    adapter = NativeVecEnv(native, [0.25, 0.75] if env_id == BOTH else None)
    dummy = make_vec_env(lambda: scalar(gym.make(env_id, **kwargs)), 3)
    adapter.seed(5), dummy.seed(5), native.action_space.seed(0)
    assert np.array_equal(adapter.reset(), dummy.reset())
    episodes = 0
    while episodes < 6:
        actions = native.action_space.sample()
        (*arrays, infos), (*expected, dummy_infos) = adapter.step(actions), dummy.step(actions)
        for pair in zip(arrays, expected, strict=True):
            np.testing.assert_allclose(*pair, rtol=1e-6)
        for mine, other in zip(infos, dummy_infos, strict=True):
            other.pop("vector_reward", None), other.pop("reward_weights", None)
            episodes += "episode" in other
            for info in (mine, other):
                info.get("episode", {}).pop("t", None)
            assert mine.pop("episode", {}) == pytest.approx(other.pop("episode", {}))
            np.testing.assert_equal(mine, other)
        np.testing.assert_equal(adapter.reset_infos, dummy.reset_infos)
        assert np.array_equal(*(envs.env_method("action_masks") for envs in (adapter, dummy)))


def test_the_adapter_says_what_it_cannot_do():
    with pytest.raises(InputError, match="a native vector env"):
        NativeVecEnv(gym.make(GAME))
    with pytest.raises(InputError, match="weights"):
        NativeVecEnv(gym.make_vec(BOTH, 2), [1])


@pytest.mark.parametrize("env_id", IDS)
def test_the_set_network_is_equivariant(env_id):
    env, rng = make(env_id), np.random.default_rng(0)
    env.reset(seed=0)
    observation = [env.step(legal_action(env, rng))[0] for _ in range(6)][-1]
    layout, network = env.layout, SetNetwork(env.layout, 8)
    for weights in network.parameters():
        weights.data = torch.from_numpy(rng.normal(0, 0.3, weights.shape).astype(np.float32))
    order, shuffled = np.roll(range(layout.rows), 1), observation.copy()
    layout.table(shuffled)[:] = layout.table(observation)[order]
    scores, values = (
        x.detach().numpy() for x in network(torch.tensor(np.array([observation, shuffled])))
    )
    on_rows = layout.rows * len(layout.row_actions)
    by_row = scores[:, :on_rows].reshape(2, layout.rows, -1)
    assert np.ptp(by_row[0], axis=0).min() > 1e-3
    assert by_row[1] == pytest.approx(by_row[0, order], abs=1e-4)
    assert np.hstack([scores[1, on_rows:], values[1]]) == pytest.approx(
        np.hstack([scores[0, on_rows:], values[0]]), abs=1e-4
    )


@pytest.mark.parametrize(
    ("algorithm", "policy", "size"), [(PPO, SetPolicy, 5), (MaskablePPO, MaskableSetPolicy, 1)]
)
def test_users_take_the_set_policy_for_their_own_models(algorithm, policy, size, tmp_path):
    kwargs = short(MARKET, list_size=size)
    envs = NativeVecEnv(gym.make_vec(MARKET, 2, **kwargs))
    with pytest.raises(InputError, match="policy_kwargs"):
        algorithm(policy, envs)
    model = algorithm(policy, envs, policy_kwargs={"layout": envs.layout}, **BRIEF).learn(96)
    assert [episode["l"] for episode in model.ep_info_buffer] == [41, 41]
    assert evaluate_policy(model, envs, 2, return_episode_rewards=True)[1] == [41, 41]
    model.save(tmp_path / "model")
    models = model, algorithm.load(tmp_path / "model")
    returns = [crowd_gym.evaluate(MARKET, each, 3, 0, kwargs).returns for each in models]
    assert np.array_equal(*returns)


def actions(agent, env):
    steps = list(transitions(env, crowd_gym.make_agent(agent, env, 0), 0))
    assert not any(step.next_info["invalid_action"] for step in steps)
    return np.array([step.action for step in steps])


@pytest.mark.parametrize(
    ("agent", "env_id", "kwargs"),
    [
        ("sb3-ppo(envs=4, n_steps=8, batch_size=32)", HIRING, {}),
        ("sb3-a2c(envs=4)", BOTH, {"list_size": 5}),
        ("sb3-dqn(envs=4, learning_starts=32, buffer_size=500)", HIRING, {}),
        ("sb3-maskable-ppo(envs=4, n_steps=8, batch_size=32)", HIRING, {}),
        ("sb3-recurrent-ppo(envs=4, n_steps=8, batch_size=32)", HIRING, {}),
        ("sb3-sac(envs=4, learning_starts=32, buffer_size=500)", MARKET, {"list_size": 5}),
        ("sb3-set-dqn(envs=8, learning_starts=32, buffer_size=500)", HIRING, {}),
        ("sb3-set-ppo(envs=4, n_steps=8, batch_size=32)", BOTH, {}),
    ],
)
def test_baselines_follow_their_seed_keep_to_masks_and_load(agent, env_id, kwargs, tmp_path):
    kwargs, before = short(env_id, **kwargs), (random.getstate(), torch.get_rng_state())
    first = crowd_gym.train(env_id, agent, tmp_path / "out", 64, env_kwargs=kwargs)
    second = crowd_gym.train(env_id, agent, None, 64, env_kwargs=kwargs)
    assert random.getstate() == before[0]
    assert torch.equal(torch.get_rng_state(), before[1])
    env = make(env_id, **kwargs)
    for each in (first, second):
        each._rng = np.random.default_rng(0)
    assert np.array_equal(played := actions(first, env), actions(second, env))
    assert np.array_equal(played, actions(str(tmp_path / "out"), env))


def test_a_deterministic_baseline_takes_the_likeliest_kind_of_action():
    env = make(HIRING, workers=3)
    actor = Actor(None, env.problem_spec, deterministic=True)
    # Hiring has 0.6 in all, though submitting class 0 is the likeliest single action.
    probs = [0.15, 0.01, 0.25, 0.01, 0.2, 0.01, 0.3, 0.07]
    # In a second env, submitting has 0.7 in all.
    others = [0.05, 0.01, 0.05, 0.01, 0.17, 0.01, 0.3, 0.4]
    first, second = actor._choose(np.log([probs, others]))
    assert env.layout.decode(first) == (1, "hire")
    assert second == 7


def test_sb3_itself_opens_the_zip_and_training_goes_on_from_it(tmp_path):
    name, kwargs = "sb3-ppo(envs=4, n_steps=8, batch_size=32, deterministic=True)", short(GAME)
    crowd_gym.train(GAME, name, tmp_path / "first", 320, env_kwargs=kwargs)
    crowd_gym.train(GAME, str(tmp_path / "first"), tmp_path / "second", 0, env_kwargs=kwargs)
    agents = [str(tmp_path / "first"), str(tmp_path / "second")]
    agents.append(PPO.load(next(tmp_path.glob("first/*.zip"))))
    first, second, dummy = (actions(agent, make(GAME)) for agent in agents)
    assert np.array_equal(first, dummy)
    assert np.mean(first == second) > 0.9


@pytest.mark.slow
def test_the_set_baseline_learns_and_carries_over_to_other_sizes(tmp_path):
    level = {"level": "random", "rounds": 2}
    crowd_gym.train(GAME, "sb3-set-ppo(envs=16)", tmp_path, 40_000, env_kwargs=level)
    larger = level | {"workers": 15, "tasks_per_round": 45}
    earned = [
        crowd_gym.evaluate(GAME, agent, 10, 7, larger).metrics["earned"].mean()
        for agent in ("random", str(tmp_path))
    ]
    assert earned[1] > earned[0] + 8


@pytest.mark.parametrize(
    ("agent", "kwargs", "message"),
    [
        ("sb3-sac", {}, "needs ranked lists"),
        ("sb3-dqn", {"list_size": 5}, "needs list_size=1"),
        ("sb3-ppo(colour=1)", {}, "no setting colour"),
        ("sb3-ppo(batch_size=0)", {}, "invalid settings"),
    ],
)
def test_a_baseline_that_does_not_fit_says_why(agent, kwargs, message):
    with pytest.raises(InputError, match=message):
        crowd_gym.train(MARKET, agent, steps=1, env_kwargs=short(MARKET, **kwargs))


@pytest.mark.parametrize("dtype", ["int8", "bool", "float32"])
def test_the_mask_goes_under_the_users_keys(dtype):
    env = MaskInObservation(gym.make(HIRING), "obs", "mask", dtype)
    env.reset(seed=0)
    observation, *_, info = env.step(0)
    assert observation in env.observation_space
    assert observation["mask"].dtype == dtype
    assert np.array_equal(observation["mask"], info["action_mask"])
    assert gym.make(env.spec).observation_space == env.observation_space


def test_only_a_masked_action_is_penalised_in_training():
    native = NativeVecEnv(gym.make_vec("crowd/WorkerHiring-v0", 2, workers=3, value=0))
    envs = MaskedPenalty(native, 10)
    envs.reset()
    first, second = (native.layout.action(row, "hire") for row in (0, 1))
    assert envs.step(np.array([first, first]))[1].tolist() == [-1, -1]
    assert envs.step(np.array([first, second]))[1].tolist() == [-10, -1]
