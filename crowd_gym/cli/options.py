"""Options that several commands share."""

import json
from typing import Any

import click


def _keywords(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    keywords = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not key or not equals:
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE")
        try:
            keywords[key] = json.loads(text)
        except ValueError:
            keywords[key] = text
    return keywords


AGENT_FORMS = (
    "A name, name(key=value), module:Class, module:function, a saved folder, "
    "or an SB3 zip (which runs the pickles in it)."
)
env_argument = click.argument("env_id", metavar="ENV")
set_option = click.option(
    "--set",
    "keywords",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_keywords,
    help="An env keyword. VALUE is JSON, or else plain text.",
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Fixes the whole run."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1), default=1, show_default=True, help="Processes to use."
)
