"""Checks of an env with `observation="events"` against its twin, which shows summaries."""

import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from support import any_action, legal_action, make, state_of


def names_of(layout):
    return [field.name for field in layout.context_fields + layout.row_fields]


def read_all(layout, observation):
    """Every field by name. A field that holds whole numbers is left for the caller to round."""
    return {name: layout.read(observation, name) for name in names_of(layout)}


def mostly_legal_action(env, rng):
    return any_action(env, rng) if rng.random() < 0.1 else legal_action(env, rng)


def play_both(env, twin, seed):
    """Gives both envs the same actions, and returns each one's observations."""
    rng = np.random.default_rng(seed)
    steps = [(env.reset(seed=seed), twin.reset(seed=seed))]
    terminated = False
    while not terminated:
        action = mostly_legal_action(twin, rng)
        steps.append((env.step(action), twin.step(action)))
        terminated = steps[-1][1][2]

    for own, twins in steps:
        assert data_equivalence(own[1:], twins[1:], exact=True)
        assert own[0] in env.observation_space
    assert env.metrics() == twin.metrics()
    return [own[0] for own, _ in steps], [twins[0] for _, twins in steps]


def assert_rebuilds_the_twin(rebuild, env_id, **arguments):
    """`rebuild(steps, known)` gets each observation's fields, and yields the twin's summaries."""
    env = make(env_id, **arguments, observation="events")
    twin = make(env_id, **arguments, observation="summaries")
    shared = set(names_of(env.layout)) & set(names_of(twin.layout))
    for seed in range(3):
        observations, expected = play_both(env, twin, seed)
        steps = [read_all(env.layout, each) for each in observations]
        rebuilt = rebuild(steps, env.problem_spec.known)
        for own, twins, summaries in zip(observations, expected, rebuilt, strict=True):
            for name in names_of(twin.layout):
                found = np.zeros_like(twins)
                if name in shared:
                    twin.layout.view(found, name)[...] = env.layout.view(own, name)
                else:
                    twin.layout.write(found, name, summaries[name])
                assert np.array_equal(*(twin.layout.view(x, name) for x in (found, twins))), name


def shows_its_records(env, falsify):
    """Whether `falsify(state)`, which changes the records, changes an observation or an info."""
    episodes = []
    for is_falsified in (False, True):
        rng = np.random.default_rng(0)
        env.reset(seed=0)
        seen = []
        terminated = False
        while not terminated:
            if is_falsified:
                falsify(state_of(env))
            observation, _, terminated, _, info = env.step(legal_action(env, rng))
            seen.append((observation, info))
        episodes.append(seen)
    return not data_equivalence(*episodes, exact=True)


def lasting_fields(env):
    """The names of the fields that are not events."""
    fields = env.layout.context_fields + env.layout.row_fields
    return [field.name for field in fields if not field.event]
