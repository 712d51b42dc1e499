"""`crowd-gym fetch`."""

from pathlib import Path

import click

from crowd_gym.core.console import shell_quote
from crowd_gym.core.errors import InputError
from crowd_gym.core.public_data import FOLDER_VARIABLE, NAMES, PLACES, data_folder


@click.command(epilog=f"NAME is one of {', '.join(NAMES)}.")
@click.argument("names", nargs=-1, metavar="[NAME]...", type=click.Choice(NAMES))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help=f"The data folder. By default it is ${FOLDER_VARIABLE}, or else is in your cache folder.",
)
def fetch(names: tuple[str, ...], out: Path | None) -> None:
    """Download public data sets.

    Without a NAME, this downloads the six small sets of labels. A set that is already present is
    only verified. If one set fails, the others are still downloaded. To use a mirror of GitHub, set
    CROWD_GYM_MIRROR to its base URL.
    """
    from crowd_gym.data.public.catalogue import public_sets
    from crowd_gym.data.public.fetching import fetch_set, is_complete, login_advice

    sets = public_sets()
    folder = (out.expanduser() if out else data_folder()).absolute()
    asked = dict.fromkeys(names) or [name for name in sets if sets[name].files]
    chosen = [sets[name] for name in asked]
    failures = []
    for public in chosen:
        click.echo(f"{public.name}: {public.about}")
        click.echo(f"  credit: {public.credit}")
        click.echo(f"  licence: {public.licence}")
        click.echo(f"  source: {public.source}")
        if is_complete(public, folder):
            click.echo(f"  already in {folder / PLACES[public.name]}")
            continue
        if public.files:
            size = sum(file.size for file in public.files)
            click.echo(f"  downloading {len(public.files)} files, {size / 1000:,.0f} kB")
        elif not public.login:
            click.echo("  downloading the repository's archive")
        try:
            moved = fetch_set(public, folder)
        except InputError as error:
            click.echo("  failed")
            failures.append(str(error))
            continue
        if moved:
            click.echo(f"  an incomplete copy was in its place, and has been moved to {moved}")
        click.echo(f"  checked, and saved in {folder / PLACES[public.name]}")
    if failures:
        raise InputError(". ".join(failures))

    click.echo(f"\n{_how_to_use(chosen[0].name, folder)}")
    option = f" --out {shell_quote(str(folder))}" if out else ""
    for name, public in sets.items():
        if not (names or public.files or (folder / PLACES[name]).exists()):
            large = f"is large, so ask for it by name: crowd-gym fetch {name}{option}"
            click.echo(f"{name} {login_advice(public, folder) if public.login else large}")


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
