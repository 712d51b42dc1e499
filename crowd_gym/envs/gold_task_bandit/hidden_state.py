"""Each row's hidden quantities, for `wrappers.HiddenState`."""

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.envs.gold_task_bandit.layout import GOLD_ACCEPTED
from crowd_gym.envs.gold_task_bandit.rules import task_reward
from crowd_gym.envs.gold_task_bandit.state import Mechanisms, State

FIELDS = {
    "true_accuracy": "The current worker's `p` in this category.",
    "true_acceptance": "The current worker's `q` in this category.",
    "true_uncertainty": "The reward's 1 / g, which counts only the current worker's gold tasks.",
    "expected_reward": "The expected reward for recommending a real task now.",
}
_ACCURACY, _ACCEPTANCE, _UNCERTAINTY, _REWARD = range(len(FIELDS))


@rule
def write(state: State, envs: Ints, out: Array) -> None:
    for place, env in enumerate(envs):
        _write_env(state, state.mechanisms, env, out[place])


@rule
def _write_env(state: State, mechanisms: Mechanisms | None, env: int, out: Array) -> None:
    for row in range(len(out)):
        p = state.p[env, row]
        q = state.q[env, row]
        g = state.counts[env, row, GOLD_ACCEPTED] + 1
        if mechanisms is not None:
            g -= mechanisms.earlier_gold[env, row]
        out[row, _ACCURACY] = p
        out[row, _ACCEPTANCE] = q
        out[row, _UNCERTAINTY] = 1 / g
        out[row, _REWARD] = q * task_reward(p, state.beta, g)
