"""`crowd-gym lessons`."""

import os
from pathlib import Path

import click

from crowd_gym.core.errors import InputError

unit_option = click.option(
    "--unit",
    "units",
    type=click.IntRange(1),
    multiple=True,
    metavar="N",
    help="Include only this unit. This option can be repeated.",
)


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The folder for the notebooks.",
)
@unit_option
@click.option("--answers", is_flag=True, help="Write the model answers, as NAME_answers.ipynb.")
def lessons(out: Path, units: tuple[int, ...], answers: bool) -> None:
    """Write the course's notebooks.

    Existing files are never overwritten.
    """
    from crowd_gym.core.saving import write_atomically
    from crowd_gym.course.building import notebook
    from crowd_gym.course.sources import source_path
    from crowd_gym.course.units import UNITS, require_units

    require_units(*units)
    out = out.expanduser()
    suffix = "_answers" if answers else ""
    try:
        out.mkdir(parents=True, exist_ok=True)
        for unit in sorted(set(units) or UNITS):
            path = out / f"{source_path(unit).stem}{suffix}.ipynb"
            content = notebook(unit, answers)
            if not os.path.lexists(path):
                write_atomically(path, content)
                click.echo(f"wrote {path}")
            elif path.is_file() and path.read_bytes() == content:
                click.echo(f"kept {path}, which is unchanged")
            else:
                click.echo(f"kept {path}, which differs; move it away to get a fresh one")
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    click.echo(
        f'Open them with `jupyter lab "{out}"`, which the extra `lab` installs, or in VS Code.'
    )
