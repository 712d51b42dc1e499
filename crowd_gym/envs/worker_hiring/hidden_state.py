"""Each row's hidden quantities, for `wrappers.HiddenState`."""

from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.jit import rule
from crowd_gym.envs.worker_hiring.state import (
    BIAS,
    DONE,
    FAVOURITE,
    HANDICAP,
    HIRED,
    INERTIA,
    IS_HARD,
    NOTHING,
    TASK,
    State,
)
from crowd_gym.envs.worker_hiring.worker_model import accuracy_on_task
from crowd_gym.solvers.learning_curves import accuracy

_PRACTICE = 100
FIELDS = {
    "true_accuracy": "The probability that the worker's next answer is right, on a task that is "
    "not hard and has a random class.",
    "accuracy_gain": f"What {_PRACTICE} more tasks of practice would add to `true_accuracy`.",
    "bias": "The probability that the worker gives a favourite class regardless of the task.",
    "task_accuracy": "The probability that a new vote by the worker is right, given this task's "
    "class and difficulty.",
    "vote_correct": "1 if the worker's vote on this task is right, -1 if wrong, or else 0.",
    "hard_task": "1 if this task is hard. It is the same in every row.",
    "true_class": "This task's class, or -1 after the last task. It is the same in every row.",
}
_ACCURACY, _GAIN, _BIAS, _TASK_ACCURACY, _VOTE_CORRECT, _HARD, _CLASS = range(len(FIELDS))


@rule
def write(state: State, envs: Ints, out: Array) -> None:
    for place, env in enumerate(envs):
        _write_env(state, env, out[place])


@rule
def _write_env(state: State, env: int, out: Array) -> None:
    tally = state.tally[env]
    classes = state.belief.shape[2]
    has_task = not state.common.done[env]
    truth = int(state.truths[env, tally[TASK]]) if has_task else NOTHING
    is_hard = has_task and tally[IS_HARD] > 0
    for row in range(len(out)):
        person = state.person[env, row]
        bias = 0.0
        favourite = 0.0
        if state.params.has_mechanisms:
            bias = person[BIAS]
            favourite = person[FAVOURITE]
        now = accuracy(person[HANDICAP], person[INERTIA], person[DONE] + 1)
        later = accuracy(person[HANDICAP], person[INERTIA], person[DONE] + 1 + _PRACTICE)
        out[row, _ACCURACY] = (1 - bias) * now + bias / classes
        out[row, _GAIN] = (1 - bias) * (later - now)
        out[row, _BIAS] = bias
        if has_task:
            on_task = accuracy_on_task(is_hard, now, classes)
            out[row, _TASK_ACCURACY] = (1 - bias) * on_task + bias * (favourite == truth)
        out[row, _HARD] = is_hard
        out[row, _CLASS] = truth
    for hire in range(tally[HIRED]):
        out[state.voters[env, hire], _VOTE_CORRECT] = 1 if state.votes[env, hire] == truth else -1
