"""Each Memory variant against its twin. `tests/envs` rebuilds each twin's summaries."""

import pickle
from dataclasses import replace

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import data_equivalence

import crowd_gym
from crowd_gym import Field, registry
from crowd_gym.evaluation.episodes import transitions
from support import TWINS, make
from twins import play_both


@pytest.fixture(params=TWINS)
def memory_id(request):
    return request.param


def test_it_is_the_newest_hard_variant_with_one_more_argument(memory_id):
    twin = registry.find_variant(memory_id.replace("Memory", "Hard").partition("-")[0])
    assert TWINS[memory_id] == twin.env_id
    assert gym.spec(memory_id).kwargs == {**twin.arguments, "observation": "events"}
    assert gym.spec(memory_id).vector_entry_point == gym.spec(twin.env_id).vector_entry_point


def test_an_agent_is_told_what_the_twins_is(memory_id):
    own, twins = (make(each).problem_spec for each in (memory_id, TWINS[memory_id]))
    assert (own.observation, twins.observation) == ("events", "summaries")
    seen = {"layout": twins.layout, "observation_space": twins.observation_space}
    assert replace(own, observation="summaries", **seen) == twins


def test_only_it_has_events_and_none_has_happened_after_a_reset(memory_id):
    env, twin = make(memory_id), make(TWINS[memory_id])
    assert not any(field.event for field in twin.layout.context_fields + twin.layout.row_fields)
    fields = env.layout.context_fields + env.layout.row_fields
    events = [field.name for field in fields if field.event]
    assert events
    for seed in range(2):
        observations, _ = play_both(env, twin, seed)
        assert not any(env.layout.view(observations[0], name).any() for name in events)


def test_the_same_seed_and_actions_give_the_twins_episode_at_full_size(memory_id):
    play_both(gym.make(memory_id).unwrapped, gym.make(TWINS[memory_id]).unwrapped, seed=100)


@pytest.mark.parametrize("name", ["random", "oracle"])
def test_the_random_baseline_and_the_oracle_play_as_on_the_twin(memory_id, name):
    def actions_and_rewards(env):
        agent = crowd_gym.make_agent(name, env, seed=1)
        steps = [step for seed in (0, 1) for step in transitions(env, agent, seed)]
        return [(step.action, step.reward) for step in steps]

    own, twins = (actions_and_rewards(make(each)) for each in (memory_id, TWINS[memory_id]))
    assert data_equivalence(own, twins, exact=True)


def test_a_field_that_was_pickled_without_the_attribute_is_no_event():
    stored = Field("accuracy", "The share of correct answers.")
    del vars(stored)["event"]
    loaded = pickle.loads(pickle.dumps(stored))
    assert loaded.event is False
    assert {loaded} == {Field("accuracy", "The share of correct answers.")}
