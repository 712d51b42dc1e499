import json
import warnings
from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from crowd_gym import InputError, registry
from crowd_gym.wrappers import DictObservation
from support import any_action, finish, legal_action, make, short

HEADINGS = (
    "Description, Action Space, Observation Space, Rewards, Starting State, Episode End, "
    "Information, Arguments, References"
)


def test_gymnasium_checker_passes(env_id):
    env = make(env_id)
    with warnings.catch_warnings():
        if hasattr(env, "reward_space"):  # The checker knows only one reward.
            warnings.filterwarnings(
                "ignore", ".*The reward returned by `step\\(\\)` must be a float"
            )
        check_env(env)


def test_observations_are_flat_bounded_and_of_order_one(env):
    space = env.observation_space
    assert (space.dtype, space.shape) == (np.float32, (env.layout.size,))
    assert np.abs([space.low, space.high]).max() <= 5
    for choose in (legal_action, any_action):
        assert env.reset(seed=1)[0] in space
        assert all(step[0] in space for step in finish(env, choose=choose))


def test_layout_gives_views_of_one_observation_and_of_a_batch(env):
    layout, one = env.layout, env.reset(seed=0)[0]
    fields = layout.context_fields + layout.row_fields
    assert len({field.name for field in fields}) == len(fields)
    for observation in (one, np.stack([one, one])):
        table, context = layout.table(observation), layout.context(observation)
        assert np.shares_memory(table, observation)
        assert np.shares_memory(context, observation)
        for column, field in enumerate(layout.row_fields):
            assert np.array_equal(layout.view(observation, field.name), table[..., column])
        for column, field in enumerate(layout.context_fields):
            assert np.array_equal(layout.view(observation, field.name), context[..., column])


def test_dict_wrapper_holds_the_same_numbers(env):
    wrapped = DictObservation(env)
    parts, flat = wrapped.reset(seed=0)[0], env.reset(seed=0)[0]
    assert parts in wrapped.observation_space
    assert sum(part.size for part in parts.values()) == flat.size
    assert all((part == env.layout.view(flat, name)).all() for name, part in parts.items())


def test_info_keeps_its_form_and_the_mask_is_accurate(env):
    def form(info):
        return {k: (type(v), np.shape(v), np.asarray(v).dtype) for k, v in info.items()}

    rng = np.random.default_rng(0)
    first = info = env.reset(seed=0)[1]
    assert first["action_mask"].dtype == np.int8
    assert first["invalid_action"] is False
    terminated = False
    while not terminated:
        action, mask = any_action(env, rng), info["action_mask"]
        _, reward, terminated, truncated, info = env.step(action)
        assert form(info) == form(first)
        assert info["action_mask"].any()
        assert np.array_equal(info["action_mask"], env.action_masks())
        assert info["invalid_action"] is (type(action) is int and not mask[action])
        assert (type(terminated), truncated) == (bool, False)
        assert reward in env.reward_space if hasattr(env, "reward_space") else type(reward) is float


def test_changing_what_was_returned_changes_nothing_else(case):
    spoilt, clean = (make(case[0], **case[1]) for _ in range(2))
    returned, _ = spoilt.reset(seed=0), clean.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(5):
        for part in (returned[0], spoilt.action_masks(), *returned[-1].values()):
            if isinstance(part, np.ndarray):
                part.fill(7)
        action = legal_action(clean, rng)
        returned = spoilt.step(action)
        assert data_equivalence(returned, clean.step(action), exact=True)


@pytest.mark.parametrize("action", [-1, 10**6, 2**70, 0.5, np.nan, "0", None, True, [[0], []]])
def test_an_action_outside_the_space_raises_and_changes_nothing(env_id, action):
    env, twin = make(env_id), make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="outside"):
        env.step(action)
    assert data_equivalence(finish(env), finish(twin), exact=True)


def test_whole_numbers_of_any_numpy_type_are_actions(env_id):
    env, steps = make(env_id), []
    for action in (1, np.int64(1), np.uint8(1), np.array(1, np.int32)):
        env.reset(seed=0)
        steps.append(env.step(action))
    assert all(data_equivalence(step, steps[0], exact=True) for step in steps)


def test_stepping_outside_an_episode_raises(env):
    action = env.action_space.sample()
    with pytest.raises(ResetNeeded, match="before step"):
        env.step(action)
    env.reset(seed=0, options={"unknown": 1})
    finish(env)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(action)


def test_metrics_are_finite_floats_all_along(env):
    env.reset(seed=0)
    at_start = env.metrics()
    finish(env)
    for metrics in (at_start, env.metrics()):
        assert metrics
        assert all(type(value) is float and np.isfinite(value) for value in metrics.values())


def test_arguments_are_json_and_bad_ones_are_named(env_id):
    defaults = json.loads(json.dumps(asdict(make(env_id).simulator_type.config_type())))
    assert gym.make(env_id, **defaults).spec.to_json()
    with pytest.raises(InputError, match=r"colour='red'.*data"):
        gym.make(env_id, colour="red")
    for name in defaults:
        with pytest.raises(InputError, match=rf"{name}=\[\[-1\]\] is not allowed: it must be"):
            gym.make(env_id, **{name: [[-1]]})


def test_a_missing_or_empty_file_is_named(env_id, write, tmp_path):
    if registry.is_hard(env_id):  # It draws its own crowd, and says where a file can go.
        with pytest.raises(InputError, match="use the paper variant"):
            gym.make(env_id, data=tmp_path / "nowhere")
        env_id = registry.find_variant(f"crowd/{registry.find_variant(env_id).base_name}").env_id
    with pytest.raises(InputError, match="nowhere: no such file"):
        gym.make(env_id, data=tmp_path / "nowhere")
    with pytest.raises(InputError, match=r"empty\.csv"):
        gym.make(env_id, data=write("", "empty.csv"))


def test_no_attribute_makes_it_look_like_a_goal_env(env_id):
    assert not hasattr(make(env_id), "compute_reward")


def test_rendering_shows_the_state_and_leaves_it_alone(env_id):
    for mode in ("ansi", "rgb_array"):
        env, twin = make(env_id, render_mode=mode), make(env_id)
        env.reset(seed=0), twin.reset(seed=0)
        first = env.render()
        assert data_equivalence(finish(env), finish(twin), exact=True)
        assert not np.array_equal(first, env.render())
    assert (first.shape, first.dtype) == ((480, 800, 3), np.uint8)


def test_the_docstring_is_a_whole_manual_page(env_id):
    env = gym.make(env_id, **short(env_id)).unwrapped
    headings = [line.strip()[3:] for line in env.__doc__.splitlines() if "## " in line]
    if "Restoring a State" in headings:  # A user's own problem need not have this section.
        assert headings.pop(headings.index("Episode End") + 1) == "Restoring a State"
    assert ", ".join(headings) == HEADINGS
    assert all(f"`{name}`" in env.__doc__ for name in env.reset(seed=0)[1])
    assert "| `data` | `None` |" in env.__doc__


@pytest.mark.slow
def test_record_video_takes_the_pictures(env_id, tmp_path):
    env = gym.make(env_id, render_mode="rgb_array", **short(env_id))
    with gym.wrappers.RecordVideo(env, str(tmp_path / "films"), lambda _: True) as filmed:
        filmed.reset(seed=0)
        filmed.step(legal_action(env.unwrapped, np.random.default_rng(0)))
    (film,) = (tmp_path / "films").iterdir()
    assert film.read_bytes()[4:8] == b"ftyp"
