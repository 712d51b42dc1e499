"""`crowd-gym list`."""

from dataclasses import fields
from textwrap import fill
from typing import TYPE_CHECKING, Any

import click
import gymnasium

from crowd_gym import registry
from crowd_gym.core.config import CheckedArguments
from crowd_gym.core.knowledge import with_kind
from crowd_gym.loading.catalogue import agent_names, knowledge_of, needed_extras
from crowd_gym.loading.envs import env_ids, env_type, tiny_ids

if TYPE_CHECKING:
    from crowd_gym.core.simulator import Simulator

# These agents have continuous actions, so they play only an env that shows a ranked list.
_NEED_RANKED_LISTS = ("sb3-sac",)


@click.command("list")
@click.option("--agents", is_flag=True, help="List each agent's prior knowledge instead.")
def list_envs(agents: bool) -> None:
    """List the environments, their arguments and their agents."""
    if agents:
        _print_agents()
    else:
        _print_envs()


def _print_envs() -> None:
    for env_id in env_ids():
        env = env_type(env_id)
        simulator = env.simulator_type
        names = _able_agents(simulator)
        if gymnasium.spec(env_id).kwargs.get("observation") == "events":
            names = [name for name in names if not knowledge_of(simulator, name).needs_summaries]
        labels = ", ".join(_agent_label(simulator, name) for name in names)
        _print_entry(env_id, _summary(env_id, env), simulator.config_type, f"agents: {labels}")

    for env_id in tiny_ids():
        tiny: Any = gymnasium.make(env_id).unwrapped
        size = f"{tiny.observation_space.n} states and {tiny.action_space.n} actions"
        usage = f"for teaching, with gymnasium.make: {size}"
        _print_entry(env_id, _summary(env_id, type(tiny)), tiny.config_type, usage)


def _summary(env_id: str, env: type) -> str:
    variant = registry.find_variant(env_id)
    problem = registry.problem_of(env_id)
    if variant and variant.twin:
        return (
            f"The Memory variant of {variant.base_name}. It has the episodes of {variant.twin}, "
            "but shows the last step's events in place of summaries of the past."
        )
    if variant and variant.is_hard:
        additions = f" It adds {variant.adds}." if variant.adds else ""
        if problem and variant not in problem.newest_variants():
            additions += " A newer version replaces it."
        return f"The Hard variant of {variant.base_name}.{additions}"

    first_line = (env.__doc__ or "").partition("\n")[0]
    if first_line:
        return first_line
    return problem.description if problem else ""


def _print_entry(
    env_id: str, summary: str, config_type: type[CheckedArguments], last_line: str
) -> None:
    defaults = {each.name: each.default for each in fields(config_type)}
    arguments = defaults | gymnasium.spec(env_id).kwargs
    listed = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
    click.echo(env_id)
    for line in (summary, f"arguments: {listed}", last_line):
        _print_indented(line)


def _print_indented(line: str) -> None:
    click.echo(
        fill(line, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
    )


def _able_agents(simulator: "type[Simulator]") -> list[str]:
    """The agents that can play the problem, with some choice of its arguments."""
    can_rank = any(each.name == "list_size" for each in fields(simulator.config_type))
    return [name for name in agent_names(simulator) if can_rank or name not in _NEED_RANKED_LISTS]


def _agent_label(simulator: "type[Simulator]", name: str) -> str:
    extras = "".join(f" (extra: {extra})" for extra in needed_extras(simulator, name))
    if name in _NEED_RANKED_LISTS:
        extras += " (needs list_size above 1)"
    return with_kind(name + extras, knowledge_of(simulator, name).kind)


def _print_agents() -> None:
    for problem in registry.problems():
        simulator = env_type(problem.variants[0].env_id).simulator_type
        click.echo(problem.display_name)
        for name in _able_agents(simulator):
            knowledge = knowledge_of(simulator, name)
            label = with_kind(name, knowledge.kind)
            _print_indented(f"{label}: {knowledge.given}" if knowledge.given else label)
