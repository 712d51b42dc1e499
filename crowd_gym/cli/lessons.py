"""`crowd-gym lessons`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from crowd_gym.core.errors import InputError

_CHECK_SEEDS = (1, 2, 3)
# The default of `grade --timeout`, so that a model answer that passes here passes there.
_CHECK_TIMEOUT = 60

unit_option = click.option(
    "--unit",
    "units",
    type=click.IntRange(1),
    multiple=True,
    metavar="N",
    help="Include only this unit. This option can be repeated.",
)
course_option = click.option(
    "--course",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Use your own course, from a folder that `crowd-gym lessons --source` wrote.",
)


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the notebooks to this folder.",
)
@click.option(
    "--source",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the course's sources to this folder, for you to edit.",
)
@click.option(
    "--check",
    is_flag=True,
    help="Check that the model answers earn full points, and the empty notebooks none.",
)
@course_option
@unit_option
@click.option(
    "--answers",
    is_flag=True,
    help="Fill in the model answers, and name each notebook NAME_answers.ipynb.",
)
@click.option(
    "--install-from",
    metavar="URL",
    help="The git URL or wheel from which a notebook installs crowd-gym if it is missing.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0),
    multiple=True,
    metavar="N",
    help="A seed for --check. This option can be repeated. The default is 1, 2 and 3.",
)
def lessons(
    out: Path | None,
    source: Path | None,
    check: bool,
    course: Path | None,
    units: tuple[int, ...],
    answers: bool,
    install_from: str | None,
    seeds: tuple[int, ...],
) -> None:
    """Write the course's notebooks or sources, or check a course.

    Give one of --out, --source and --check. Existing files are never overwritten.
    """
    from crowd_gym.course.folder import using_course
    from crowd_gym.course.units import UNITS, require_units

    if [out is not None, source is not None, check].count(True) != 1:
        raise click.UsageError("give one of --out, --source and --check")
    if out is None and (answers or install_from is not None):
        raise click.UsageError("--answers and --install-from go with --out")
    if seeds and not check:
        raise click.UsageError("--seed goes with --check")

    with using_course(course):
        require_units(*units)
        chosen = sorted(set(units) or UNITS)
        if out is not None:
            _write_notebooks(out.expanduser(), chosen, answers, install_from)
        elif source is not None:
            _write_sources(source.expanduser(), chosen)
        else:
            _check(chosen, sorted(set(seeds or _CHECK_SEEDS)))


def _write_notebooks(
    out: Path, units: Sequence[int], answers: bool, install_from: str | None
) -> None:
    from crowd_gym.course.building import notebook
    from crowd_gym.course.sources import source_path

    suffix = "_answers" if answers else ""
    notebooks = {
        Path(f"{source_path(unit).stem}{suffix}.ipynb"): notebook(unit, answers, install_from)
        for unit in units
    }
    _write_new(out, notebooks)
    click.echo(
        f'Open them with `jupyter lab "{out}"`, which the extra `lab` installs, or in VS Code.'
    )


def _write_sources(out: Path, units: Sequence[int]) -> None:
    from crowd_gym.course.folder import course_folder
    from crowd_gym.course.sources import unit_files

    paths = sorted({path for unit in units for path in unit_files(unit)})
    _write_new(out, {path.relative_to(course_folder()): path.read_bytes() for path in paths})
    click.echo(
        "This folder holds the model answers, so keep it from students. After an edit, run "
        f'`crowd-gym lessons --course "{out}" --check`.'
    )


def _write_new(folder: Path, files: Mapping[Path, bytes]) -> None:
    from crowd_gym.core.saving import write_atomically

    try:
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(path):
                write_atomically(path, content)
                click.echo(f"wrote {path}")
            elif path.is_file() and path.read_bytes() == content:
                click.echo(f"kept {path}, which is unchanged")
            else:
                click.echo(f"kept {path}, which differs; move it away to get a fresh one")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _check(units: Sequence[int], seeds: Sequence[int]) -> None:
    from crowd_gym.course.checking import check_course

    failures = 0
    for result in check_course(units, seeds, _CHECK_TIMEOUT):
        click.echo(result.description)
        for problem in result.problems:
            click.echo(f"  {problem}")
        failures += bool(result.problems)
    if failures:
        click.echo(f"The course failed {failures} of these checks.")
        raise click.exceptions.Exit(1)
    click.echo("The model answers earn full points, and the empty notebooks none.")
