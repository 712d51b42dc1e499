"""`crowd-gym play`."""

import importlib.util

import click

from crowd_gym.cli.options import seed_option, set_option
from crowd_gym.core.errors import InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.core.types import Arguments


@click.command()
@click.argument("env_id", metavar="[ENV]", required=False)
@set_option
@seed_option
@click.option(
    "--web", is_flag=True, help="Play in a browser. Without ENV, the page offers every problem."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    help="The port for --web. By default it is any free port.",
)
@click.option(
    "--no-browser", is_flag=True, help="With --web, print the address without opening a browser."
)
def play(
    env_id: str | None,
    env_kwargs: Arguments,
    seed: int,
    web: bool,
    port: int | None,
    no_browser: bool,
) -> None:
    """Play a short episode of ENV yourself.

    At the end, your score is compared with the agents' scores.
    """
    if web:
        _play_in_browser(env_id, env_kwargs, seed, port or 0, opens_browser=not no_browser)
        return
    if port is not None or no_browser:
        raise InputError("--port and --no-browser go with --web")
    if env_id is None:
        raise InputError("name an ENV (`crowd-gym list` shows them), or add --web")

    from crowd_gym.cli.terminal import play_in_terminal
    from crowd_gym.play.game import HumanEpisode
    from crowd_gym.play.setups import Setup

    play_in_terminal(HumanEpisode(Setup(env_id, env_kwargs), seed))


def _play_in_browser(
    env_id: str | None, env_kwargs: Arguments, seed: int, port: int, opens_browser: bool
) -> None:
    if env_kwargs and env_id is None:
        raise InputError("--set needs an ENV, since each problem has its own arguments")
    missing = [name for name in ("flask", "waitress") if not importlib.util.find_spec(name)]
    if missing:
        raise InputError(f"--web needs {' and '.join(missing)}; {install_advice(['web'])}")

    from crowd_gym.play.setups import Setup
    from crowd_gym.web.server import serve

    only = Setup(env_id, env_kwargs) if env_id else None
    serve(only, seed, port, opens_browser)
