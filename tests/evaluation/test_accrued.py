import gymnasium as gym
import numpy as np
import pytest

from crowd_gym import compare, evaluate

BANDIT, SHORT = "crowd/GoldTaskBandit-v0", {"steps": 200, "beta": 1}


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (BANDIT, SHORT),
        ("crowd/WorkerHiring-v0", {"tasks": 30, "feedback": "none"}),
        ("crowd/BudgetedAssignment-v0", {"arrivals": 200, "checked": 0.3}),
    ],
)
def test_what_is_held_back_accrues_as_the_dense_reward_pays_it(env_id, keywords):
    held = evaluate(env_id, "random", 2, env_kwargs=keywords)
    dense = evaluate(env_id, "random", 2, env_kwargs=keywords | {"reward": "dense"})
    assert not np.allclose(held.curves, dense.curves)
    np.testing.assert_allclose(held.accrued, dense.curves)
    np.testing.assert_array_equal(dense.accrued, dense.curves)


def test_rewards_in_other_units_are_not_mixed_with_what_is_owed():
    env = gym.wrappers.TransformReward(gym.make(BANDIT, **SHORT), lambda reward: reward / 100)
    found = evaluate(env, "random", 1)
    np.testing.assert_array_equal(found.accrued, found.curves)


def test_the_bandits_score_grows_through_the_episode():
    result = compare(BANDIT, ["epsilon-first"], 3, env_kwargs={"steps": 1000})["epsilon-first"]
    assert result.so_far[3] < 0 < result.so_far[14] < result.so_far[-1]
    assert result.so_far[-1] == pytest.approx(result.score)
