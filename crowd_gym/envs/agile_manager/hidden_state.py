"""Each row's hidden quantities, for `wrappers.HiddenState`."""

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.envs.agile_manager.state import QUALITY, State
from crowd_gym.solvers.rounds import DIFFICULTY

FIELDS = {
    "quality": "The worker's quality.",
    "success_prob": "The probability that the worker succeeds at this task if it is on time, or 0 "
    "if they lack its skill.",
}
_QUALITY, _SUCCESS_PROB = range(len(FIELDS))


@rule
def write(state: State, envs: Ints, out: Array) -> None:
    for place, env in enumerate(envs):
        # A finished episode keeps its last task, as in the observation.
        task = state.time[env] - int(state.common.done[env])
        difficulty = 1.0 if state.paper_rules else state.schedule[env, task, DIFFICULTY]
        for row in range(out.shape[1]):
            quality = state.worker[env, row, QUALITY]
            if quality > difficulty:
                prob = 1.0
            elif quality == 0:  # The difficulty may be 0 too.
                prob = 0.0
            else:
                prob = quality / difficulty
            out[place, row, _QUALITY] = quality
            out[place, row, _SUCCESS_PROB] = prob * state.common.mask[env, row]
