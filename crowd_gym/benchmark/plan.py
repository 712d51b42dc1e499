"""Lists a benchmark's cells, and finds the user's mistakes before any cell runs."""

import hashlib
import json
import platform
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from crowd_gym.benchmark.cell import Job
from crowd_gym.benchmark.suite import Case, Suite, Terms
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.evaluation.episodes import build_player
from crowd_gym.loading.agents import is_for_other_problem, resolve
from crowd_gym.loading.catalogue import ORACLE, RANDOM, agent_names
from crowd_gym.loading.envs import EnvFactory, env_type
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.fingerprints import data_fingerprint, input_fingerprint, release_fingerprint
from crowd_gym.loading.pickling import code_origins
from crowd_gym.loading.serialisation import serialise

if TYPE_CHECKING:  # It imports Numba.
    from crowd_gym.core.simulator import Simulator

# Anything that `make_agent` takes.
AgentLike = Any


class Cell(NamedTuple):
    """One run of one agent on one case."""

    case: str
    label: str
    run: int
    privileged: bool
    kind: str
    # The agent as it was given, such as `dta(gamma=0.2)`, whatever its label.
    name: str
    runs_user_code: bool
    # A digest of the job, the data, and the versions of Python and crowd-gym.
    key: str
    job: Job
    # The same run, but trained on the setting that is scored. It runs only if this cell trains.
    control: "Cell | None" = None


class _CaseInputs(NamedTuple):
    """Digests of what a case's cells read, besides their jobs and their agents."""

    release: str
    data: str
    training_data: str


def plan(
    suite: Suite, agents: Mapping[str, AgentLike], data: Path | None, references: bool
) -> list[Cell]:
    """The cells of `random`, `oracle`, the suite's references and `agents`, case by case."""
    _check_labels(suite, agents)
    labels = reference_labels(suite, agents)
    user_agents = {label: _UserAgent(agent) for label, agent in agents.items()}
    # Not the cached value: cells import crowd-gym as it is on disk now.
    release = platform.python_version() + release_fingerprint.__wrapped__()

    cells: list[Cell] = []
    for case in suite.cases:
        env_factory = EnvFactory(case.env, case.env_keywords(data))
        env = env_factory.make()
        names = [RANDOM, ORACLE]
        if references:
            names += _installed_references(suite, case)
        players = {
            labels.get(name, name): (resolve_reference(suite, case, name), suite.terms_of(name))
            for name in names
        }
        for label, user_agent in user_agents.items():
            if factory := user_agent.for_env(env):
                players[label] = (factory, Terms())
        cells += _case_cells(suite, case, env_factory, players, release)

    for label in agents.keys() - {cell.label for cell in cells}:
        cause = user_agents[label].mismatch or _advice_on_agents(suite)
        raise InputError(f"the agent {label!r} plays no problem of the suite; {cause}")
    return cells


def resolve_reference(suite: Suite, case: Case, name: str) -> AgentFactory:
    """One of the suite's own agents, whose name may be only a label."""
    return resolve(suite.terms_of(name).agent or name, _simulator(case))


def reference_labels(suite: Suite, agents: Mapping[str, AgentLike]) -> dict[str, str]:
    """Other labels for the suite's references whose names the user has given to other agents."""
    references = {name for case in suite.cases for name in suite.references(case)}
    return {
        label: f"built-in {label}"
        for label, agent in agents.items()
        if label in references and agent != label
    }


def _check_labels(suite: Suite, agents: Mapping[str, AgentLike]) -> None:
    reserved = {*(suite.teams or {}), *reference_labels(suite, agents).values()}
    for label, agent in agents.items():
        replaces_anchor = label in (RANDOM, ORACLE) and agent != label
        if label in reserved or replaces_anchor:
            raise InputError(f"the label {label!r} is one of the suite's own; choose another")


def _advice_on_agents(suite: Suite) -> str:
    known = dict.fromkeys(name for case in suite.cases for name in agent_names(_simulator(case)))
    return f"give module:Class, a saved agent's folder, or one of: {', '.join(known)}"


def _case_cells(
    suite: Suite,
    case: Case,
    env_factory: EnvFactory,
    players: Mapping[str, tuple[AgentFactory, Terms]],
    release: str,
) -> list[Cell]:
    """The cells of a case's agents, which are given by label, each with its terms."""

    def cells_on(setting: Case) -> Iterator[Cell]:
        inputs = _CaseInputs(
            release,
            data_fingerprint(env_factory),
            data_fingerprint(env_factory.changed(setting.training_changes())),
        )
        for label, (agent, terms) in players.items():
            reward = terms.training_reward or suite.training_reward
            own_suite = replace(suite, training_reward=reward)
            own_case = terms.applied_to(setting)
            yield from _cells(own_suite, own_case, env_factory, label, agent, inputs)

    cells = list(cells_on(case))
    control = replace(case, training_keywords=case.control_keywords, training_data=True)
    if not suite.controls or control.training_changes() == case.training_changes():
        return cells
    controls = cells_on(control)
    return [cell._replace(control=each) for cell, each in zip(cells, controls, strict=True)]


def _cells(
    suite: Suite,
    case: Case,
    env_factory: EnvFactory,
    label: str,
    agent: AgentFactory,
    case_inputs: _CaseInputs,
) -> Iterator[Cell]:
    serialised = serialise((EnvFactory(case.env), agent), agent.name)
    runs_user_code = agent.runs_user_code or code_origins(env_factory).user
    agent_inputs = _agent_inputs(agent)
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
        key = _cell_key(job, case_inputs, agent_inputs)
        yield Cell(
            case.name, label, run, agent.privileged, kind, agent.label, runs_user_code, key, job
        )


def _agent_inputs(agent: AgentFactory) -> list[str]:
    """Digests of the agent's saved folder, and of the files that its arguments name."""
    inputs = [agent.folder]
    if not agent.runs_user_code:
        # An argument may name an input, as `demonstrations` does. SB3's log folder is an output.
        inputs += [value for name, value in agent.arguments.items() if name != "tensorboard_log"]
    return [input_fingerprint(each) for each in inputs]


def _cell_key(job: Job, case_inputs: _CaseInputs, agent_inputs: list[str]) -> str:
    """The digest of the data's content stands in for its path, so the data may move."""
    resolved = job._asdict() | {
        "serialised": job.serialised.fingerprint,
        "env_arguments": job.env_arguments | {"data": case_inputs.data},
        "training_arguments": job.training_arguments | {"data": case_inputs.training_data},
    }
    text = json.dumps([resolved, case_inputs.release, agent_inputs], default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


class _UserAgent:
    """Decides which cases one of the user's agents plays.

    A name plays the problems that have an agent of that name, a saved agent plays its own problem,
    and a model plays the cases whose spaces fit it. An agent that needs summaries of the past
    plays no Memory variant. Any other agent plays every case.
    """

    def __init__(self, agent: AgentLike) -> None:
        self._agent = agent
        self.mismatch = ""

    def for_env(self, env: Any) -> AgentFactory | None:
        simulator = env.unwrapped.simulator_type
        if is_for_other_problem(self._agent, simulator):
            return None
        resolved = resolve(self._agent, simulator)
        try:
            resolved.check_observation(env)
            if resolved.is_model:
                self._agent = resolved  # A zip is loaded once.
                build_player(env, resolved, 0)
        except InputError as error:
            self.mismatch = str(error)
            return None
        return resolved


def _simulator(case: Case) -> "type[Simulator]":
    return env_type(case.env).simulator_type


def _installed_references(suite: Suite, case: Case) -> list[str]:
    """The case's references, without those whose extra is not installed."""
    names = []
    for name in suite.references(case):
        try:
            resolve_reference(suite, case, name)
            names.append(name)
        except InputError as error:
            if not isinstance(error.__cause__, ImportError):
                raise
            warnings.warn(f"left out a reference: {error}", DataWarning, stacklevel=1)
    return names
