"""`crowd-gym fetch`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from crowd_gym.core.console import shell_quote
from crowd_gym.core.errors import InputError
from crowd_gym.core.public_data import FOLDER_VARIABLE, NAMES, PLACES, data_folder

if TYPE_CHECKING:
    from crowd_gym.data.public.catalogue import PublicSet


@click.command(epilog=f"NAME is one of {', '.join(NAMES)}.")
@click.argument("names", nargs=-1, metavar="[NAME]...", type=click.Choice(NAMES))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help=f"The data folder. By default it is ${FOLDER_VARIABLE} if that is set, and otherwise a "
    "folder in your user cache.",
)
def fetch(names: tuple[str, ...], out: Path | None) -> None:
    """Download public data sets.

    Without a NAME, this downloads the six small sets of labels. A set that is already present is
    only verified. If one set fails, the others are still downloaded. To use a mirror of GitHub, set
    CROWD_GYM_MIRROR to its base URL.
    """
    from crowd_gym.data.public.catalogue import public_sets

    sets = public_sets()
    folder = (out.expanduser() if out else data_folder()).absolute()
    small_sets = [name for name in sets if sets[name].files]
    chosen = list(dict.fromkeys(names)) if names else small_sets

    failures = []
    for name in chosen:
        _describe(sets[name])
        try:
            _fetch_if_needed(sets[name], folder)
        except InputError as error:
            click.echo("  failed")
            failures.append(str(error))
    if failures:
        raise InputError(". ".join(failures))

    click.echo(f"\n{_how_to_use(chosen[0], folder)}")
    if not names:
        for name, dataset in sets.items():
            if name not in small_sets and not (folder / PLACES[name]).exists():
                click.echo(f"{name} {_how_to_get(dataset, folder, out)}")


def _describe(dataset: "PublicSet") -> None:
    click.echo(f"{dataset.name}: {dataset.about}")
    click.echo(f"  credit: {dataset.credit}")
    click.echo(f"  licence: {dataset.licence}")
    click.echo(f"  source: {dataset.source}")


def _fetch_if_needed(dataset: "PublicSet", folder: Path) -> None:
    from crowd_gym.data.public.fetching import fetch_set, is_complete

    target = folder / PLACES[dataset.name]
    if is_complete(dataset, folder):
        click.echo(f"  already in {target}")
        return

    if dataset.files:
        size = sum(file.size for file in dataset.files)
        click.echo(f"  downloading {len(dataset.files)} files, {size / 1000:,.0f} kB")
    elif not dataset.login:
        click.echo("  downloading the repository's archive")
    backup = fetch_set(dataset, folder)
    if backup:
        click.echo(f"  an incomplete copy was in its place, and has been moved to {backup}")
    click.echo(f"  checked, and saved in {target}")


def _how_to_get(dataset: "PublicSet", folder: Path, out: Path | None) -> str:
    from crowd_gym.data.public.fetching import login_advice

    if dataset.login:
        return login_advice(dataset, folder)
    option = f" --out {shell_quote(str(folder))}" if out else ""
    return f"is large, so ask for it by name: crowd-gym fetch {dataset.name}{option}"


def _how_to_use(name: str, folder: Path) -> str:
    uses = f'data="{name}" and `crowd-gym bench --suite real`'
    if folder.resolve() == data_folder().resolve():
        return f"Names now stand for these sets: {uses} look in {folder}."
    quoted = shell_quote(str(folder))
    return (
        f"For {uses} to look in this folder, set {FOLDER_VARIABLE}={quoted} in the environment.\n"
        f'Or give the path: data="{(folder / PLACES[name]).as_posix()}", '
        f"and --data {quoted} to bench."
    )
