"""Follows a student on Colab: installs the wheel, runs a notebook, and grades it.

`make test-colab` runs this in a new virtual environment that holds Colab's versions. It fails if
pip changes one of them, or if the model answers lose a point.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
UNIT = "1"
FULL_POINTS = 10


def run(program: str, *arguments: str | Path) -> str:
    """Runs one of this environment's programs, and returns its output."""
    command = [Path(sys.executable).parent / program, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def installed() -> set[str]:
    packages = json.loads(run("pip", "list", "--format", "json"))
    return {f"{each['name']}=={each['version']}" for each in packages}


def install(wheel: Path) -> None:
    before = installed()
    run("pip", "install", f"{wheel}[course]")
    after = installed()
    if replaced := before - after:
        sys.exit(f"The install replaced {', '.join(sorted(replaced))}.")
    print(
        f"The install kept {len(before)} packages, and added {', '.join(sorted(after - before))}."
    )


def run_notebook(path: Path) -> None:
    """Runs a notebook in this environment's kernel, and saves it with its outputs."""
    notebook = nbformat.read(path, 4)
    client = NotebookClient(notebook, kernel_name="python3", timeout=600, startup_timeout=300)
    client.km = client.create_kernel_manager()
    client.km.transport = "ipc"
    client.km.ip = str(path.parent / "kernel")
    client.execute(cleanup_kc=True)
    nbformat.write(notebook, path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    if not printed.endswith(f"Total: {FULL_POINTS}/{FULL_POINTS}\n"):
        sys.exit(f"The self-check did not give full points:\n{printed}")
    if not any("image/png" in output.get("data", {}) for output in outputs):
        sys.exit("The notebook showed no picture.")
    print("The notebook installed the package, and its self-check gave full points.")


def grade(path: Path) -> None:
    report = run("crowd-gym", "grade", path, "--seed", "417", "--out", "marks.csv")
    with Path("marks.csv").open(encoding="utf-8-sig", newline="") as sheet:
        points = sum(float(row["points"]) for row in csv.DictReader(sheet))
    if points != FULL_POINTS:
        sys.exit(f"The grader did not give full points:\n{report}")
    print("The grader gave full points.")


def check(folder: Path) -> None:
    run("pip", "wheel", "--no-deps", ROOT)
    (wheel,) = folder.glob("*.whl")
    install(wheel)
    run("crowd-gym", "lessons", "--out", ".", "--unit", UNIT, "--answers", "--install-from", wheel)
    (notebook,) = folder.glob("*.ipynb")
    run("pip", "uninstall", "--yes", "crowd-gym")  # The notebook's first cell must install it.
    run_notebook(notebook)
    grade(notebook)


if __name__ == "__main__":
    os.environ.pop("PYTHONPATH", None)  # The package must come from the wheel.
    os.environ["PIP_COMPILE"] = "false"
    os.environ["PIP_DISABLE_PIP_VERSION_CHECK"] = "true"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["IPYTHONDIR"] = str(Path(scratch, "ipython"))
        check(Path(scratch))
