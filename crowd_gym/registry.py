"""The problems and their env ids. Other code reads this module, and keeps no list of its own.

It names each problem's env module but never imports it, so agents may read it too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import gymnasium
from gymnasium.envs.registration import parse_env_id

from crowd_gym.core.errors import InputError
from crowd_gym.core.types import ReadOnlyArguments

DataKind = Literal["answers", "game", "market"]
DATA_KINDS: Mapping[DataKind, str] = {
    "answers": "crowd answers",
    "game": "the game's tables",
    "market": "a marketplace",
}


@dataclass(frozen=True)
class Variant:
    """One version of one variant of a problem.

    Attributes:
        env_id: `crowd/<Name>-v<N>` for a paper variant, or `crowd/<Name>Hard-v<N>` for its Hard
            variant. Both use the classes `<Name>Env` and `<Name>VectorEnv`. A variant with a
            `twin` uses the twin's classes.
        arguments: The env arguments that define the variant.
        adds: For a Hard variant, the mechanisms that it turns on, as a phrase.
        multi_objective: Whether the reward is a vector.
        twin: For a Memory variant, the id of the variant that has the same episodes but shows
            summaries of the past.
    """

    env_id: str
    arguments: ReadOnlyArguments = field(default_factory=dict)
    adds: str = ""
    multi_objective: bool = False
    twin: str | None = None

    @property
    def name(self) -> str:
        """The id without its namespace and version, such as `WorkerHiringHard`."""
        return parse_env_id(self.env_id)[1]

    @property
    def version(self) -> int:
        """The number at the end of the id."""
        return parse_env_id(self.env_id)[2] or 0

    @property
    def is_hard(self) -> bool:
        """Whether this is a Hard variant, or a Memory variant whose twin is one."""
        return self._name_of_rules.endswith("Hard")

    @property
    def base_name(self) -> str:
        """The name that a paper variant shares with its other variants, such as `WorkerHiring`."""
        return self._name_of_rules.removesuffix("Hard")

    @property
    def _name_of_rules(self) -> str:
        return parse_env_id(self.twin or self.env_id)[1]


@dataclass(frozen=True)
class ProblemInfo:
    """What the rest of the package knows about a problem without importing it.

    Attributes:
        name: The same as `Simulator.problem` and `ProblemSpec.problem`.
        display_name: The name for titles and tables.
        description: One sentence on the decision that the agent makes.
        module: The module that defines the env classes.
        variants: Every version of every variant, in the order in which to list them.
        data_kinds: The kinds of data that the `data` argument accepts.
        random_baseline: What the agent `random` does, if it does not take random actions.
    """

    name: str
    display_name: str
    description: str
    module: str
    variants: tuple[Variant, ...]
    data_kinds: tuple[DataKind, ...] = ()
    random_baseline: str = ""

    def newest_variants(self) -> list[Variant]:
        """Returns the newest version of each variant."""
        newest: dict[str, Variant] = {}
        for variant in self.variants:
            if variant.version >= newest.get(variant.name, variant).version:
                newest[variant.name] = variant
        return list(newest.values())


_PROBLEMS: dict[str, ProblemInfo] = {}


def register(problem: ProblemInfo) -> None:
    """Adds a problem to the registry, and registers its ids with Gymnasium.

    Args:
        problem: The problem to add.

    Raises:
        InputError: If its name or one of its ids is already in the registry.
    """
    taken = [problem.name] if problem.name in _PROBLEMS else []
    taken += [each.env_id for each in problem.variants if find_variant(each.env_id)]
    if taken:
        raise InputError(f"{taken[0]!r} is already registered; choose another name")
    _PROBLEMS[problem.name] = problem
    for variant in problem.variants:
        gymnasium.register(
            variant.env_id,
            entry_point=f"{problem.module}:{variant.base_name}Env",
            vector_entry_point=f"{problem.module}:{variant.base_name}VectorEnv",
            kwargs=dict(variant.arguments),
            # The passive checker would warn about a vector of rewards.
            disable_env_checker=variant.multi_objective,
        )


def problems() -> list[ProblemInfo]:
    """Returns every problem, in the order of registration."""
    return list(_PROBLEMS.values())


def variants(*, newest_only: bool = False) -> list[Variant]:
    """Lists the variants of every problem.

    Args:
        newest_only: Leaves out each version that has a newer one.

    Returns:
        The variants, problem by problem.
    """
    groups = (each.newest_variants() if newest_only else each.variants for each in problems())
    return [variant for group in groups for variant in group]


def find_problem(name: str) -> ProblemInfo | None:
    """Looks up a problem by its name.

    Args:
        name: A `ProblemSpec.problem`, such as `"worker_hiring"`.

    Returns:
        The problem, or `None` for the name of a user's own simulator.
    """
    return _PROBLEMS.get(name)


def find_variant(env_id: str) -> Variant | None:
    """Looks up a variant by its id.

    Args:
        env_id: An id, with or without Gymnasium's `module:` prefix. Without a version it means the
            newest, as in `gymnasium.make`.

    Returns:
        The variant, or `None` for any other id, such as a user's own or a tiny env's.
    """
    wanted = env_id.rpartition(":")[2]
    matches = [each for each in variants() if wanted in (each.env_id, f"crowd/{each.name}")]
    return max(matches, key=lambda each: each.version, default=None)


def problem_of(env_id: str) -> ProblemInfo | None:
    """Looks up a problem by one of its ids.

    Args:
        env_id: An id, as for `find_variant`.

    Returns:
        The problem, or `None` if the id is not in the registry.
    """
    variant = find_variant(env_id)
    return next((each for each in problems() if variant in each.variants), None)


def is_hard(env_id: str) -> bool:
    """Tells a Hard variant from any other env.

    Args:
        env_id: An id, as for `find_variant`.

    Returns:
        Whether the id is that of a Hard variant in the registry, or of its Memory variant.
    """
    variant = find_variant(env_id)
    return variant is not None and variant.is_hard


def _memory_variant(env_id: str, twin: Variant) -> Variant:
    arguments = {**twin.arguments, "observation": "events"}
    return Variant(env_id, arguments, twin.adds, twin=twin.env_id)


_HIRING_HARD = {
    "workers": 20,
    "tasks": 300,
    "classes": 3,
    "max_training": 60,
    "feedback": "none",
    "population": "mixed",
    "turnover": 0.004,
    "presence": 0.6,
    "price_spread": 0.6,
    "hard_tasks": 0.2,
    "machines": 3,
    "peers": True,
}
_HIRING_ADDS = "a mixed crowd that comes and goes, unequal prices, and no feedback"
_ARRANGEMENT_HARD = {
    "population": 100,
    "density": 0.4,
    "task_density": 0.35,
    "max_tasks": 32,
    "days": 20,
    "award_spread": 0.7,
    "reluctance": 12,
    "work_days": 2,
    "habit": 0.2,
    "prizes": True,
}
_ARRANGEMENT_ADDS = "workers whose visits and tastes depend on the tasks that they enter and win"

# The newest Hard variants, which are the twins of the Memory variants.
_ASSIGNMENT_TWIN = Variant(
    "crowd/BudgetedAssignmentHard-v0",
    {
        "scenario": "random",
        "arrivals": 1000,
        "budget_ratio": 4.0,
        "worth_ratio": 4.0,
        "drift": 0.4,
        "checked": 0.4,
    },
    adds="unequal budgets and task values, a crowd that drifts, and unchecked answers",
)
_BANDIT_TWIN = Variant(
    "crowd/GoldTaskBanditHard-v0",
    {
        "setting": "random",
        "categories": 30,
        "families": 6,
        "turnover": 0.003,
        "memory": 100,
    },
    adds="many categories in related families, and worker turnover",
)
# `benchmarks/hard_sources.py` estimates `distractor`.
_HIRING_TWIN = Variant(
    "crowd/WorkerHiringHard-v1", _HIRING_HARD | {"distractor": 0.96}, _HIRING_ADDS
)
_AGILE_TWIN = Variant(
    "crowd/AgileManagerHard-v0",
    {
        "level": "random",
        "rounds": 20,
        "workers": 12,
        "tasks_per_round": 24,
        "quality_spread": 3.0,
        "turnover": 0.25,
        "fatigue": 2.0,
    },
    adds="a new team in every episode, turnover, and fatigue",
)

_BUILT_IN = (
    ProblemInfo(
        name="budgeted_assignment",
        display_name="Budgeted assignment",
        description="Choose the type of task that each arriving worker gets, on fixed budgets.",
        module="crowd_gym.envs.budgeted_assignment.env",
        data_kinds=("answers",),
        variants=(
            Variant("crowd/BudgetedAssignment-v0"),
            _ASSIGNMENT_TWIN,
            _memory_variant("crowd/BudgetedAssignmentMemory-v0", _ASSIGNMENT_TWIN),
        ),
    ),
    ProblemInfo(
        name="gold_task_bandit",
        display_name="Gold-task bandit",
        description="Choose a category for one worker, and whether to test them or give real work.",
        module="crowd_gym.envs.gold_task_bandit.env",
        data_kinds=("answers",),
        variants=(
            Variant("crowd/GoldTaskBandit-v0"),
            _BANDIT_TWIN,
            _memory_variant("crowd/GoldTaskBanditMemory-v0", _BANDIT_TWIN),
        ),
    ),
    ProblemInfo(
        name="worker_hiring",
        display_name="Worker hiring",
        description="Pay for another vote, train a worker, or submit the answer.",
        module="crowd_gym.envs.worker_hiring.env",
        random_baseline="takes the majority of three random workers",
        data_kinds=("answers",),
        variants=(
            Variant("crowd/WorkerHiring-v0"),
            # In version 0, two machines that disagree reveal the true class.
            Variant("crowd/WorkerHiringHard-v0", _HIRING_HARD, _HIRING_ADDS),
            _HIRING_TWIN,
            _memory_variant("crowd/WorkerHiringMemory-v0", _HIRING_TWIN),
        ),
    ),
    ProblemInfo(
        name="agile_manager",
        display_name="Agile Manager",
        description="Choose who in a team gets each task, without overloading anyone.",
        module="crowd_gym.envs.agile_manager.env",
        data_kinds=("game",),
        variants=(
            Variant("crowd/AgileManager-v0"),
            _AGILE_TWIN,
            _memory_variant("crowd/AgileManagerMemory-v0", _AGILE_TWIN),
        ),
    ),
    ProblemInfo(
        name="task_arrangement",
        display_name="Task arrangement",
        description="Choose which open tasks to show to each worker who visits a marketplace.",
        module="crowd_gym.envs.task_arrangement.env",
        data_kinds=("market",),
        variants=(
            Variant("crowd/TaskArrangementWorker-v0"),
            Variant("crowd/TaskArrangementWorkerHard-v0", _ARRANGEMENT_HARD, _ARRANGEMENT_ADDS),
            Variant("crowd/TaskArrangementRequester-v0"),
            Variant("crowd/TaskArrangementRequesterHard-v0", _ARRANGEMENT_HARD, _ARRANGEMENT_ADDS),
            Variant("crowd/TaskArrangementMO-v0", multi_objective=True),
        ),
    ),
)

for _problem in _BUILT_IN:
    register(_problem)
