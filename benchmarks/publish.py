"""Publishes a benchmark's results in the package.

    crowd-gym bench --suite hard --references --out results/hard
    python benchmarks/publish.py results/hard
    python tools/score_tables.py

Run these again after a change to a suite, or to the results of one of its agents. A suite on real
data needs the data sets where `crowd-gym fetch` puts them.
"""

import argparse
import json
import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np

import crowd_gym
from crowd_gym.benchmark.plan import resolve_reference
from crowd_gym.benchmark.suite import load_suite
from crowd_gym.core.console import collect_status
from crowd_gym.core.public_data import data_folder

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "crowd_gym/benchmark/leaderboards"
CELL_KEYS = ("case", "agent", "run", "privileged", "kind", "returns")
OPTIONAL_KEYS = ("name", "control_returns", "masked", "used", "earlier_training")


def check_complete(results, suite):
    """Exits unless the results are of the whole built-in suite, exactly as it is."""
    record = results.record
    suite = suite.expanded()
    wanted = {
        (case.name, agent, run)
        for case in suite.cases
        for agent in ("random", "oracle", *suite.references(case))
        for run in range(suite.runs)
    }
    ran = {(cell["case"], cell["agent"], cell["run"]) for cell in record["cells"]}
    cases = [as_json(case.as_record()) for case in suite.cases]
    ran_cases = [{k: v for k, v in case.items() if k != "seeds"} for case in record["cases"]]
    settings = [suite.version, suite.seed, suite.training_reward, suite.teams or {}]
    ran_settings = [record[key] for key in ("suite_version", "seed", "training_reward", "teams")]
    faults = {
        "the suite was changed by --runs, --episodes or --steps": record.get("changes"),
        "some cells failed": results.failures,
        "it was run without --references": any(c.get("from_published") for c in record["cells"]),
        "its cells are not the suite's": ran != wanted,
        "its cases are not the suite's": ran_cases != cases,
        "its settings are not the suite's": ran_settings != settings,
    }
    for fault, found in faults.items():
        if found:
            raise SystemExit(f"this benchmark cannot be published: {fault}")


def as_json(value):
    return json.loads(json.dumps(value, default=repr))


def rounded(values):
    return [float(f"{value:.4g}") for value in values]


def published_cell(cell, has_data):
    """Returns stay exact, so that ties are ties. Of the metrics, only the mean is kept.

    The anchors' cells stay whole, because `bench` takes them in place of its own. It never does so
    on real data, where the warnings are dropped because they name this machine's folders.
    """
    if cell["agent"] in ("random", "oracle"):
        return cell | {"warnings": []} if has_data else cell
    kept = {key: cell[key] for key in CELL_KEYS}
    kept |= {key: cell[key] for key in OPTIONAL_KEYS if key in cell}
    kept["metrics"] = {k: rounded([np.mean(v)]) for k, v in cell["metrics"].items() if "/" not in k}
    if training := cell.get("training"):
        curve = training["curve"]
        curve = curve | {key: rounded(curve[key]) for key in ("seconds", "returns")}
        kept["training"] = training | {"curve": curve}
    return kept


def hyperparameters(results, suite, case, name):
    """The agent's arguments, and for a learner the settings that it resolves for this env."""
    factory = resolve_reference(suite, case, name)
    values = factory.defaults | factory.arguments
    if name in results.training.get(case.name, ()):
        arguments = case.env_keywords(data_folder()) | case.training_changes()
        agent = suite.terms_of(name).agent or name
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            crowd_gym.train(case.env, agent, folder, steps=1, env_kwargs=arguments)
            settings = json.loads(Path(folder, "agent.json").read_text("utf-8"))["settings"]
        values |= settings.get("arguments", settings)
    # A run sets the seed and the budget, and `choice` is a result of training.
    return as_json({k: v for k, v in values.items() if k not in ("seed", "steps", "choice")})


def published_record(results, suite):
    record = results.record
    on_data = {case.name for case in suite.cases if case.data}
    data = " --data FOLDER" if on_data else ""
    return {k: v for k, v in record.items() if k not in ("files", "cells")} | {
        "command": f"crowd-gym bench --suite {suite.name} --references{data} --out results",
        "definition": asdict(suite),
        "hyperparameters": [
            {
                "case": case.name,
                "agent": name,
                "values": hyperparameters(results, suite, case, name),
            }
            for case in suite.expanded().cases
            for name in suite.references(case)
        ],
        "cells": [published_cell(cell, cell["case"] in on_data) for cell in record["cells"]],
    }


def one_item_per_line(record):
    """JSON in which a change to one agent shows as a change to its lines."""

    def text(value):
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(json.dumps(v, separators=(",", ":")) for v in value) + "\n]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f'"{key}": {text(value)}' for key, value in record.items()) + "\n}\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", help="the --out folder of the benchmark")
    collect_status()  # The agents comment on the single step that `hyperparameters` trains.
    results = crowd_gym.Benchmark.load(parser.parse_args().folder)
    suite = load_suite(results.record["suite"])
    check_complete(results, suite)
    content = one_item_per_line(published_record(results, suite))
    (FOLDER / f"{suite.name}.json").write_text(content, "utf-8", newline="\n")
