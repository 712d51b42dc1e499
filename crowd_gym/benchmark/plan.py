"""Lists a benchmark's cells, and finds the user's mistakes before any cell runs."""

import hashlib
import json
import os
import platform
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from crowd_gym.benchmark.cell import Job
from crowd_gym.benchmark.suite import Case, Suite
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.evaluation.episodes import build_player
from crowd_gym.loading.agents import is_for_other_problem, resolve
from crowd_gym.loading.catalogue import ORACLE, RANDOM, agent_names
from crowd_gym.loading.envs import EnvFactory, env_type
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.fingerprints import files_fingerprint, release_fingerprint
from crowd_gym.loading.pickling import code_origins
from crowd_gym.loading.serialisation import serialise


class Cell(NamedTuple):
    """One run of one agent on one case."""

    case: str
    label: str
    run: int
    privileged: bool
    kind: str
    runs_user_code: bool
    # A digest of the job, the data, and the versions of Python and crowd-gym.
    key: str
    job: Job


def plan(
    suite: Suite, agents: Mapping[str, Any], data: Path | None, references: bool
) -> list[Cell]:
    """The cells of `random`, `oracle`, the suite's references and `agents`, case by case."""
    taken = {RANDOM, ORACLE, *(name for case in suite.cases for name in suite.references(case))}
    for label, agent in agents.items():
        if label in (suite.teams or {}) or (label in taken and agent != label):
            raise InputError(f"the label {label!r} is one of the suite's own; choose another")
    user_agents = {label: _UserAgent(agent) for label, agent in agents.items()}
    # Not the cached value: cells import crowd-gym as it is on disk now.
    release = platform.python_version() + release_fingerprint.__wrapped__()
    cells: list[Cell] = []
    for case in suite.cases:
        env_factory = EnvFactory(case.env, case.env_keywords(data))
        env = env_factory.make()
        names = [RANDOM, ORACLE, *(_installed_references(suite, case) if references else ())]
        factories = {name: resolve(name, _simulator(case)) for name in names}
        factories |= {
            label: one
            for label, user_agent in user_agents.items()
            if (one := user_agent.for_env(env))
        }
        paths = [env_factory.arguments.get("data"), (case.training_keywords or {}).get("data")]
        case_fingerprint = release + _paths_fingerprint(paths)
        for label, agent in factories.items():
            cells += _cells(suite, case, env_factory, label, agent, case_fingerprint)
    for label in agents.keys() - {cell.label for cell in cells}:
        known = dict.fromkeys(n for case in suite.cases for n in agent_names(_simulator(case)))
        advice = f"give module:Class, a saved agent's folder, or one of: {', '.join(known)}"
        cause = user_agents[label].mismatch or advice
        raise InputError(f"the agent {label!r} plays no problem of the suite; {cause}")
    return cells


def _cells(
    suite: Suite,
    case: Case,
    env_factory: EnvFactory,
    label: str,
    agent: AgentFactory,
    case_fingerprint: str,
) -> Iterator[Cell]:
    serialised = serialise((EnvFactory(case.env), agent), agent.name)
    runs_user_code = agent.runs_user_code or code_origins(env_factory).user
    # An argument may name an input, as `demonstrations` does. SB3's log folder is an output.
    inputs = [value for name, value in agent.arguments.items() if name != "tensorboard_log"]
    fingerprint = case_fingerprint + _paths_fingerprint(
        [agent.folder, *(() if agent.runs_user_code else inputs)]
    )
    kind = agent.kind(env_factory.simulator_type)
    for run in range(suite.runs):
        scoring_seed, training_seed = suite.seeds(case, run)
        job = Job(
            serialised,
            env_factory.env_type if env_factory.is_built_in else None,
            env_factory.arguments,
            case.episodes,
            scoring_seed,
            case.training_changes(),
            case.training_steps,
            training_seed,
            suite.training_reward,
        )
        key = _cell_key(job, fingerprint)
        yield Cell(case.name, label, run, agent.privileged, kind, runs_user_code, key, job)


def _paths_fingerprint(values: list[Any]) -> str:
    """A digest of the content of those values that name a file or a folder."""
    paths = [os.path.expanduser(each) for each in values if isinstance(each, str | os.PathLike)]  # noqa: PTH111
    # Unlike Path's methods, these functions accept any text.
    return "".join(files_fingerprint(Path(path)) for path in paths if os.path.exists(path))  # noqa: PTH110


def _cell_key(job: Job, fingerprint: str) -> str:
    """`fingerprint` stands in for the data's path, so the data may move."""
    fields = job._asdict() | {
        "serialised": job.serialised.fingerprint,
        "env_arguments": job.env_arguments | {"data": fingerprint},
    }
    return hashlib.sha256(json.dumps(fields, sort_keys=True, default=str).encode()).hexdigest()[:24]


class _UserAgent:
    """Decides which cases one of the user's agents plays.

    A name plays the problems that have an agent of that name, a saved agent plays its own problem,
    and a model plays the cases whose spaces fit it. Any other agent plays every case.
    """

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        self.mismatch = ""

    def for_env(self, env: Any) -> AgentFactory | None:
        simulator = env.unwrapped.simulator_type
        if is_for_other_problem(self._agent, simulator):
            return None
        resolved = resolve(self._agent, simulator)
        if resolved.is_model:
            self._agent = resolved  # A zip is loaded once.
            try:
                build_player(env, resolved, 0)
            except InputError as error:
                self.mismatch = str(error)
                return None
        return resolved


def _simulator(case: Case) -> Any:
    return env_type(case.env).simulator_type


def _installed_references(suite: Suite, case: Case) -> list[str]:
    """The case's references, without those whose extra is not installed."""
    names = []
    for name in suite.references(case):
        try:
            resolve(name, _simulator(case))
            names.append(name)
        except InputError as error:
            if not isinstance(error.__cause__, ImportError):
                raise
            warnings.warn(f"left out a reference: {error}", DataWarning, stacklevel=1)
    return names
