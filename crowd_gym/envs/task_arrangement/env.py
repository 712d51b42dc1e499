"""The Gymnasium environments of task arrangement: for workers, for requesters, and for both."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from gymnasium.spaces import Box

from crowd_gym.core.arrays import Array
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.simulator import Simulator, StepRule, mechanisms_on
from crowd_gym.core.types import Space
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.envs.task_arrangement import future, generator, hidden_state, oracle, render, rules
from crowd_gym.envs.task_arrangement.config import Config
from crowd_gym.envs.task_arrangement.layout import make_layout
from crowd_gym.envs.task_arrangement.source import Source, make_source
from crowd_gym.envs.task_arrangement.state import State


class WorkerSimulator(Simulator[State, Source]):
    objective: ClassVar[str] = "worker"
    problem = "task_arrangement"
    config_type = Config
    policies = oracle.POLICIES
    info_keys = (
        "time",
        "worker",
        "scored",
        "task_ids",
        "deadlines",
        "entered_row",
        "completed_row",
    )
    starts_in_threads = True
    start = staticmethod(generator.start)
    metrics = staticmethod(oracle.metrics)
    describe = staticmethod(render.describe)
    draw = staticmethod(render.draw)
    hidden_fields = hidden_state.FIELDS
    write_hidden_state = staticmethod(hidden_state.write)

    def __init__(self, config: Config, num_envs: int) -> None:
        self.source = source = make_source(config, num_envs)
        self.layout = make_layout(source.rows, source.code_counts, config)
        self.state = generator.allocate(source, self.objective, self.layout, num_envs)
        self.shared_fields = ("month_ends", "shown_codes")
        if source.log is not None:
            self.shared_fields += ("market",)
        self.known = {
            "objective": self.objective,
            "list_size": self.state.params.list_size,
            "p": self.state.params.p,
            "features": config.features,
            "interest": config.interest,
            "history": config.history,
        }
        self.mechanisms = mechanisms_on(
            reactive=config.reactive,
            reluctance=bool(config.reluctance),
            work_days=config.work_days > 0,
            habit=config.habit > 0,
            prizes=config.prizes,
        )
        if config.reactive:  # Workers enter only shown tasks, so no other history exists.
            self.known |= {"reactive": True, "history": "shown", "work_days": config.work_days}
            self.hidden_fields = hidden_state.REACTIVE_FIELDS

    @property
    def step(self) -> StepRule[State]:
        return rules.step_list if self.state.params.ranked else rules.step_row

    def action_space(self) -> Space:
        ranked = self.state.params.ranked
        return Box(-1, 1, (self.layout.rows,), np.float32) if ranked else super().action_space()

    @property
    def full_name(self) -> str:
        return f"{self.problem} with the objective {self.objective!r}"

    def env_arrays(self) -> dict[str, Array]:
        draws = self.source.draws._asdict()
        return super().env_arrays() | {name: array for name, array in draws.items() if array.size}

    def data_arrays(self) -> Sequence[Array]:
        return self.source.log or ()

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        future.redraw(self.state, self.source, env, rng)


class RequesterSimulator(WorkerSimulator):
    objective = "requester"


class BothSimulator(WorkerSimulator):
    objective = "both"

    def reward_array(self) -> Array:
        return np.asarray(self.state.rewards)


_MANUAL = """{summary}

    ## Description
    You run the recommender system of a marketplace for design contests. Requesters post tasks, and
    you show each arriving worker one open task or a ranked list. The worker *enters* the first
    shown task that interests them, which is called a *completion*. Workers' interests come from a
    real or simulated log of entries. The simulation is fitted to the site CrowdSpring, and has
    about 137 arrivals a day.

    A task's *quality* is the `p`-norm of its entrants' qualities, so entries have diminishing
    returns: two workers of quality 0.8 add 0.8 and then 0.33.

    Setting `reluctance`, `work_days`, `habit` or `prizes` makes the market *reactive*. Workers then
    follow no log: they enter only tasks that you show them, and never the same task twice.

    ## Action Space
    With `list_size=1`, the action is the row of the task to show. Padding rows are masked, and
    choosing one shows nothing. If no task is open, row 0 is legal and shows nothing.

    With a longer list, the action space is a `Box` with a priority from -1 to 1 for each row, and
    the list has the tasks with the highest priorities. Only their order matters, so any finite
    numbers are accepted. Ties go to the newer task, and padding is ignored.

    ## Observation Space
    The context describes the worker. The rows are up to `max_tasks` open tasks, newest first and
    padded with zeros. Awards are binned, and have codes like the categories. `features="paper"`
    leaves out the context fields from `away` to `usual_time_left`, and the row fields from
    `entered` to `deadline_gap`.

    No field uses future information, except through `cold_start` and the CrowdSpring data's undated
    `worker_quality`. For example, a deadline that was later changed is shown as it was first
    announced, until that date passes.

    ## Rewards
    {rewards}
    In a list, rank `r` earns `1 / log2(1 + r)` of that reward, since a full list would otherwise
    always earn all of it. Steps during `warmup_days` are rewarded so that agents can learn from
    them, but `evaluate` and the metrics leave them out.

    ## Starting State
    Each episode draws a new simulated market that has already run for ten days. With `data`, the
    log is replayed from `start`, and under `history="log"` the features include the earlier
    entries.

    Every task's quality starts at 0, and is set to 0 again when the warm-up ends. Otherwise the
    entries won during the warm-up would lower the rewards that follow it.

    ## Episode End
    The episode terminates after the last arrival.

    ## Restoring a State
    With a seed, `set_state` draws again the tasks that have not started, when the later visits come
    and by whom, every choice including the waiting worker's, and who wins each open task. The open
    tasks stay fixed, and so do the workers' qualities, current tastes and rates of visits, and the
    numbers of tasks and arrivals to come.

    With `data`, the whole log stays fixed, so a planner foresees every entry. The same holds with
    `cold_start` or `interest="ever"`, because both depend on the log's later entries.

    ## Information
    `info` has `action_mask`, `invalid_action` and these keys:

    - `worker` is the id of the waiting worker.
    - `time` is the number of days since 1970, and `scored` is false during the warm-up.
    - `task_ids` and `deadlines` describe each row's task. The id of a padding row is -1.
    - `completed_row` is the shown task that the previous worker completed, and `entered_row` is the
      task that they were observed to enter, whether or not it was shown. Each is a row of the
      previous observation, or -1.

    `metrics()` returns these values. The completion rates and the quality gains are also given by
    month, as in `cr/2018-02`.

    - `cr`, the completion rate, is the share of arrivals that completed the first task shown.
    - `qg`, the quality gain, is the total quality that those completions added.
    - `kcr` and `kqg` are the same for a list's top five tasks, and `ndcg_cr` and `ndcg_qg` for a
      list of all tasks. Ranks are discounted as in the reward.
    - `arrivals` counts the scored arrivals, `open_tasks` is the mean number of open tasks, and
      `overflows` counts the arrivals at which more than `max_tasks` were open.
    - `skipped` counts the visits that workers missed in a reactive market.

    `problem_spec.known` holds `objective`, `list_size`, `p`, `features`, `interest` and `history`.
    In a reactive market it also holds `reactive` and `work_days`, and `history` is `"shown"`.
    `problem_spec.mechanisms` names whichever of `reluctance`, `work_days`, `habit` and `prizes` are
    on, and with any of them also `reactive`.

    ## Arguments
    {{arguments}}

    ## References
    Shan, Mamoulis, Cheng, Li, Li and Qian, "An End-to-End Deep RL Framework for Task Arrangement in
    Crowdsourcing Platforms", ICDE 2020.
    """


class TaskArrangementWorkerEnv(CrowdEnv):
    __doc__ = _MANUAL.format(
        summary="Show each arriving worker a task that they will complete.",
        rewards="A completion earns 1. This is the paper's MDP(w).",
    )
    simulator_type = WorkerSimulator


class TaskArrangementRequesterEnv(CrowdEnv):
    __doc__ = _MANUAL.format(
        summary="Show each arriving worker the task whose quality they will raise most.",
        rewards="A completion earns the rise in the task's quality. This is the paper's MDP(r).",
    )
    simulator_type = RequesterSimulator


class _TwoRewards:
    """Adds the attributes that MO-Gymnasium expects of a multi-objective env."""

    reward_dim = 2

    @property
    def reward_space(self) -> Space:
        return Box(0, 1, (self.reward_dim,), np.float64)


class TaskArrangementMOEnv(_TwoRewards, CrowdEnv):
    __doc__ = _MANUAL.format(
        summary="Serve workers and requesters at once, with a vector of both rewards.",
        rewards="A completion earns the vector (1, rise in quality), which `evaluate` sums.",
    )
    simulator_type = BothSimulator


class TaskArrangementWorkerVectorEnv(CrowdVectorEnv):
    simulator_type = WorkerSimulator


class TaskArrangementRequesterVectorEnv(CrowdVectorEnv):
    simulator_type = RequesterSimulator


class TaskArrangementMOVectorEnv(_TwoRewards, CrowdVectorEnv):
    simulator_type = BothSimulator
