"""The `crowd-gym` command."""

import io
import sys
import warnings
from collections.abc import Sequence

import click

from crowd_gym.cli.bench import bench
from crowd_gym.cli.compile import compile_all
from crowd_gym.cli.fetch import fetch
from crowd_gym.cli.grade import grade
from crowd_gym.cli.inspection import inspect
from crowd_gym.cli.lessons import lessons
from crowd_gym.cli.listing import list_envs
from crowd_gym.cli.play import play
from crowd_gym.cli.report import report
from crowd_gym.cli.reproduce import reproduce
from crowd_gym.cli.run import run
from crowd_gym.cli.train import train
from crowd_gym.cli.tune import tune
from crowd_gym.core.errors import DataWarning, InputError

USAGE_ERROR = 2
INTERRUPTED = 130


@click.group(
    commands=[
        list_envs,
        run,
        train,
        tune,
        bench,
        report,
        reproduce,
        play,
        fetch,
        inspect,
        lessons,
        grade,
        compile_all,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="crowd-gym")
def commands() -> None:
    """Run, train and benchmark agents on crowdsourcing environments.

    Start with `crowd-gym list`, which shows the ids to give as ENV. `crowd-gym COMMAND --help`
    describes a command.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            # The terminal's code page may lack characters from a user's data.
            stream.reconfigure(errors="backslashreplace")

    shown = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"warning: {message}", err=True)

    try:
        with warnings.catch_warnings(action="always", category=DataWarning):
            warnings.showwarning = show_once
            return int(commands.main(arguments, "crowd-gym", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        return _fail(error.format_message())
    except InputError as error:
        return _fail(str(error))
    except click.Abort:
        return INTERRUPTED


def _fail(message: str) -> int:
    click.echo(f"error: {' '.join(message.splitlines())}", err=True)
    return USAGE_ERROR
