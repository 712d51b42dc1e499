"""Lists the code that a cell imported, so that its result is not reused after that code changes."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

from crowd_gym.loading.user_code import OUR_PACKAGES, is_installed, is_users, top_module, users_file


@contextmanager
def importing_from_source() -> Iterator[dict[str, str | None]]:
    """Imports the user's modules from their source, and yields a digest of each by its path.

    Python takes a `.pyc` file as current after an edit that keeps the source's size and its time
    to the second. Each digest is of the text that ran, even if the file is edited afterwards.
    """
    digests: dict[str, str | None] = {}
    already_imported = set(sys.modules)
    get_code = SourceFileLoader.get_code

    def compile_source(loader: SourceFileLoader, name: str) -> CodeType | None:
        if not is_users(loader.path):
            return get_code(loader, name)
        source = loader.get_data(loader.path)
        digests.setdefault(str(Path(loader.path).absolute()), hashlib.sha256(source).hexdigest())
        return loader.source_to_code(source, loader.path)

    SourceFileLoader.get_code = compile_source  # type: ignore[method-assign,assignment]
    try:
        yield digests
    finally:
        SourceFileLoader.get_code = get_code  # type: ignore[method-assign]
    for name in set(sys.modules) - already_imported:  # Extension modules have another loader.
        if file := users_file(sys.modules.get(name)):
            digests.setdefault(str(Path(file).absolute()), source_digest(file))


def source_digest(file: str) -> str | None:
    """The digest of a file as it is now, or `None` if it cannot be read."""
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:
        return None


def imported_packages() -> list[str]:
    """The installed top-level packages that this process has imported, besides crowd-gym's."""
    specs = [getattr(module, "__spec__", None) for module in list(sys.modules.values())]
    # By the spec's name, because Cython also enters a package's modules under bare names.
    names = {top_module(spec.name) for spec in specs if spec and is_installed(str(spec.origin))}
    return sorted(names - {*OUR_PACKAGES, *sys.stdlib_module_names})
