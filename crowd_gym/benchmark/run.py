"""`bench`: plans the cells, runs those that cannot be reused, and writes the report."""

import math
import os
import platform
import re
import warnings
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.imports import importing_from_source
from crowd_gym.benchmark.plan import Cell, plan
from crowd_gym.benchmark.published import excerpt, published_for
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.reuse import CellCache
from crowd_gym.benchmark.store import Store
from crowd_gym.benchmark.suite import SUITES, Suite, load_suite
from crowd_gym.core.checks import FLAG, NONE, PATH, POSITIVE, SEED, one_of, whole
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.public_data import data_folder
from crowd_gym.core.saving import MANIFEST
from crowd_gym.evaluation.scores import NO_SPAN
from crowd_gym.loading.agents import labelled
from crowd_gym.loading.catalogue import RANDOM

_PACKAGES = ("crowd-gym", "gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3")


def bench(
    agents: Sequence[Any] | Mapping[str, Any] = (),
    *,
    out: str | os.PathLike[str],
    suite: str | os.PathLike[str] = "quick",
    data: str | os.PathLike[str] | None = None,
    problems: Sequence[str] = (),
    references: bool | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    backend: str = "local",
    progress: bool = False,
    seed: int | None = None,
    keep_agents: bool = False,
    reuse: bool | None = None,
    training_reward: str | None = None,
) -> Benchmark:
    """Runs agents on a suite, ranks them, and writes the report into `out`.

    On a built-in suite, the ranking includes the published results of the suite's baselines.
    Repeating an interrupted call resumes it. A cell (one run of one agent on one case) that fails
    does not raise an exception. It is listed in `failures`, and the next call runs it again.

    Args:
        agents: Anything that `make_agent` takes, as a list or as a mapping from labels.
        out: The folder for the cells and the report.
        suite: `"quick"`, `"standard"`, `"hard"`, `"hard-long"`, `"shift"`, `"real"`, or a TOML
            file of your own.
        data: The folder of public data sets, for a suite that needs it. `None` is where
            `crowd-gym fetch` puts them.
        problems: Keeps only these problems' cases, as in `["agile_manager"]`.
        references: Whether to run the suite's baselines here. `None` runs them only if they have no
            published results, or if `keep_agents` has no other agents to save. `random` and
            `oracle` always run.
        time_limit: Seconds for one cell of your agents, training included. `None` is the suite's.
        jobs: Cells at a time. `None` is 1, or as many as a Ray cluster has room for.
        backend: `"local"`, or `"ray"` to join the cluster in `RAY_ADDRESS`.
        progress: Whether to show a progress bar on standard error.
        seed: Replaces the suite's seed, which gives other instances and training seeds.
        keep_agents: Whether to save each trained agent, in `out/agents`.
        reuse: Which cells already in `out` to reuse. `None` reuses those that run none of your own
            code, and those of the interrupted call that this one repeats. `True` also reuses your
            code's other cells, and `False` reuses none. A cell is never reused after a change to
            its agent, source files, case, data or package versions.
        training_reward: `"dense"` or `"scored"`, as for `train`. `None` is the suite's choice.

    Returns:
        The scores, with their confidence intervals.

    Raises:
        InputError: If an argument, an agent or the suite is invalid, or `out` cannot be written.
    """
    from tqdm import tqdm

    from crowd_gym.benchmark.backends import BACKENDS
    from crowd_gym.benchmark.report.files import OUTPUTS, report_files

    run_cells = BACKENDS[one_of(*BACKENDS)("backend", backend)]
    jobs = (whole(1, 100_000) | NONE)("jobs", jobs)
    time_limit = (POSITIVE | NONE)("time_limit", time_limit)
    reuse = (FLAG | NONE)("reuse", reuse)
    keep_agents = FLAG("keep_agents", keep_agents)
    chosen = load_suite(PATH("suite", suite))
    if training_reward is not None:
        chosen = replace(chosen, training_reward=training_reward)
    published = published_for(chosen) if suite in SUITES else None
    if seed is not None:
        chosen = replace(chosen, seed=SEED("seed", seed))
    own = labelled(agents)
    folder = None if data is None else Path(PATH("data", data)).resolve()
    if references is None:
        references = not published or (keep_agents and not own)
    with importing_from_source():
        chosen = chosen.only((problems,) if isinstance(problems, str) else tuple(problems))
        folder = folder or (data_folder() if chosen.needs_data else None)
        chosen = chosen.with_data_in(folder)
        cells = plan(chosen, own, folder, FLAG("references", references))
    for module in sorted({name for cell in cells for name in cell.job.serialised.outdated}):
        message = f"the module {module} was edited after its import; its file is what is scored"
        warnings.warn(message, DataWarning, stacklevel=2)
    store = Store(Path(PATH("out", out)), OUTPUTS)
    if keep_agents:
        cells = [_with_save_folder(cell, Path(out).absolute()) for cell in cells]

    cache = CellCache(store, cells, reuse)
    outcomes = {
        cell.key: stored
        for cell in cells
        if (stored := cache.get(cell.key)) and not _lacks_saved_agent(cell, stored)
    }
    work = {
        cell.key: (cell.job, (time_limit if cell.label in own else None) or chosen.time_limit)
        for cell in cells
        if cell.key not in outcomes
    }
    counts: dict[str, Any] = {"initial": len(outcomes), "total": len(outcomes) + len(work)}
    cache.announce(set(outcomes), counts["total"])
    finished = run_cells(work, jobs) if work else iter(())
    for key, outcome in tqdm(finished, unit="cell", leave=False, disable=not progress, **counts):
        outcomes[key] = cache.put(key, outcome)

    record = _record(chosen, list(own), cells, outcomes)
    if published and (rest := excerpt(published, {(cell.case, cell.label) for cell in cells})):
        record["published"] = rest
    results = Benchmark(record)
    store.write_record(results.record)
    for name, content in report_files(results).items():
        store.write(name, content)
    cache.finish()
    _repeat_warnings(results)
    return results


def _with_save_folder(cell: Cell, out: Path) -> Cell:
    return cell._replace(job=cell.job._replace(keep_in=out / _agent_folder(cell)))


def _agent_folder(cell: Cell) -> str:
    """The name ends in the cell's key, so that other settings get another folder."""

    def slug(text: str) -> str:
        words = re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:60]
        return words or f"{zlib.crc32(text.encode()):x}"

    return f"agents/{slug(cell.label)}/{slug(cell.case)}/{cell.run}-{cell.key[:8]}"


def _lacks_saved_agent(cell: Cell, outcome: Outcome) -> bool:
    """Whether the cell must run again, because its trained agent is wanted and is not on disk."""
    if cell.job.keep_in is None or "training" not in outcome:
        return False
    saved = outcome["training"].get("saved")  # `False` for an agent that cannot be saved.
    return saved is None or (saved and not (cell.job.keep_in / MANIFEST).exists())


def _for_record(cell: Cell, outcome: Outcome) -> Outcome:
    if "training" not in outcome:
        return outcome
    training = dict(outcome["training"])
    kept = training.pop("saved", False) and cell.job.keep_in
    return outcome | {"training": training} | ({"saved": _agent_folder(cell)} if kept else {})


def _repeat_warnings(results: Benchmark) -> None:
    notes = [note for cell in results.record["cells"] for note in cell.get("warnings", ())]
    notes += [
        f"{case}: {NO_SPAN}"
        for case, scores in results.scores.items()
        if math.isnan(scores[RANDOM].value)
    ]
    for note in dict.fromkeys(notes):
        warnings.warn(note, DataWarning, stacklevel=3)


def _record(
    suite: Suite, agents: list[str], cells: list[Cell], outcomes: dict[str, Outcome]
) -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {
        "suite": suite.name,
        "suite_version": suite.version,
        "seed": suite.seed,
        "runs": suite.runs,
        "training_reward": suite.training_reward,
        "teams": suite.teams or {},
        "agents": agents,
        "versions": versions,
        "cases": [
            asdict(case)
            | {"problem": case.problem, "seeds": [suite.seeds(case, k) for k in range(suite.runs)]}
            for case in suite.cases
        ],
        "cells": [
            {"case": cell.case, "agent": cell.label, "run": cell.run, "privileged": cell.privileged}
            | {"kind": cell.kind}
            | _for_record(cell, outcomes[cell.key])
            for cell in cells
        ],
    }
