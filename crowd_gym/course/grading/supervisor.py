"""The supervisor process, which starts a process per submission and enforces the time limits.

It is separate from the command's process so that it has a fixed hash seed and one thread, and so
that submission processes can be forked from it with everything already imported.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Sequence
from typing import Any

from crowd_gym.course.grading.submission_process import Step, run_submission, warm_up
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.units import UNITS
from crowd_gym.course.verdicts import Verdict
from crowd_gym.evaluation.process_pool import THREAD_LIMITS, kill_descendants

_ENVIRONMENT = {"PYTHONHASHSEED": "0", "MPLBACKEND": "agg", **dict.fromkeys(THREAD_LIMITS, "1")}
_FORKS = sys.platform == "linux"
# After this many statements that hang or crash, a submission earns no points.
_MAX_RESTARTS = 5


def grade_all(
    submissions: Sequence[Submission], seeds: Sequence[int], timeout: float
) -> Generator[dict[str, Verdict], None, None]:
    """Grades the submissions in a new supervisor process.

    Args:
        submissions: The submissions to grade.
        seeds: The seeds on which each question is graded.
        timeout: The limit in seconds for each top-level statement, and for each question per seed.

    Yields:
        Each submission's verdicts by question name, in the order of `submissions`.
    """
    # With -P, a student's `random.py` in the current folder is not taken for Python's.
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    with subprocess.Popen(
        command, env=os.environ | _ENVIRONMENT, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        assert process.stdin and process.stdout
        try:
            with process.stdin:
                pickle.dump((submissions, seeds, timeout), process.stdin)
            for _ in submissions:
                yield pickle.load(process.stdout)
        finally:
            process.terminate()


def serve() -> None:
    """Runs the supervisor: reads the job from stdin, and writes pickled verdicts to stdout."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(1))
    submissions, seeds, timeout = pickle.load(sys.stdin.buffer)
    results = sys.stdout.buffer
    sys.stdout = sys.stderr
    for unit in sorted({each.unit for each in submissions if not each.problem}):
        warm_up(unit)
    sys.dont_write_bytecode = True  # Students' folders stay as they were handed in.
    for submission in submissions:
        pickle.dump(_grade(submission, seeds, timeout), results)
        results.flush()


def _grade(submission: Submission, seeds: Sequence[int], timeout: float) -> dict[str, Verdict]:
    """Grades one submission, restarting its process without any step that hangs or crashes."""
    names = [question.name for question in UNITS.get(submission.unit or 0, ())]
    problem = submission.problem
    stopped: dict[Step, str] = {}
    while not problem:
        outcome = _supervise(submission, seeds, timeout, stopped)
        if isinstance(outcome, dict):
            return outcome
        step, cause = outcome
        statements = [each for each in (*stopped, step) if isinstance(each, tuple)]
        if step is None or step in stopped or len(statements) > _MAX_RESTARTS:
            problem = f"The file could not be run: it {cause}."
        else:
            stopped[step] = cause
    return dict.fromkeys(names, Verdict(0, problem, ran=False))


def _supervise(
    submission: Submission, seeds: Sequence[int], timeout: float, stopped: dict[Step, str]
) -> dict[str, Verdict] | tuple[Step | None, str]:
    """Runs one process, and returns its verdicts, or else its last step and why it ended."""
    context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    with receiver, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        arguments = sender, submission, seeds, scratch, stopped
        process = context.Process(target=run_submission, args=arguments)
        process.start()
        sender.close()
        step = None
        limit = None
        try:
            while receiver.poll(limit):
                message = receiver.recv()
                if isinstance(message, dict):
                    return message
                step = message
                is_question = isinstance(step, str)
                limit = timeout * len(seeds) if is_question else timeout
            return (
                step,
                f"was stopped after {limit:g} seconds; it is too slow, or loops for ever",
            )
        except (EOFError, OSError):
            return step, "ends or crashes Python itself"
        finally:
            kill_descendants(process.pid)
            process.kill()
            process.join()
