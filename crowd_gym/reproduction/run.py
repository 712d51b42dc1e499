"""Plans a paper's runs, makes those that are not stored, and writes the report."""

import hashlib
import json
import platform
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from tqdm import tqdm

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.imports import imported_packages
from crowd_gym.benchmark.records import package_versions
from crowd_gym.benchmark.reuse import CellCache
from crowd_gym.benchmark.store import Store
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.extras import install_advice, is_installed
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.public_data import data_folder, find_fetched
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.loading.fingerprints import files_fingerprint, release_fingerprint
from crowd_gym.reproduction.experiments import Experiment, Run, Setup
from crowd_gym.reproduction.report import output_names, report_files
from crowd_gym.reproduction.results import Reproduction, paper_of


class ReproductionStore(Store):
    """Its names differ from a benchmark's, so that neither command replaces the other's report."""

    record_name = "reproduction.json"
    cells_name = "runs"


def reproduce(
    problem: str, out: Path, quick: bool = False, data: Path | None = None, jobs: int = 1
) -> Reproduction:
    """Runs a paper's experiments into `out`. Repeating an interrupted call resumes it."""
    if data is not None and not data.is_dir():
        raise InputError(f"{data}: no such folder; --data takes the folder that fetch wrote")
    paper = paper_of(problem)

    left_out = {}
    # By experiment, and then by name: the key of each run.
    keys: dict[str, dict[str, str]] = {}
    runs: dict[str, Run] = {}
    for experiment in paper.experiments:
        paths = _fetched(experiment, data)
        if advice := _advice_on_needs(experiment, paths, data):
            left_out[experiment.name] = advice
            continue
        keys[experiment.name] = {}
        digests = {path: files_fingerprint(path) for path in paths.values()}
        for name, run in experiment.runs(Setup(quick, paths)).items():
            key = keys[experiment.name][name] = _key(run, digests)
            runs[key] = run

    with locked(out):
        store = ReproductionStore(out, output_names(paper))
        outcomes = _outcomes(runs, store, jobs)
        results = Reproduction(
            {
                "problem": problem,
                "quick": quick,
                "versions": package_versions(),
                "left_out": left_out,
                "outcomes": {
                    experiment: {name: outcomes[key] for name, key in named.items()}
                    for experiment, named in keys.items()
                },
            }
        )
        store.write_record(results.record)
        files = report_files(results)
        for name in output_names(paper):
            if name in files:
                store.write(name, files[name])
            else:  # It may be an earlier command's figure of an experiment that is now left out.
                (out / name).unlink(missing_ok=True)
    return results


def _fetched(experiment: Experiment, data: Path | None) -> dict[str, Path]:
    found = {name: find_fetched(name, data) for name in experiment.data}
    return {name: path.resolve() for name, path in found.items() if path}


def _advice_on_needs(experiment: Experiment, paths: Mapping[str, Path], data: Path | None) -> str:
    """What to fetch or install before the experiment can run. It is empty if nothing is missing."""
    advice = []
    if missing_sets := [name for name in experiment.data if name not in paths]:
        where = f" --out {data}" if data and data != data_folder() else ""
        advice.append(f"get its data with: crowd-gym fetch {' '.join(missing_sets)}{where}")
    if missing_extras := [extra for extra in experiment.extras if not is_installed(extra)]:
        advice.append(install_advice(missing_extras))
    return "; ".join(advice)


def _key(run: Run, digests: Mapping[Path, str]) -> str:
    """A digest of the call and the code. Data counts by its content, so it may move."""
    function = f"{run.function.__module__}:{run.function.__qualname__}"
    call = [function, dict(run.arguments), platform.python_version(), release_fingerprint()]
    text = json.dumps(call, default=digests.__getitem__)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _outcomes(runs: Mapping[str, Run], store: Store, jobs: int) -> dict[str, Outcome]:
    """Each run's outcome by its key. An outcome is stored as soon as its run ends."""
    cache = CellCache(store, dict.fromkeys(runs, False), reuse=None)
    outcomes = {key: stored for key in runs if (stored := cache.get(key)) is not None}
    work = [(key, run) for key, run in runs.items() if key not in outcomes]

    # Floating-point sums depend on the number of threads, so every run gets exactly one.
    with ProcessPool(jobs, threads=1) as pool, warnings.catch_warnings():
        # The pool replaces a worker whose memory has grown, as by importing torch. No run is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        finished = pool.map_unordered(_call, work) if work else ()
        progress = tqdm(finished, initial=len(outcomes), total=len(runs), unit="run", leave=False)
        for key, outcome in progress:
            outcomes[key] = cache.put(key, outcome)
    cache.finish()
    return outcomes


def _call(work: tuple[str, Run]) -> tuple[str, Outcome]:
    """Makes a run, and returns its result as it will be read from the store."""
    key, run = work
    tqdm.set_lock(threading.RLock())  # A killed worker would leak tqdm's default semaphore.
    # The public data sets have known oddities, which are no concern of the user's.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = run.function(**run.arguments)
    outcome: Outcome = json.loads(json.dumps(result, default=lambda each: np.array(each).tolist()))
    return key, outcome | {"packages": imported_packages()}
