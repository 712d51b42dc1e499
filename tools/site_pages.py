"""An MkDocs hook. It adds the repository's top-level pages and the API reference to the site."""

import inspect
import re
import runpy
from collections import defaultdict
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from mkdocs.structure.files import File
from tabulate import tabulate

from crowd_gym.benchmark.suite import Case, Suite, Terms

ROOT = Path(__file__).parents[1]
ROOT_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}
LIBRARY = [
    "crowd_gym",
    "crowd_gym.wrappers",
    "crowd_gym.multiagent",
    "crowd_gym.course",
    "crowd_agents.deep_sets",
]
SETTINGS = {"crowd_agents.set_ppo", "crowd_agents.task_arrangement.ddqn"}
COMMAND_LINE = """# The command line

[The environment API](../interface.md#command-line) describes the shared options.

::: mkdocs-click
    :module: crowd_gym.cli
    :command: commands
    :prog_name: crowd-gym
    :depth: 1
    :style: plain
"""
ENV_METHODS = """# Environment methods

Besides Gymnasium's `reset`, `step` and `render`, `env.unwrapped` has a [`layout`][crowd_gym.Layout]
and these members. See also [vector environments](../interface.md#vector-environments).

::: crowd_gym.core.env.CrowdEnv.action_masks
::: crowd_gym.core.env.CrowdEnv.metrics
::: crowd_gym.core.env.CrowdEnv.get_state
::: crowd_gym.core.env.CrowdEnv.set_state
::: crowd_gym.core.env_base.EnvBase.problem_spec
"""
AGENT_METHODS = (
    "Each has the methods of [`Agent`][crowd_gym.Agent]. One that trains also has "
    "[`learn`, `save` and `load`](../agents.md#training-and-saving)."
)


def module_page(module, *more, **options):
    """mkdocstrings reads the source, so torch is not imported."""
    options |= {"show_root_heading": False, "show_root_toc_entry": False}
    return "\n\n".join([f"# {module}", f"::: {module}\n    options: {options}", *more])


def agent_pages():
    named = defaultdict(list)
    for entry in distribution("crowd-gym").entry_points.select(group="crowd_gym.agents"):
        name, extras = entry.name.rpartition(".")[2], ", ".join(entry.extras) or "none"
        link = f"[`{entry.attr}`][{entry.module}.{entry.attr}]"
        named[entry.module].append((f"`{name}`", link, extras))
    pages = {}
    for module, rows in sorted(named.items()):
        names = tabulate(rows, ["For `--agent`", "Class", "Extra"], "github")
        more = ["## Names", names, AGENT_METHODS]
        if module in SETTINGS:
            source = ROOT.joinpath("agents", *module.split("."), "settings.py")
            settings = runpy.run_path(str(source))["Settings"]
            more += ["## Hyperparameters", inspect.getdoc(settings), "\n".join(settings.manual())]
        pages[module] = module_page(module, *more, inherited_members=False)
    return pages


def suite_page():
    return "\n\n".join(
        [
            "# Suite files",
            "A [suite](../benchmarking.md#suites) is a TOML file. Leave out a key for its default.",
            "## Keys of the suite",
            "\n".join(Suite.manual()),
            "## Keys of a case",
            "\n".join(Case.manual()),
            "## Keys of an agent's terms",
            "\n".join(Terms.manual()),
        ]
    )


@cache
def reference():
    """Returns the reference's pages, by section and then by name."""
    return {
        "Python": {module: module_page(module) for module in LIBRARY} | {"env": ENV_METHODS},
        "Commands": {"command_line": COMMAND_LINE, "suites": suite_page()},
        "Agents": agent_pages(),
    }


def from_root(name):
    text = (ROOT / name).read_text("utf-8")
    text = re.sub(r'(\]\(|src=")docs/', r"\1", text)
    for source, page in ROOT_PAGES.items():
        text = text.replace(f"]({source}", f"]({page}")
    return text


def nav_entry(name):
    path, short = f"reference/{name}.md", name.removeprefix("crowd_agents.")
    return path if short == name else {short.rpartition(".")[2]: path}


def on_config(config):
    sections = [
        {title: [nav_entry(name) for name in pages]} for title, pages in reference().items()
    ]
    config.nav.insert(-2, {"API reference": sections})


def on_files(files, config):
    pages = {page: from_root(source) for source, page in ROOT_PAGES.items()}
    for section in reference().values():
        pages |= {f"reference/{name}.md": text for name, text in section.items()}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
