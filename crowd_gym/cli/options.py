"""Options that several commands share."""

import ast
import json
from contextlib import suppress
from functools import partial
from typing import TypeVar

import click

from crowd_gym.core.types import Arguments, Function

Command = TypeVar("Command", bound=Function)

# The entry of `context.meta` in which `--columns` leaves its env argument for `--set`.
_EARLIER_ARGUMENTS = "crowd_gym.env_arguments"


def _parse_value(text: str) -> object:
    """Reads JSON, or a mapping as Python writes it. Anything else stays text."""
    with suppress(ValueError):
        return json.loads(text)
    with suppress(ValueError, SyntaxError, TypeError):
        value = ast.literal_eval(text.strip())
        if isinstance(value, dict):
            return value
    return text


def _parse_columns(context: click.Context, _: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    columns = _parse_value(text.removeprefix("columns="))
    if isinstance(columns, str):
        example = '''"{'worker': 'Who', 'task': 0, 'order': None}"'''
        raise click.BadParameter(f"{text!r} is not JSON or a Python dict; write it as in {example}")
    context.meta[_EARLIER_ARGUMENTS] = {"columns": columns}
    return columns


def _parse_pairs(context: click.Context, _: click.Parameter, pairs: tuple[str, ...]) -> Arguments:
    env_kwargs = dict(context.meta.get(_EARLIER_ARGUMENTS, {}))
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not key or not equals:
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE")
        env_kwargs[key] = _parse_value(text)
    return env_kwargs


AGENT_FORMS = (
    "An agent, given as a name, name(key=value), module:Class, module:function, a saved folder or "
    "an SB3 zip. Loading a zip runs the pickled code in it."
)
env_argument = click.argument("env_id", metavar="ENV")
columns_option = partial(
    click.option,
    "--columns",
    metavar="MAPPING",
    callback=_parse_columns,
    help="Which column of your data has which role. Name a column by its heading or position, "
    """as in "{'worker': 'Who'}".""",
)


def set_option(command: Command) -> Command:
    """Adds `--set` and `--columns`, which together give the command's `env_kwargs`."""
    # An eager option is parsed first, so `_parse_pairs` finds the columns in the context.
    command = columns_option(is_eager=True, expose_value=False)(command)
    return click.option(
        "--set",
        "env_kwargs",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_parse_pairs,
        help="An argument of the environment. VALUE is read as JSON, or else as text. "
        "This option can be repeated.",
    )(command)


seed_option = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="The random seed.",
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    metavar="N",
    help="The number of processes. It does not change the results.",
)
training_reward_option = partial(
    click.option,
    "--training-reward",
    type=click.Choice(["dense", "scored"]),
    help="The reward to train on. Some environments delay their reward, and evaluation always "
    "keeps that delay. The default, dense, removes it in training, and scored keeps it.",
)
