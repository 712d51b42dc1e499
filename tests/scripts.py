"""Runs a Python script in a new process, which has the slow libraries imported already.

Only other people's libraries are, so a script that forgets to import crowd-gym still fails.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path

SLOW = ["matplotlib.figure", "numba", "pandas", "scipy.stats", "sb3_contrib", "torch._dynamo"]


def run_script(script, *arguments, folder, environment):
    """Returns the exit status, and all that it wrote. Its standard input is empty."""
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    if can_fork:
        context.set_forkserver_preload(SLOW)
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        argv = [str(script), *arguments]
        process = context.Process(target=_as_main, args=(argv, folder, environment, log))
        process.start()
        process.join()
        return process.exitcode, log.read_text(errors="replace")


def _as_main(argv, folder, environment, log):
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    os.chdir(folder)
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)
    sys.argv[:] = argv
    sys.path.insert(0, str(Path(argv[0]).parent))
    runpy.run_path(argv[0], run_name="__main__")
