"""Determines an episode's sizes, and what its workers are drawn from.

With `data`, the learning curves that the oracle and the paper's reward take as true are fitted in
hindsight. They are flat where labels are replayed by task.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.envs.worker_hiring.config import MAX_CLASSES, TASKS, TRAINING_EACH, WORKERS, Config
from crowd_gym.envs.worker_hiring.replay_warnings import warn_of_replay
from crowd_gym.envs.worker_hiring.state import LABELLED, ORDERED, SIMULATED
from crowd_gym.solvers.learning_curves import FLAT, likeliest_curve

if TYPE_CHECKING:
    from crowd_gym.data.answers.logs import Logs


class Sizes(NamedTuple):
    workers: int
    tasks: int
    classes: int
    horizon: int
    max_training: int


class Source(NamedTuple):
    """The arrays are empty for a simulated crowd. `data.logs.Logs` explains those from a file."""

    mode: int
    inferred: bool
    machines: int
    quick_learners: int
    curves: Floats  # (person, 2): fitted in hindsight, for the oracle and the paper's reward
    attributes: Floats  # (person, 2): their price, and 1 for a machine
    starts: Ints
    right: Array
    task: Ints
    label: Ints
    truth: Ints
    worker_order: Ints  # scratch space: the file's workers in random order
    place: Ints  # scratch space: when each of the file's tasks comes
    moved: Ints  # scratch space: where each of those places moves to


def make_source(config: Config) -> tuple[Source, Sizes]:
    if config.data is not None:
        return _replayed(config, config.data)
    return _simulated(config)


def _simulated(config: Config) -> tuple[Source, Sizes]:
    workers = int(config.workers or WORKERS)
    machines = int(config.machines or 0)
    if machines > workers:
        raise invalid_value("machines", machines, f"at most the {workers:,} workers")

    empty = np.zeros(0, np.int64)
    empty_table = np.zeros((0, 2))
    source = Source(
        mode=SIMULATED,
        inferred=False,
        machines=machines,
        quick_learners=round((workers - machines) / 5),
        curves=empty_table,
        attributes=empty_table,
        starts=empty,
        right=np.zeros(0, np.int8),
        task=empty,
        label=empty,
        truth=empty,
        worker_order=empty,
        place=empty,
        moved=empty,
    )
    training = _or_default(config.max_training, TRAINING_EACH * workers)
    return source, Sizes(
        workers, config.tasks or TASKS, config.classes or 2, config.horizon, training
    )


def _or_default(given: int | None, default: int) -> int:
    return default if given is None else given


def _replayed(config: Config, path: str) -> tuple[Source, Sizes]:
    from crowd_gym.data.answers.logs import load_logs

    logs = load_logs(path, config.columns)
    answers = np.split(logs.right, logs.starts[1:-1])
    workers = _pool_size(config, len(answers), path)
    classes = _class_count(config, logs, path)

    # A fifth of what was logged, at most, is set aside for training.
    most_gold_each = 0 if config.max_training == 0 else TRAINING_EACH
    if len(logs.truth):
        mode = LABELLED
        curves = [(1 - (each.sum() + 1) / (len(each) + 2), FLAT) for each in answers]
        gold_each = min(most_gold_each, len(logs.truth) // 5)
        typical = len(logs.right) / len(answers)
        held_out = round(min(gold_each * len(logs.truth) / typical, len(logs.truth) // 5))
        servable = len(logs.truth) - held_out
        if config.tasks and config.tasks > len(logs.truth):
            raise invalid_value("tasks", config.tasks, f"at most the {len(logs.truth):,} in {path}")
    else:
        mode = ORDERED
        curves = [likeliest_curve(each) for each in answers]
        length = len(logs.right) // len(answers)
        gold_each = min(most_gold_each, length // 5)
        servable = max(1, workers * (length - gold_each) // min(config.horizon, workers))

    source = Source(
        mode=mode,
        inferred=logs.inferred,
        machines=0,
        quick_learners=0,
        curves=np.array(curves),
        attributes=_prices_and_kinds(config, path, logs.workers),
        starts=logs.starts,
        right=logs.right,
        task=logs.task,
        label=logs.label,
        truth=logs.truth,
        worker_order=np.zeros(len(answers), np.int64),
        place=np.zeros(len(logs.truth), np.int64),
        moved=np.zeros(len(logs.truth), np.int64),
    )
    tasks = config.tasks or min(TASKS, servable)
    training = _or_default(config.max_training, gold_each * workers)
    if mode == LABELLED:
        warn_of_replay(config, logs, workers, tasks, training)
    return source, Sizes(workers, tasks, classes, config.horizon, training)


def _pool_size(config: Config, available: int, path: str) -> int:
    if config.workers == "all":
        return available
    workers = int(config.workers or min(WORKERS, available))
    if workers > available:
        raise invalid_value("workers", workers, f"at most the {available:,} in {path}")
    return workers


def _class_count(config: Config, logs: "Logs", path: str) -> int:
    if logs.classes > MAX_CLASSES:
        raise InputError(
            f"{path}: its {logs.classes:,} classes are past the limit of {MAX_CLASSES}"
        )
    classes = config.classes or max(logs.classes, 2)
    if classes < logs.classes:
        raise invalid_value("classes", classes, f"at least the {logs.classes} in {path}")
    return classes


def _prices_and_kinds(config: Config, path: str, names: tuple[str, ...]) -> Floats:
    prefix = config.machines
    prices = config.prices
    is_machine = np.array([bool(prefix) and name.startswith(str(prefix)) for name in names])
    if prefix and not is_machine.any():
        raise invalid_value(
            "machines", prefix, f"the start of a name in {path}, such as {names[0]!r}"
        )
    if isinstance(prices, str):
        from crowd_gym.data.answers.prices import load_prices

        prices = load_prices(path, config.columns, prices)
    elif prices:
        unknown = set(prices) - set(names)
        if unknown:
            raise InputError(f"prices names {min(unknown)!r}, who is no worker in {path}")

    usual = np.where(is_machine, config.machine_price, config.cost)
    own = [(prices or {}).get(name, price) for name, price in zip(names, usual, strict=True)]
    return np.column_stack([own, is_machine]).astype(np.float64)
