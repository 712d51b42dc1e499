"""An MkDocs hook. It adds the README, and writes the reference from docstrings and layouts."""

import importlib
import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

from crowd_gym.evaluation.envs import env_ids, make_env

ROOT = Path(__file__).parents[1]
PROBLEMS = dict.fromkeys(make_env(env_id).problem_spec.problem for env_id in env_ids())
MODULES = [
    "crowd_gym",
    "crowd_gym.wrappers",
    "crowd_gym.multiagent",
    *(f"crowd_agents.{problem}" for problem in PROBLEMS),
    "crowd_agents.agile_manager.pnrn",
    "crowd_agents.task_arrangement.greedy_nn",
    "crowd_agents.task_arrangement.ddqn",
    "crowd_agents.set_ppo",
    "crowd_agents.shortcut",
    "crowd_agents.sb3",
]


def env_page(env_id):
    env = make_env(env_id)
    layout = env.layout
    fields = [
        f"| `{field.name}` | {place} | {stored(field)} | {field.description} |"
        for place, each in (("context", layout.context_fields), ("row", layout.row_fields))
        for field in each
    ]
    actions = [f"`{name}` on a row" for name in layout.row_actions]
    actions += [f"`{name}`" for name in layout.extra_actions]
    return "\n".join(
        [
            f"# {env_id}\n",
            re.sub(r"^(## .*)$", r"\1\n", inspect.getdoc(env), flags=re.MULTILINE),
            "\n## Layout\n",
            f"By default there are {layout.rows} rows, {layout.size:,} numbers in an observation, "
            f"and {layout.num_actions} actions: {', '.join(actions)}.\n",
            "| Field | In | Stored as | Meaning |\n|---|---|---|---|",
            *fields,
            f"\nSee also [its agents and results](../envs/{env.problem_spec.problem}.md).",
        ]
    )


def stored(field):
    if field.half:
        return f"`x / (abs(x) + {field.half:g})`"
    if field.log:
        return f"`log1p(x) / log1p({field.scale:g})`"
    return "`x`" if field.scale == 1 else f"`x / {field.scale:g}`"


def module_page(name):
    module = importlib.import_module(name)
    parts = [f"# {name}", inspect.getdoc(module)]
    for public in module.__all__:
        found = getattr(module, public)
        parts += [f"## {public}", f"```text\n{call(public, found)}\n\n{inspect.getdoc(found)}\n```"]
    return "\n\n".join(parts)


def call(name, found):
    try:
        parameters = inspect.signature(found).parameters.values()
    except ValueError:  # Exceptions have no signature.
        return name
    return f"{name}({', '.join(str(each.replace(annotation=each.empty)) for each in parameters)})"


def from_root(name):
    text = (ROOT / name).read_text("utf-8")
    return text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")


def reference():
    envs = {f"reference/{env_id.partition('/')[2]}.md": env_page(env_id) for env_id in env_ids()}
    return envs | {f"reference/{name}.md": module_page(name) for name in MODULES}


def on_config(config):
    config.nav.insert(-1, {"Reference": list(reference())})


def on_files(files, config):
    pages = {"index.md": from_root("README.md"), "contributing.md": from_root("CONTRIBUTING.md")}
    for path, text in (pages | reference()).items():
        files.append(File.generated(config, path, content=text))
