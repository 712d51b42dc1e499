"""Prints what `make test-oldest` installs: each lower bound in pyproject.toml as a pin.

The test tools, and any package named as an argument, keep their versions from constraints.txt.
"""

import re
import sys
import tomllib
from collections.abc import Collection
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The linters' packages. The type stubs among them would ask for a newer NumPy.
LINT_ONLY = re.compile(r"import-linter|mypy|ruff|types-.*|.*-stubs")
EXTRA_PINS = {
    # The oldest Matplotlib works with a later pyparsing, but with warnings, which fail a test.
    "pyparsing": "3.2.5",
    # MkDocs' theme and Selenium need these. `make test-colab` tests their lower bounds.
    "requests": "2.33",
    "urllib3": "2.6.3",
}


def lower_bound(requirement: str) -> tuple[str, str]:
    match = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)
    if match is None:
        sys.exit(f"pyproject.toml: {requirement!r} must start with a lower bound, as in name>=1.2")
    return match[1], match[2]


def pins(kept: Collection[str]) -> dict[str, str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    tools = [name for name in extras.pop("dev") if not LINT_ONLY.fullmatch(name)]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    current = dict(line.split("==") for line in lines if not line.startswith("#"))
    groups = project["dependencies"], *extras.values()
    bounds = dict(lower_bound(requirement) for group in groups for requirement in group)
    if unknown := set(kept) - set(bounds):
        sys.exit(f"pyproject.toml has no lower bound for {', '.join(sorted(unknown))}")
    return bounds | EXTRA_PINS | {name: current[name] for name in (*tools, *kept)}


if __name__ == "__main__":
    for name, version in pins(sys.argv[1:]).items():
        print(f"{name}=={version}")
