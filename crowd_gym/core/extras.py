"""Tells the user how to install an optional dependency."""

import re
import sys
from collections.abc import Collection
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from importlib.util import find_spec

_CPU_TORCH = "pip install torch --index-url https://download.pytorch.org/whl/cpu"


def install_advice(extras: Collection[str], package: Distribution | None = None) -> str:
    """The end of an error message, with a command that installs `extras` of `package`.

    The default package is crowd-gym. The command names the extras' own requirements, because
    crowd-gym is not on PyPI. It uses double quotes, because Windows `cmd` knows no others.
    """
    requirements = _requirements(extras, package or distribution("crowd-gym"))
    if not requirements:
        return f"install the extra {', '.join(extras)}"
    command = "pip install " + " ".join(f'"{each}"' for each in requirements)
    advice = f"install the extra {', '.join(extras)} with:"
    needs_torch = any(re.match(r"torch(?![\w.-])", each) for each in requirements)
    # Only on Linux does PyPI's build of torch include CUDA.
    if needs_torch and sys.platform == "linux" and not find_spec("torch"):
        return f"to avoid several GB of CUDA, first run `{_CPU_TORCH}`; then {advice} {command}"
    return f"{advice} {command}"


def is_installed(extra: str) -> bool:
    """Whether some version of each package in one of crowd-gym's extras is installed."""
    for requirement in _requirements([extra], distribution("crowd-gym")):
        name = re.split(r"[^\w.-]", requirement)[0]
        try:
            distribution(name)
        except PackageNotFoundError:
            return False
    return True


def _requirements(extras: Collection[str], package: Distribution) -> list[str]:
    requirements = []
    for line in package.requires or ():
        requirement, _, marker = line.partition(";")
        if set(re.findall(r"""extra == ['"](.+?)['"]""", marker)) & set(extras):
            requirements.append(requirement.strip())
    return requirements
