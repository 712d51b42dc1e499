"""`bench`: plans the cells, runs those that cannot be reused, and writes the report."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from crowd_gym.benchmark.anchors import PublishedAnchors
from crowd_gym.benchmark.assembly import agent_folder, assembled
from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.imports import importing_from_source
from crowd_gym.benchmark.plan import AgentLike, Cell, plan
from crowd_gym.benchmark.published import published_for, shorter_cases
from crowd_gym.benchmark.records import (
    Record,
)
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.reuse import CellCache
from crowd_gym.benchmark.store import Store
from crowd_gym.benchmark.suite import SUITES, Suite, load_suite
from crowd_gym.core.checks import FLAG, NONE, PATH, POSITIVE, SEED, one_of, whole
from crowd_gym.core.console import print_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.public_data import data_folder
from crowd_gym.core.saving import MANIFEST
from crowd_gym.evaluation.scores import NO_SPAN
from crowd_gym.loading.agents import labelled
from crowd_gym.loading.catalogue import RANDOM

if TYPE_CHECKING:  # It imports joblib, which is slow.
    from crowd_gym.benchmark.backends import Backend


class _Execution(NamedTuple):
    """How the cells are run. No result depends on it."""

    backend: "Backend"
    jobs: int | None
    progress: bool


def bench(
    agents: Sequence[AgentLike] | Mapping[str, AgentLike] = (),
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
    runs: int | None = None,
    episodes: int | None = None,
    steps: int | None = None,
) -> Benchmark:
    """Runs agents on a suite, ranks them, and writes the report into `out`.

    On a built-in suite, the ranking includes the published results of the suite's baselines.
    Repeating an interrupted call resumes it. A cell (one run of one agent on one case) that fails
    does not raise an exception. It is listed in `failures`, and the next call runs it again.

    Args:
        agents: Anything that `make_agent` takes, as a list or as a mapping from labels. If a
            label is also a baseline's name, that baseline is shown as "built-in NAME".
        out: The folder for the cells and the report.
        suite: `"quick"`, `"standard"`, `"hard"`, `"hard-long"`, `"memory"`, `"shift"`, `"real"`,
            or a TOML file of your own.
        data: The folder of public data sets, for a suite that needs it. `None` is where
            `crowd-gym fetch` puts them.
        problems: Keeps only these problems' cases, as in `["agile_manager"]`.
        references: Whether to run the suite's baselines here. `None` runs them only if they have no
            published results, or if `keep_agents` has no other agents to save. If they run, so
            do `random` and `oracle`, whose cells are otherwise taken from the published results.
        time_limit: Seconds for one cell of your agents, training included. `None` is the suite's.
        jobs: Cells at a time. `None` is 1, or as many as a Ray cluster has room for.
        backend: `"local"`, or `"ray"` to join the cluster in `RAY_ADDRESS`.
        progress: Whether to show a progress bar on standard error.
        seed: Replaces the suite's seed, which gives other instances and training seeds.
        keep_agents: Whether to save each trained agent, in `out/agents`.
        reuse: Which cells already in `out` to reuse. `None` reuses those that run none of your own
            code, and those of the interrupted call that this one repeats. `True` also reuses your
            code's other cells, and `False` reuses none, not even a published `random` or
            `oracle`. A cell is never reused after a change to its agent, source files, case, data
            or package versions.
        training_reward: `"dense"` or `"scored"`, as for `train`. `None` is the suite's choice.
        runs: Replaces the suite's number of runs. Fewer are the suite's first runs, so they stay
            paired with the published results. With more, the published rows are left out.
        episodes: Replaces each case's number of episodes in a run, in the same way.
        steps: Replaces each case's training budget. Published learners keep their own budget, and
            their rows say so.

    Returns:
        The scores, with their confidence intervals.

    Raises:
        InputError: If an argument, an agent or the suite is invalid, if `out` cannot be written,
            or if another command is writing to it.
    """
    from crowd_gym.benchmark.backends import BACKENDS
    from crowd_gym.benchmark.report.files import OUTPUTS, report_files

    execution = _Execution(
        BACKENDS[one_of(*BACKENDS)("backend", backend)],
        (whole(1, 100_000) | NONE)("jobs", jobs),
        progress,
    )
    time_limit = (POSITIVE | NONE)("time_limit", time_limit)
    reuse = (FLAG | NONE)("reuse", reuse)
    keep_agents = FLAG("keep_agents", keep_agents)
    out = Path(PATH("out", out))
    own = labelled(agents)

    chosen = load_suite(PATH("suite", suite))
    published = published_for(chosen) if suite in SUITES else None
    # The baselines' results depend on the training reward, and those of the anchors do not.
    baselines = published if training_reward in (None, chosen.training_reward) else None
    chosen = _with_settings(chosen, seed, training_reward)
    if references is None:
        references = not baselines or (keep_agents and not own)

    with importing_from_source():
        chosen = chosen.only((problems,) if isinstance(problems, str) else tuple(problems))
        folder = _data_folder(chosen, data)
        unchanged = chosen.with_data_in(folder).expanded()
        chosen = unchanged.overridden(runs, episodes, steps)
        cells = plan(chosen, own, folder, FLAG("references", references))
    _warn_of_edited_modules(cells)
    if baselines and not references:
        _announce_shorter_cases(baselines, chosen)
    if keep_agents:
        cells = [_with_save_folder(cell, out.absolute()) for cell in cells]
    time_limits = {cell.label: chosen.time_limit for cell in cells}
    time_limits |= dict.fromkeys(own, time_limit or chosen.time_limit)
    computes_anchors = references or reuse is False
    anchors = PublishedAnchors(
        None if computes_anchors else published, [cell for cell in cells if cell.label not in own]
    )

    with locked(out):
        store = Store(out, OUTPUTS)
        planned = [*cells, *(cell.control for cell in cells if cell.control)]
        cache = CellCache(store, {cell.key: cell.runs_user_code for cell in planned}, reuse)
        outcomes = _outcomes(cells, anchors, cache, time_limits, execution)
        record = assembled(chosen, own, cells, outcomes, baselines)
        if changes := chosen.changes_from(unchanged):
            record["changes"] = changes
        results = Benchmark(record)
        store.write_record(results.record)
        for name, content in report_files(results).items():
            store.write(name, content)
        cache.finish()
    _repeat_warnings(results)
    return results


def _with_settings(suite: Suite, seed: int | None, training_reward: str | None) -> Suite:
    if training_reward is not None:
        suite = replace(suite, training_reward=training_reward)
    if seed is not None:
        suite = replace(suite, seed=SEED("seed", seed))
    return suite


def _data_folder(suite: Suite, data: str | os.PathLike[str] | None) -> Path | None:
    if data is not None:
        return Path(PATH("data", data)).resolve()
    return data_folder() if suite.needs_data else None


def _warn_of_edited_modules(cells: list[Cell]) -> None:
    for module in sorted({name for cell in cells for name in cell.job.serialised.outdated}):
        message = f"the module {module} was edited after its import; its file is what is scored"
        warnings.warn(message, DataWarning, stacklevel=3)


def _announce_shorter_cases(published: Record, suite: Suite) -> None:
    if cases := shorter_cases(published, suite):
        where = "any case" if len(cases) == len(suite.cases) else ", ".join(cases)
        print_status(
            f"The published baselines are not shown on {where}, as they have fewer runs or "
            "episodes than this benchmark. Run one here with --agent, or all with --references."
        )


def _outcomes(
    cells: list[Cell],
    anchors: PublishedAnchors,
    cache: CellCache,
    time_limits: Mapping[str, float],
    execution: _Execution,
) -> dict[str, Outcome]:
    """Each cell's outcome by its key. A published anchor is run only if its replay differs."""
    published_keys = {cell.key for cell in anchors.cells}
    others = [cell for cell in cells if cell.key not in published_keys]
    # A case's cells stay together, so that two workers seldom compile the same env.
    cases = list(dict.fromkeys(cell.case for cell in cells))
    by_case = sorted([*anchors.replays, *others], key=lambda cell: cases.index(cell.case))
    outcomes = _run_cells(by_case, cache, time_limits, execution)

    outcomes |= anchors.confirmed(outcomes)
    unconfirmed = [cell for cell in anchors.cells if cell.key not in outcomes]
    outcomes |= _run_cells(unconfirmed, cache, time_limits, execution)

    controls = [cell.control for cell in cells if cell.control and "training" in outcomes[cell.key]]
    return outcomes | _run_cells(controls, cache, time_limits, execution)


def _run_cells(
    cells: list[Cell], cache: CellCache, time_limits: Mapping[str, float], execution: _Execution
) -> dict[str, Outcome]:
    """Each cell's outcome by its key. Only the cells that cannot be reused are run."""
    from tqdm import tqdm

    outcomes = {}
    work = {}
    for cell in {cell.key: cell for cell in cells}.values():
        stored = cache.get(cell.key)
        if stored and not _lacks_saved_agent(cell, stored):
            outcomes[cell.key] = stored
        else:
            work[cell.key] = (cell.job, time_limits[cell.label])
    cache.announce(set(outcomes), {*outcomes, *work})
    if not work:
        return outcomes

    finished = tqdm(
        execution.backend(work, execution.jobs),
        initial=len(outcomes),
        total=len(outcomes) + len(work),
        unit="cell",
        leave=False,
        disable=not execution.progress,
    )
    for key, outcome in finished:
        outcomes[key] = cache.put(key, outcome)
    return outcomes


def _with_save_folder(cell: Cell, out: Path) -> Cell:
    return cell._replace(job=cell.job._replace(keep_in=out / agent_folder(cell)))


def _lacks_saved_agent(cell: Cell, outcome: Outcome) -> bool:
    """Whether the cell must run again, because its trained agent is wanted and is not on disk."""
    if cell.job.keep_in is None or "training" not in outcome:
        return False
    saved = outcome["training"].get("saved")  # `False` for an agent that cannot be saved.
    return saved is None or (saved and not (cell.job.keep_in / MANIFEST).exists())


def _repeat_warnings(results: Benchmark) -> None:
    notes = [note for cell in results.record["cells"] for note in cell.get("warnings", ())]
    notes += [
        f"{case}: {NO_SPAN}"
        for case, scores in results.scores.items()
        if math.isnan(scores[RANDOM].value)
    ]
    for note in dict.fromkeys(notes):
        warnings.warn(note, DataWarning, stacklevel=3)
