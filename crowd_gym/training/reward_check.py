"""Warns about a policy that reads the dense training reward, which it will not get when scored."""

import warnings

import numpy as np

from crowd_gym.core.agent import BaseAgent, Transition
from crowd_gym.core.errors import DataWarning
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng

_CHECK_STREAM = 3
_MAX_STEPS = 2000


def check_reward_use(agent: AgentFactory, dense: EnvFactory, scored: EnvFactory, seed: int) -> None:
    """Plays copies of the agent on one training instance under both rewards, and compares them."""
    ignores_rewards = getattr(type(agent.source), "observe", None) is BaseAgent.observe
    # Playing an agent that cannot be copied could change it.
    if ignores_rewards or not agent.independent_episodes:
        return

    seed = int(np.random.default_rng([seed, _CHECK_STREAM]).integers(2**31))
    try:
        with warnings.catch_warnings(action="ignore"):
            under_dense = _actions(agent, dense, seed)
            if _actions(agent, scored, seed) == under_dense:
                return
            # An agent that is random beyond its seed differs even under the same reward.
            reads_reward = _actions(agent, dense, seed) == under_dense
    except Exception:  # Scoring reports an agent that cannot play. Training must not fail for it.
        return

    if reads_reward:
        warnings.warn(
            f"{agent.name} acts differently under the dense reward, which it was trained on, and "
            "the reward that is scored, so its score may be far too low; do not give the policy "
            'rewards as input, or use --training-reward scored (training_reward="scored")',
            DataWarning,
            stacklevel=1,
        )


def _actions(agent: AgentFactory, env_factory: EnvFactory, seed: int) -> list[object]:
    env = env_factory.make()
    actions = []
    with preserve_global_rng():
        seed_global_rng(seed)
        player = agent.build(env, seed)
        observation, info = env.reset(seed=seed)
        player.reset()
        for _ in range(_MAX_STEPS):
            action = player.act(observation, info)
            actions.append(np.asarray(action).tolist())
            step = Transition(observation, info, action, *env.step(action))
            player.observe(step)
            observation = step.next_observation
            info = step.next_info
            if step.terminated or step.truncated:
                break
    return actions
