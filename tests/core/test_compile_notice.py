import textwrap

import pytest

from crowd_gym.core import jit
from support import run_python


@pytest.mark.skipif(jit.JIT_DISABLED, reason="nothing is compiled")
def test_a_problem_says_once_that_it_compiles_and_nothing_when_it_loads(tmp_path):
    code = """
        import contextlib, io
        from crowd_gym.envs.gold_task_bandit.rules import task_reward
        with contextlib.redirect_stderr(io.StringIO()) as errors:
            task_reward(0.5, 1.0, 1), task_reward(0.5, 1, 1)
        print(errors.getvalue().splitlines())
    """
    cold, warm = (
        run_python(textwrap.dedent(code), NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)
    )
    assert cold == "['crowd-gym: compiling the rules of gold task bandit for first use...']"
    assert warm == "[]"
