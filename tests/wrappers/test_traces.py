import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from crowd_gym import Field, InputError, Layout
from crowd_gym.wrappers import DictObservation, MaskInObservation, Traces
from crowd_gym.wrappers.event_sums import EventSums
from sameness import assert_same
from support import TWINS, finish, short

BANDIT = "crowd/GoldTaskBanditMemory-v0"
STACKS = {
    "alone": Traces,
    "under the others": lambda env: DictObservation(MaskInObservation(Traces(env, [0.5]))),
}


def test_sums_of_events_worked_by_hand():
    fields = (
        Field("price", ""),
        Field("done", "", scale=4, event=True),
        Field("by", "", categories=2, event=True),
    )
    sums = EventSums(Layout((Field("time", ""),), fields, 2, ("pick",)), 1, [0.5, 0])
    for first, second in ((4, 0), (0, 1), (2, 0)):
        observation = np.array([[0.1, 0.2, first / 4, 1, 0.3, second / 4, 0]], np.float32)
        sums.add(observation)
    extended = sums.appended_to(observation)[0]

    layout = sums.layout
    assert [field.name for field in layout.row_fields[3:]] == ["done_trace_0", "done_trace_1"]
    assert layout.read(extended, "done_trace_0") == pytest.approx([4 / 4 + 2, 1 / 2])
    assert layout.read(extended, "done_trace_1") == pytest.approx([2, 0])
    assert layout.read(extended, "price") == pytest.approx([0.2, 0.3])
    assert layout.read(extended, "time") == pytest.approx(0.1)


def test_the_bounds_are_the_limits_of_the_sums_and_small_sums_become_zero():
    fields = (
        Field("change", "", scale=3, low=-1, event=True),
        Field("count", "", scale=7, log=True, event=True),
    )
    inner = Layout((), fields, 1, ("pick",))
    sums = EventSums(inner, 2, [0.3, 0.9])
    extremes = np.stack([inner.space().low, inner.space().high])
    for _ in range(400):
        sums.add(extremes)
    space = sums.layout.space()
    least, greatest = sums.appended_to(extremes)
    assert least in space
    assert greatest in space
    assert least == pytest.approx(space.low, rel=1e-5)
    assert greatest == pytest.approx(space.high, rel=1e-5)
    assert sums.layout.read(greatest, "count_trace_1") == pytest.approx([70])

    for _ in range(400):
        sums.add(0 * extremes)
    assert not sums.appended_to(0 * extremes).any()


@pytest.mark.parametrize("env_id", TWINS)
def test_it_adds_to_the_envs_episode_and_stays_within_its_space(env_id):
    plain = gym.make(env_id, **short(env_id)).unwrapped
    env = Traces(gym.make(env_id, **short(env_id)))
    assert env.observation_space.is_bounded()
    env.reset(seed=0)
    plain.reset(seed=0)
    env.action_masks = env.unwrapped.action_masks
    width = len(plain.layout.row_fields)
    for (extended, *rest), (observation, *expected) in zip(finish(env), finish(plain), strict=True):
        assert extended in env.observation_space
        assert_same(rest, expected)
        assert_same(env.layout.context(extended), plain.layout.context(observation))
        assert_same(env.layout.table(extended)[:, :width], plain.layout.table(observation))
    assert env.layout.table(extended)[:, width:].any()
    assert not env.layout.table(env.reset()[0])[:, width:].any()


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("stack", STACKS)
def test_on_a_vector_env_it_equals_a_vector_of_wrapped_envs(stack, mode, kind):
    arguments = short(BANDIT, steps=5)
    how = {"autoreset_mode": mode}
    own = {"vector_kwargs": how} if kind == "sync" else how
    ours = STACKS[stack](gym.make_vec(BANDIT, 3, kind, **own, **arguments))
    theirs = gym.make_vec(BANDIT, 3, "sync", how, [STACKS[stack]], **arguments)
    assert ours.observation_space == theirs.observation_space
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    ours.action_space.seed(0)
    for step in range(14):
        actions = ours.action_space.sample()
        returned = ours.step(actions)
        assert_same(returned, theirs.step(actions))
        again = (returned[2] | returned[3]) & (mode is AutoresetMode.DISABLED)
        again[0] |= step == 2
        again[1] |= step == 4  # It has just ended, and the other envs have too or are under way.
        if again.any():
            assert_same(*(envs.reset(options={"reset_mask": again}) for envs in (ours, theirs)))


def test_it_starts_again_over_gymnasiums_autoreset():
    over = Traces(gym.wrappers.Autoreset(gym.make(BANDIT, max_episode_steps=3)))
    under = gym.wrappers.Autoreset(Traces(gym.make(BANDIT, max_episode_steps=3)))
    assert_same(over.reset(seed=0), under.reset(seed=0))
    for action in range(6):
        assert_same(over.step(action), under.step(action))


def test_a_pickle_continues_and_the_spec_makes_it_again():
    env = Traces(gym.make(BANDIT), np.array([0.5, 0.75]))
    env.reset(seed=0)
    env.step(0)
    assert_same(pickle.loads(pickle.dumps(env)).step(2), env.step(2))
    assert gym.make(type(env.spec).from_json(env.spec.to_json())).layout == env.layout


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_it_cannot_wrap_is_named(make):
    with pytest.raises(InputError, match='observation="events"'):
        Traces(make(TWINS[BANDIT]))
    with pytest.raises(InputError, match="a crowd-gym env"):
        Traces(make("CartPole-v1"))
    with pytest.raises(InputError, match="put that wrapper on afterwards"):
        Traces(MaskInObservation(make(BANDIT)))
    with pytest.raises(InputError, match="already has traces"):
        Traces(Traces(make(BANDIT)))
    for decays in ([], [1], [-0.1], [np.nan], 0.9):
        with pytest.raises(InputError, match="decays"):
            Traces(make(BANDIT), decays)
