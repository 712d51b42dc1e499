"""The first cell of each notebook, which installs crowd-gym where it is missing.

It does nothing where the package can be imported, and so nothing in the grader.
"""

import json
import re

from crowd_gym.core.errors import InputError

# pip looks up anything else in a package index, where a stranger could own the name.
_SOURCE = re.compile(r"(crowd-gym(\[[\w,]+\])? @ )?(git\+)?(https?|ssh|file)://\S+|[^-].*\.whl")

_WITHOUT_SOURCE = """\
# This cell checks that crowd-gym is installed.
import importlib.util

if importlib.util.find_spec("crowd_gym") is None:
    raise ImportError("crowd-gym is missing. Ask your lecturer where to install it from.")"""

_WITH_SOURCE = """\
# This cell installs crowd-gym if it is missing, as it is in a new Colab session.
import importlib.util
import subprocess
import sys

if importlib.util.find_spec("crowd_gym") is None:
    source = {source}
    print("Installing crowd-gym from", source)
    command = [sys.executable, "-m", "pip", "install", source]
    pip = subprocess.run(command, capture_output=True, text=True)
    if pip.returncode:
        raise ImportError("crowd-gym could not be installed:\\n" + pip.stderr)
    importlib.invalidate_caches()"""


def install_cell(source: str | None) -> str:
    """Returns the cell's code. Without a source, it only says that the package is missing.

    Raises:
        InputError: If the source is not a URL or a wheel.
    """
    if source is None:
        return _WITHOUT_SOURCE
    if not _SOURCE.fullmatch(source):
        raise InputError(
            f"cannot install from {source!r}: crowd-gym is not on PyPI, so give a URL such as "
            "git+https://HOST/crowd-gym.git@TAG, or a .whl file"
        )
    return _WITH_SOURCE.format(source=json.dumps(source, ensure_ascii=False))
