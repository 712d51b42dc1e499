"""`crowd-gym list`."""

from dataclasses import fields
from textwrap import fill
from typing import Any

import click

from crowd_gym.evaluation.catalogue import agent_names, is_privileged, needed_extras
from crowd_gym.evaluation.envs import Arena, env_ids, env_type


@click.command("list")
def list_envs() -> None:
    """Show the envs, with their keywords and agents."""
    for env_id in env_ids():
        env = env_type(env_id)
        simulator = env.simulator_type
        defaults = {each.name: each.default for each in fields(simulator.config_type)}
        keywords = [
            f"{key}={value!r}" for key, value in (defaults | Arena(env_id).keywords).items()
        ]
        agents = [_labelled(simulator, name) for name in agent_names(simulator)]
        click.echo(env_id)
        for line in (
            (env.__doc__ or "").partition("\n")[0],
            f"keywords: {', '.join(keywords)}",
            f"agents: {', '.join(agents)}",
        ):
            indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "    "}
            click.echo(fill(line, 100, break_on_hyphens=False, **indents))


def _labelled(simulator: Any, name: str) -> str:
    if is_privileged(simulator.policies.get(name)):
        return f"{name} (privileged)"
    return name + "".join(f" (extra: {extra})" for extra in needed_extras(simulator, name))
