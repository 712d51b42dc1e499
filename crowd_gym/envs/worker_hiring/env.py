"""The Gymnasium environment of hiring workers that learn."""

from collections.abc import Sequence

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.simulator import Simulator, mechanisms_on
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.envs.worker_hiring import generator, hidden_state, oracle, render, rules
from crowd_gym.envs.worker_hiring.config import Config
from crowd_gym.envs.worker_hiring.layout import make_layout
from crowd_gym.envs.worker_hiring.source import Source, make_source
from crowd_gym.envs.worker_hiring.state import CORRECT, State


class HiringSimulator(Simulator[State, Source]):
    problem = "worker_hiring"
    config_type = Config
    policies = oracle.POLICIES
    info_keys = ("answer", "truth", "gold_correct")
    start = staticmethod(generator.start)
    step = staticmethod(rules.step)
    metrics = staticmethod(oracle.metrics)
    describe = staticmethod(render.describe)
    draw = staticmethod(render.draw)
    hidden_fields = hidden_state.FIELDS
    write_hidden_state = staticmethod(hidden_state.write)

    def __init__(self, config: Config, num_envs: int) -> None:
        self.source, sizes = make_source(config)
        self.layout = make_layout(sizes, config)
        rewards = {"cost": config.cost, "value": config.value, "feedback": config.feedback}
        self.known = sizes._asdict() | rewards
        self.mechanisms = mechanisms_on(
            mixed_population=config.population == "mixed",
            turnover=config.turnover > 0,
            presence=config.presence < 1,
            price_spread=config.price_spread > 0,
            prices=bool(config.prices),
            hard_tasks=config.hard_tasks > 0,
            machines=bool(config.machines),
            peers=config.peers,
        )
        if self.mechanisms:
            self.known |= {"turnover": config.turnover}
            self.training_keywords = {"reward": "dense"}
        self.observation = config.observation
        self.state = generator.allocate(config, self.source, sizes, self.layout, num_envs)

    def all_owed(self) -> Floats:
        params = self.state.params
        at_once = params.feedback or params.dense or params.paper_reward
        if at_once:
            return super().all_owed()
        return np.asarray(params.value * self.state.tally[:, CORRECT], np.float64)

    def data_arrays(self) -> Sequence[Array]:
        source = self.source
        answers = source.starts, source.right, source.task, source.label
        return *answers, source.truth, source.attributes

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        generator.redraw_tasks(self.state, env, rng)


class WorkerHiringEnv(CrowdEnv):
    """Buy votes on a sequence of tasks, from workers who get better with practice.

    ## Description
    You must answer a series of multiple-choice tasks, and can pay workers to vote on each. More
    votes make an answer safer and more expensive. You can also train a worker on a *gold task*,
    which is a test with a known answer. You choose whom to ask, whom to train, and when to stop and
    answer.

    Workers improve with every vote and gold task: a typical worker is correct 62% of the time at
    first, and 88% after 100 tasks. A worker's expected accuracy over their first `x` tasks is
    `Q(x) = (x + p) / (x + p + r)`, where `p` and `r` are hidden. So their answer to task `x` is
    correct with probability `q(x) = x Q(x) - (x - 1) Q(x - 1)`.

    ## Action Space
    Action `2 * row` hires a worker for this task, and `2 * row + 1` trains that worker. Action
    `2 * workers + c` submits class `c`.

    The mask forbids hiring a worker twice for one task, using an absent worker, and exceeding
    `horizon` or `max_training`. A masked action submits the class with the highest `belief`, so
    every episode ends.

    ## Observation Space
    The context describes the current task, and each row is a worker. With `turnover`, a worker who
    leaves is replaced in the same row by one with no record.

    With `observation="events"`, the `just_*` fields replace the workers' records and the beliefs,
    which depend on them. The current task's votes stay. Submitting a task compares its votes, and
    grades them if there is feedback. If `just_replaced` is 1, the row's other events belong to the
    person who left. A masked action still submits the class with the highest `belief`, although
    that field is not shown. So an agent can use that belief by taking a masked action.

    ## Rewards
    A correct answer earns `value`, and each hire or gold task costs the worker's price. With
    `feedback="none"`, the reward for all correct answers comes on the last step, and only gold
    tasks are graded.

    With `reward="paper"`, a hire or gold task earns `gamma * (2**q(x + 1) - 2**q(x)) - cost`. An
    answer earns `beta * (2**b - 1)` if its probability `b`, given the workers' true accuracies,
    reaches `threshold`.

    ## Starting State
    The workers are shuffled and have no experience. The default population draws `r` from N(50, 5)
    and `p` from N(80, 5). With `data`, each episode draws its workers from the file:

    - If the file has an `order` column, each worker's correct and wrong answers are replayed in
      that order. A worker with no answers left is masked.
    - Otherwise the tasks are shuffled and their labels are replayed. Workers who did not label a
      task are masked, and a task that no drawn worker labelled is left out. The tasks beyond the
      episode's end serve as gold tasks. A warning says how many tasks are left out, and why.

    ## Episode End
    The episode terminates when the last task is submitted.

    ## Restoring a State
    With a seed, `set_state` draws again the votes and gold tasks to come, the later tasks, who is
    present for them, who leaves and who replaces them. The current workers' skills stay fixed. So
    does the current task, with its true class, its difficulty and the draw that machines share. A
    planner can therefore find the correct answer by trying each class.

    With `data`, the logged answers stay fixed. If the file has an `order` column, only the later
    tasks' classes and the choice among wrong classes are drawn again. Otherwise the episode's
    remaining tasks are shuffled, and keep their labels.

    ## Information
    `info` has `action_mask`, `invalid_action` and these keys, which are -1 when they do not apply:

    - `answer` is the vote of the worker who was just hired.
    - `gold_correct` is 1 if the gold task was answered correctly, and otherwise 0.
    - `truth` is the true class of the task just submitted, if there is feedback.

    `metrics()` returns these values:

    - `correct` is the number of correct answers. If `data` has no true classes, it is named
      `correct_by_inferred_truth`.
    - `hiring_cost` and `training_cost` are the amounts spent.
    - `hires`, `departures` and `tasks_left_out` are counts, which only some configurations report.

    `problem_spec.known` holds `workers`, `tasks`, `classes`, `horizon`, `max_training`, `cost`,
    `value` and `feedback`. With any mechanism of the Hard variant on, it also holds `turnover`.
    `problem_spec.mechanisms` names whichever of `mixed_population`, `turnover`, `presence`,
    `price_spread`, `prices`, `hard_tasks`, `machines` and `peers` are on.

    ## Arguments
    {arguments}

    ## References
    Pan, Larson, Bradshaw and Law, "Dynamic Task Allocation Algorithm for Hiring Workers that
    Learn", 2016.
    """

    simulator_type = HiringSimulator


class WorkerHiringVectorEnv(CrowdVectorEnv):
    simulator_type = HiringSimulator
