"""The Gymnasium environment of the Agile Manager game."""

from collections.abc import Sequence

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.simulator import Simulator, mechanisms_on
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.envs.agile_manager import generator, hidden_state, oracle, render, rules
from crowd_gym.envs.agile_manager.config import Config
from crowd_gym.envs.agile_manager.layout import make_layout
from crowd_gym.envs.agile_manager.state import State


class GameSimulator(Simulator[State, generator.Source]):
    problem = "agile_manager"
    config_type = Config
    policies = oracle.POLICIES
    info_keys = ("tasks", "outcomes", "skills")
    shared_fields = ("workforce_params",)
    start = staticmethod(generator.start)
    step = staticmethod(rules.step)
    metrics = staticmethod(oracle.metrics)
    describe = staticmethod(render.describe)
    draw = staticmethod(render.draw)
    hidden_fields = hidden_state.FIELDS
    write_hidden_state = staticmethod(hidden_state.write)

    def __init__(self, config: Config, num_envs: int) -> None:
        self.source = source = generator.make_source(config)
        workers = len(source.level.quality)
        tasks = len(source.level.tasks)
        rounds = source.level.rounds
        self.layout = make_layout(
            workers, tasks, rounds, source.skills, source.scales(), source.most_finished(), config
        )
        self.known = {"rounds": rounds, "tasks_per_round": tasks, "rules": config.rules}
        self.mechanisms = mechanisms_on(turnover=config.turnover > 0, fatigue=config.fatigue > 0)
        values = {"turnover": config.turnover, "fatigue": config.fatigue}
        self.known |= {name: value for name, value in values.items() if value}
        self.observation = config.observation
        self.state = generator.allocate(config, source, self.layout, num_envs)

    def data_arrays(self) -> Sequence[Array]:
        return [np.asarray(part) for part in self.source.level]

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        generator.redraw_rounds(self.state, self.source, env)


class AgileManagerEnv(CrowdEnv):
    """Allocate each round's tasks to a team of workers whose quality is hidden.

    ## Description
    You manage a team, and give each task to one worker. You observe each worker's *productivity*,
    which is how much they can do in a round. Their *quality* is hidden, and their *reputation* only
    estimates it. A poor worker spoils a task, and an overloaded one finishes it late. The
    environment rebuilds a game that people played for a study.

    Each step assigns one of the round's tasks, starting with the most valuable. After the last one,
    each worker works through their queue in order:

    - The worker's capacity is a random integer from `floor((2 * rate - 1) * productivity)` to
      `productivity`, where `rate` is the level's output rate. A task that does not fit waits for
      the next round.
    - A task that is on time succeeds with probability `min(1, quality / difficulty)`. A late task
      fails.
    - Reputation is `(a + 1) / (a + b + 2)`. Each finished task sets `a = 0.99 a + success` and
      `b = 0.99 b + failure`.

    `rules="paper"` selects the paper's simpler model, in which reputation always equals quality. A
    task then succeeds at once with a probability equal to that quality, unless it takes the
    worker's backlog above `productivity * deadline`.

    ## Action Space
    The action is the row of the worker who gets the task. A worker who lacks the task's skill is
    masked. A task given to a masked worker fails at once, and counts towards `quality_loss`.

    ## Observation Space
    The context describes the task and the rest of the round, and each row is a worker.

    With `observation="events"`, the `just_*` fields replace `reputation` and `tenure`. A round's
    results appear once, in the observation that follows its last step. They cover every task that
    the worker finished in that round, whenever it was assigned. If `just_replaced` is 1, they
    belong to the person who left. Reputation depends on the order of the outcomes, so that is shown
    too: a success, a failure and a success are 0.101 in binary, or 0.625. A level on which a worker
    could finish more than 24 tasks in a round has further fields, from `just_order_1` on. The
    argument cannot be used with `rules="paper"`, which shows the true quality.

    ## Rewards
    The reward on a round's last step is the value of the tasks that succeeded in that round. On
    other steps it is 0.

    ## Starting State
    The workers are shuffled, with empty queues and a reputation of 0.5. On the game's six levels,
    every task is due in the round in which it is assigned. Worker `i` of 10 has quality `i / 10`,
    and productivity `10 + i` on odd levels or `21 - i` on even ones.

    | Levels | Rounds | Tasks in a round | Output rate |
    |---|---|---|---|
    | 1, 2 | 5 | 20 | 1 |
    | 3, 4 | 5 | 30 | 0.9 |
    | 5, 6 | 10 | 30 | 0.8 |

    `level="random"` draws qualities from U(0.1, 1), productivities from 11 to 20, and new tasks for
    every round. Each worker is given one skill, and has each of the other skills with probability
    0.5.

    ## Episode End
    The episode terminates after the last round. Tasks that are still queued count as late.

    ## Restoring a State
    With a seed, `set_state` draws again the workers' capacities, the outcome of each unfinished
    task, who leaves and who replaces them, and a random level's later rounds. The current workers'
    qualities and this round's tasks stay fixed. The game's levels, and those from `data`, have the
    same tasks in every round.

    ## Information
    `info` has `action_mask`, `invalid_action` and these keys:

    - `tasks` has a row for each task of this round, with its value, difficulty, effort, deadline
      and skill.
    - `skills` has a row for each worker, with 1 for each skill that they have.
    - `outcomes` has a code for each task of the previous round: 0 for still queued, 1 for
      succeeded, 2 for spoilt and 3 for late. In the first round it is -1.

    `metrics()` divides the value assigned into the percentages `earned`, `quality_loss` and
    `late_loss`.

    `problem_spec.known` holds `rounds`, `tasks_per_round` and `rules`, and whichever of `turnover`
    and `fatigue` are on. `problem_spec.mechanisms` names whichever of those two are on.

    ## Arguments
    {arguments}

    ## References
    Cui, Zhao, Liu, Yu and Miao, "Complex crowdsourcing task allocation strategies employing
    supervised and reinforcement learning", International Journal of Crowd Science 1(2), 2017.
    Yu et al., "A dataset of human decision-making in teamwork management", Scientific Data 4, 2017.
    """

    simulator_type = GameSimulator


class AgileManagerVectorEnv(CrowdVectorEnv):
    simulator_type = GameSimulator
