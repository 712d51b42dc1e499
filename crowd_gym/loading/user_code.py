"""Finds the user's own modules, and distinguishes them from Python's and installed ones."""

import os
import pkgutil
import site
import sys
import sysconfig
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from crowd_gym.core.errors import InputError

OUR_PACKAGES = ("crowd_gym", "crowd_agents")


def import_named(name: str, what: str) -> Any:
    """The object `module:attribute`, or a module."""
    allow_import_from_cwd(name)
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"cannot import {what} {name!r}: {error}") from error


def allow_import_from_cwd(name: str) -> None:
    """Puts the current folder on the import path, as `python -m` does, if only it has the module.

    If it were always on the path, a downloaded folder could pose as a missing package.
    """
    top = top_module(name)
    here = str(Path.cwd())
    if not _search(top, None) and _search(top, [here]):
        sys.path.append(here)


def top_module(name: str) -> str:
    return name.partition(":")[0].partition(".")[0]


def places_of(top: str) -> list[Path]:
    """The file or folders that importing a top-level module would run. It runs none of them."""
    return _search(top, None) or _search(top, [str(Path.cwd())])


def _search(top: str, folders: list[str] | None) -> list[Path]:
    try:
        spec = PathFinder.find_spec(top, folders) if folders else find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    return [Path(each) for each in spec.submodule_search_locations or [spec.origin or top]]


def is_pythons(file: str) -> bool:
    if file.startswith("<frozen"):
        return True
    return file.startswith(_python_folders()) and not is_installed(file)


def is_installed(file: str) -> bool:
    return file.startswith(_installed_folders())


def is_users(file: str) -> bool:
    return not (is_pythons(file) or is_installed(file))


def users_file(module: object) -> str | None:
    """The source of a module, if it is the user's."""
    # A lazy module would import something on `getattr`, and `sys.modules` may hold any object.
    file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
    if isinstance(file, str) and is_users(file) and Path(file).is_file():
        return file
    return None


@cache
def _python_folders() -> tuple[str, ...]:
    return _prefixes([sysconfig.get_path("stdlib"), str(Path(sys.base_prefix, "DLLs"))])


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    folders += [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    for package in OUR_PACKAGES:
        folders += map(str, _search(package, None))
    return _prefixes(folders)


def _prefixes(folders: list[str]) -> tuple[str, ...]:
    """How the paths of the folders' files start, both as written and with links followed."""
    spellings = {*folders, *map(os.path.realpath, folders)}
    return tuple(f"{folder}{os.sep}" for folder in spellings)
