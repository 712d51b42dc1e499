"""The Gymnasium environment of the gold-task bandit."""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.simulator import Simulator, mechanisms_on
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.envs.gold_task_bandit import (
    generator,
    hidden_state,
    mechanisms,
    oracle,
    render,
    rules,
)
from crowd_gym.envs.gold_task_bandit.config import Config
from crowd_gym.envs.gold_task_bandit.layout import make_layout
from crowd_gym.envs.gold_task_bandit.state import State


class BanditSimulator(Simulator[State, generator.Source]):
    problem = "gold_task_bandit"
    config_type = Config
    policies = oracle.POLICIES
    training_keywords = MappingProxyType({"reward": "dense"})
    shared_fields = ("given_p", "given_q")
    start = staticmethod(generator.start)
    step = staticmethod(rules.step)
    metrics = staticmethod(oracle.metrics)
    describe = staticmethod(render.describe)
    draw = staticmethod(render.draw)
    hidden_fields = hidden_state.FIELDS
    write_hidden_state = staticmethod(hidden_state.write)

    def __init__(self, config: Config, num_envs: int) -> None:
        self.source, self.names = generator.make_source(config)
        self.layout = make_layout(len(self.source.q), config)
        self.known = {"steps": config.steps, "beta": config.beta}
        self.observation = config.observation
        self.state = generator.allocate(config, self.source, self.layout, num_envs)
        self.mechanisms = mechanisms_on(
            families=config.families > 0, turnover=config.turnover > 0, memory=config.memory > 0
        )
        if self.mechanisms:
            values = {
                "families": config.families,
                "turnover": config.turnover,
                "memory": config.memory,
            }
            self.known |= {name: value for name, value in values.items() if value}
        if self.state.mechanisms is not None:
            self.start = mechanisms.start
            self.step = mechanisms.step

    def all_owed(self) -> Floats:
        return super().all_owed() if self.state.dense else self.state.earned

    def data_arrays(self) -> Sequence[Array]:
        return (self.source.p,)

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        mechanisms.redraw_departure(self.state, env, rng)


class GoldTaskBanditEnv(CrowdEnv):
    """Recommend tasks to one worker, when only gold tasks show how reliable they are.

    ## Description
    You recommend tasks to one worker, and look for a category that the worker both likes and is
    good at. In each category, the worker accepts a task with a hidden probability `q`, and answers
    it correctly with a hidden probability `p`. You observe which tasks are accepted. You observe
    whether an answer is correct only on a *gold task*, which is a test with a known answer. Gold
    tasks earn nothing, so you must decide how long to test. The problem is a multi-armed bandit
    whose rewards are not observed.

    ## Action Space
    Action `2 * row` recommends a gold task from that row's category, and `2 * row + 1` recommends a
    real task. A declined task still uses a step. No action is ever masked.

    ## Observation Space
    Each row is a category. With `turnover`, the worker may be replaced without notice, and the
    counts are not reset.

    With `observation="events"`, the `just_*` fields replace the counts and every field that is
    computed from them, so `memory` adds no field. They are 0 except in the row of the last task.

    ## Rewards
    An accepted real task earns `max(0, p - beta * p * (1 - p) / g)`, where `g` is 1 plus the number
    of gold tasks that the current worker has accepted in that category. So gold tasks make later
    real tasks worth more. A single reward would reveal `p`, so by default the whole return comes on
    the last step.

    ## Starting State
    The categories are shuffled, and all counts are 0. With `data`, each episode draws one real
    worker, whose accuracy in each category is `p`. Answer files do not record declined tasks, so
    `q` is drawn from U(0.2, 0.95) unless you give it.

    A replacement worker is drawn in the same way as the first. If `p` and `q` are fixed, they are
    reshuffled across the categories.

    ## Episode End
    The episode terminates after `steps` steps.

    ## Restoring a State
    With a seed, `set_state` draws again whether each task is accepted and answered correctly, when
    the current worker leaves, and all later workers. The current worker's `p` and `q` stay fixed,
    and so do the categories' families.

    ## Information
    `info` has `action_mask` and `invalid_action`.

    `metrics()` returns these values:

    - `regret` is the best category's `p * q` summed over the steps, minus the reward earned.
    - `gold` is the number of gold tasks recommended.
    - `departures` is the number of workers who have left, if `turnover` is on.

    `problem_spec.known` holds `steps` and `beta`, and whichever of `families`, `turnover` and
    `memory` are on. `problem_spec.mechanisms` names whichever of those three are on.

    ## Arguments
    {arguments}

    ## References
    Kang and Tay, "Task Recommendation in Crowdsourcing Based on Learning Preferences and
    Reliabilities".
    """

    simulator_type = BanditSimulator


class GoldTaskBanditVectorEnv(CrowdVectorEnv):
    simulator_type = BanditSimulator
