import numpy as np
import pytest

import crowd_gym
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.loading.catalogue import lacks_summaries, quick_agents


@pytest.mark.filterwarnings("ignore:.*-voi was made for feedback")
def test_quick_agents_play_legally_twice_and_follow_their_seed(env):
    def two_episodes(name):
        agent = crowd_gym.make_agent(name, env, seed=5)
        steps = [step for seed in (1, 2) for step in transitions(env, agent, seed)]
        assert not any(step.next_info["invalid_action"] for step in steps), name
        return [step.action for step in steps]

    names = quick_agents(env.simulator_type)
    assert {"random", "oracle"} < set(names)
    for name in names:
        if lacks_summaries(env.simulator_type, name, env.problem_spec):
            continue  # `tests/agents/test_memory_variants.py` checks its error.
        assert np.array_equal(two_episodes(name), two_episodes(name)), name
