"""The Gymnasium environment of budgeted assignment."""

from collections.abc import Sequence

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.simulator import Simulator, mechanisms_on
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.envs.budgeted_assignment import (
    events,
    future,
    generator,
    hidden_state,
    oracle,
    render,
    rules,
)
from crowd_gym.envs.budgeted_assignment.config import Config
from crowd_gym.envs.budgeted_assignment.layout import make_layout
from crowd_gym.envs.budgeted_assignment.state import State


class AssignmentSimulator(Simulator[State, generator.Source]):
    problem = "budgeted_assignment"
    config_type = Config
    policies = oracle.POLICIES
    info_keys = ("worker",)
    start = staticmethod(generator.start)
    step = staticmethod(rules.step)
    metrics = staticmethod(oracle.metrics)
    describe = staticmethod(render.describe)
    draw = staticmethod(render.draw)
    hidden_fields = hidden_state.FIELDS
    write_hidden_state = staticmethod(hidden_state.write)

    def __init__(self, config: Config, num_envs: int) -> None:
        self.source, names = generator.make_source(config)
        # Types that are drawn at random have no names.
        self.names = () if config.scenario == "random" else names
        self.layout = make_layout(self.source.budgets, len(self.source.weights), config)
        self.known = {"arrivals": config.arrivals}
        self.mechanisms = mechanisms_on(
            random_scenario=config.scenario == "random",
            budget_ratio=config.budget_ratio > 1,
            worth_ratio=config.worth_ratio > 1,
            drift=config.drift > 0,
            checked=config.checked < 1,
        )
        if self.mechanisms:
            self.known |= {"checked": config.checked, "drift": config.drift}
        if config.checked < 1:
            self.training_keywords = {"reward": "dense"}
        self.observation = config.observation
        if config.shows_events:
            self.start = events.start
            self.step = events.step
        self.state = generator.allocate(config, self.source, self.layout, num_envs)

    def info_arrays(self) -> dict[str, Array]:
        arrays = super().info_arrays()
        if self.state.market is not None:
            arrays["benefit"] = self.state.market.seen
        return arrays

    def all_owed(self) -> Floats:
        return super().all_owed() if self.state.market is None else self.state.market.owed

    def data_arrays(self) -> Sequence[Array]:
        return self.source.weights, self.source.budgets, self.source.real_skills

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        future.redraw(self.state, self.source, env, rng)


class BudgetedAssignmentEnv(CrowdEnv):
    """Give each arriving worker one task, when skills are unknown and each type has a budget.

    ## Description
    You have paid for a fixed number of tasks of each type, and you choose which type each arriving
    worker gets. Workers often return, and each has a hidden skill for each type, which you learn
    from the *benefit* of their work. Sending everyone to their best type uses up the easy types
    early, so a good policy weighs skill against scarcity. The problem resembles a contextual bandit
    with budgets.

    ## Action Space
    The action is the row of the type to assign. A type with no budget left is masked, and choosing
    it earns 0.

    ## Observation Space
    Each row is a task type. The means include only work whose benefit was observed.

    With `observation="events"`, the context names the waiting worker and the last one, and the
    `just_*` fields show the last worker's task in its type's row. After a masked action, no row has
    an event. Workers are not rows, so an agent must keep its own record of each, by their id.

    ## Rewards
    A task has 16 items, and the worker gets each one right with a probability equal to their skill.
    The benefit is the share of correct items. The reward is the benefit times the type's `worth`,
    which is 1 by default. With `checked` below 1, you observe the benefit of only that share of
    tasks, and the reward for the others comes on the last step.

    ## Starting State
    The rows, the workers' ids and the order of arrival are shuffled. The default crowd has the
    paper's counts: 612 workers make 8,000 visits, and 268 of the workers come only once. The
    default types are named 111, 011 and 001, from easiest to hardest.

    With `data`, the types are the file's categories in sorted order, or its true classes if it has
    no categories. A skill is the worker's accuracy on that type, and workers arrive in proportion
    to their number of answers.

    ## Episode End
    The episode terminates after `arrivals` steps.

    ## Restoring a State
    With a seed, `set_state` draws again the order of the visits to come, each benefit, and which
    tasks are checked. With `drift`, it also shuffles the later seasons. The budgets and worths stay
    fixed. So do every worker's skills and number of visits, even if they have not yet come.

    ## Information
    `info` has `action_mask`, `invalid_action` and these keys:

    - `worker` is the id of the waiting worker.
    - `benefit` is the last task's benefit, or -1 if it was not checked. This key is present only
      when a mechanism of the Hard variant is on.

    `metrics()` returns these values:

    - `utility` is the true skill times the worth, summed over the assignments.
    - `optimum` is the highest utility possible for the arrivals so far.
    - `ratio` is `utility / optimum`.

    `problem_spec.known` holds `arrivals`. With any mechanism of the Hard variant on, it also holds
    `checked` and `drift`. `problem_spec.mechanisms` names whichever of `random_scenario`,
    `budget_ratio`, `worth_ratio`, `drift` and `checked` are on.

    ## Arguments
    {arguments}

    ## References
    Ho and Vaughan, "Online Task Assignment in Crowdsourcing Markets", AAAI 2012.
    """

    simulator_type = AssignmentSimulator


class BudgetedAssignmentVectorEnv(CrowdVectorEnv):
    simulator_type = AssignmentSimulator
