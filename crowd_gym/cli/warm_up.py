"""Runs every env and agent briefly, so that their functions are compiled and cached.

Numba compiles a function for each set of argument types that it is called with. So each problem is
run in every form that changes those types. `tools/check_compile.py` checks that none is missing.
"""

import io
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

import numpy as np
from tqdm import tqdm

from crowd_gym.analysis.curves import fit_learning_curves
from crowd_gym.core.errors import InputError
from crowd_gym.core.jit.notice import SHOW_NOTICE
from crowd_gym.core.learner import Learner
from crowd_gym.core.types import Arguments, Env
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.loading.agents import make_agent
from crowd_gym.loading.catalogue import RANDOM, agent_names, find_agent, needed_extras
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.play.setups import Setup
from crowd_gym.registry import ProblemInfo
from crowd_gym.training.train import train

# A line of a CSV file, as text or as its cells.
_Line: TypeAlias = str | tuple[int | str, ...]

_MAX_STEPS = 300
_TRAINING_STEPS = 2000
# Arguments that lead to other compiled functions, for any env that accepts them.
_OTHER_FORMS: tuple[Arguments, ...] = ({"list_size": 3}, {"observation": "events"})
_ANSWERS = [
    (worker, task, (task + (worker == task % 5)) % 2, task % 2, task // 15)
    for worker in range(4)
    for task in range(30)
]
# Made-up files of each kind of data, as rows by file name.
_SAMPLES: dict[str, list[dict[str, list[_Line]]]] = {
    "answers": [
        {"answers.csv": ["worker,task,label,truth,category", *_ANSWERS]},
        {"answers.csv": ["worker,order,label,truth,category", *_ANSWERS]},
    ],
    "game": [
        {
            "Game Levels.csv": [
                "Level,SvQ,No. of Rounds,Tasks per Round,Output rate",
                *[(level, 1, 2, 2, 1) for level in range(1, 7)],
            ],
            "Worker Agents.csv": ["ID,Quality,Productivity,SvQ Setting", "1,1,5,1", "2,0.5,9,1"],
            "Tasks.csv": ["ID,Value,Difficulty,Effort Required,Deadline", "1,2,1,3,2", "2,7,1,4,1"],
        }
    ],
    "market": [
        {
            "tasks.csv": [
                "task,start,deadline",
                *[(task, f"2024-01-0{task}", "2024-02-01") for task in range(1, 5)],
            ],
            # The first visit finds one open task, and a slice of one row has a type of its own.
            "entries.csv": [
                "task,worker,time",
                (1, 0, "2024-01-01 12:00"),
                *[(1 + day % 4, day % 5, f"2024-01-{day} 12:00") for day in range(10, 30)],
            ],
        }
    ],
}


def agents_of(problem: ProblemInfo) -> list[str]:
    """Returns the names of a problem's own policies and of its installed agents."""
    return agent_names(EnvFactory(problem.variants[0].env_id).simulator_type)


def run_envs(problem: ProblemInfo) -> None:
    """Runs a problem's single and vector envs, with their metrics and hidden state."""
    with _forms_of(problem) as forms:
        for form in forms:
            env = form.make_unwrapped()
            _play(env, RANDOM)
            env.metrics()
            if env._simulator.hidden_fields:
                env._simulator.hidden_state()

            envs = form.make_vector(2)
            envs.reset(seed=0)
            envs.step(np.zeros(envs.action_space.shape, envs.action_space.dtype))
            envs.close()

            data = form.arguments.get("data")
            if data and Path(data).is_file():
                with suppress(InputError):  # It needs the order of the answers.
                    fit_learning_curves(data)


def run_agent(job: tuple[ProblemInfo, str]) -> str:
    """Runs one agent on each form of a problem. Returns a description of any failure, or ""."""
    problem, name = job
    simulator = EnvFactory(problem.variants[0].env_id).simulator_type
    try:
        agent_type = find_agent(simulator, name)
    except InputError as error:
        return "" if needed_extras(simulator, name) else str(error)

    is_learner = isinstance(agent_type, Learner)
    if is_learner and not _reaches_compiled_code(sys.modules[agent_type.__module__]):
        return ""  # Training it would take long, and compile nothing.

    try:
        with _forms_of(problem) as forms:
            chosen = _one_for_each_layout(forms) if is_learner else forms
            for form in chosen:
                with suppress(InputError):  # Not every agent plays every form.
                    agent = train(form, name, steps=_TRAINING_STEPS) if is_learner else name
                    _play(form.make_unwrapped(), agent)
    except Exception as error:  # A faulty plugin must not stop the other agents.
        return f"{name} failed on {problem.name}: {type(error).__name__}: {error}"
    return ""


def _play(env: Env, agent: object) -> None:
    for _ in islice(transitions(env, make_agent(agent, env, 0), 0), _MAX_STEPS):
        pass


@contextmanager
def _forms_of(problem: ProblemInfo) -> Iterator[list[EnvFactory]]:
    """Yields the problem's envs: at full size, as short games that reach their end, and on data."""
    SHOW_NOTICE.set(False)
    tqdm.set_lock(threading.RLock())  # Its default lock would be reported as leaked by a worker.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        warnings.catch_warnings(action="ignore"),
        redirect_stderr(io.StringIO()),  # Training reports its progress there.
    ):
        samples = [sample for kind in problem.data_kinds for sample in _SAMPLES.get(kind, ())]
        data = [{"data": _write(Path(folder, str(n)), each)} for n, each in enumerate(samples)]
        forms = [
            EnvFactory(variant.env_id, arguments | other)
            for variant in problem.variants
            for arguments in ({}, Setup(variant.env_id).arguments, *data)
            for other in ({}, *_OTHER_FORMS)
        ]
        yield list(filter(_is_valid, forms))


def _one_for_each_layout(forms: list[EnvFactory]) -> list[EnvFactory]:
    chosen: dict[object, EnvFactory] = {}
    for form in forms:
        spec = form.make_unwrapped().problem_spec
        fields = tuple(field.name for field in spec.layout.row_fields)
        chosen.setdefault((fields, bool(spec.action_space.shape)), form)
    return list(chosen.values())


def _is_valid(form: EnvFactory) -> bool:
    try:
        form.make_unwrapped()
    except InputError:
        return False
    return True


def _write(folder: Path, files: dict[str, list[_Line]]) -> str:
    """Returns the path of the only file, or of the folder if there are several."""
    folder.mkdir()
    for name, rows in files.items():
        lines = (row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)
        (folder / name).write_text("\n".join(lines))
    return str(folder if len(files) > 1 else folder / name)


def _reaches_compiled_code(module: ModuleType) -> bool:
    """Whether a module, or any that it imports from its own package, has a compiled function."""
    packages = f"{module.__name__.partition('.')[0]}.", "crowd_gym.solvers."
    reached = [module]
    for each in reached:
        for value in list(vars(each).values()):
            if hasattr(value, "py_func"):
                return True
            if isinstance(value, ModuleType):
                name = value.__name__
            else:
                name = getattr(value, "__module__", "")
            if str(name).startswith(packages) and sys.modules[name] not in reached:
                reached.append(sys.modules[name])
    return False
